"""An experiment's output: CSV files, figures, a table for the terminal, and one HTML page."""

import base64
import csv
import io
import re
from collections.abc import Iterator
from html import escape
from itertools import groupby, product
from pathlib import Path
from typing import Any

from .._evaluation.metrics import GOSPA_PARTS, SERIES
from .._evaluation.plots import save_figure
from .._io.output import check_own, is_own, whole_file, write_text
from .._io.track_text import cells_of
from .figures import figures
from .plan import Plan
from .store import versions
from .summary import Rows, Summary
from .tables import html_table, latex_table, plain_table

_ACCURACY = ("runs", "failed", "ospa", "localisation", "cardinality", "gospa", "rms_gospa")
_TIME = ("seconds_per_scan", "seconds_sd", "peak_megabytes")
_IDENTITY = (
    "id_switches",
    "fragmentations",
    "tracks_per_target",
    "track_count",
    "right_track_count",
)
_CLOSENESS = (
    "coverage",
    "other_tracks",
    "position_error",
    "rms_position_error",
    "position_bound",
    "nees",
)
_GOSPA = ("gospa", *GOSPA_PARTS, "trajectory_gospa", "trajectory_switches")
_PAPER = ("ospa", "gospa", "trajectory_gospa", "seconds_per_scan")
_HEADLINES = ("ospa", "gospa")
_MORE = {"parts of GOSPA": _GOSPA, "time": _TIME, "identity": _IDENTITY, "closeness": _CLOSENESS}
_PAIRED = (
    "minus",
    "runs",
    *(f"{s}_{part}" for s in _HEADLINES for part in ("difference", "lower")),
)
_TUNED = ("tuned", "tuned_on")
_ON_DIFFERENCES = (
    "Each is taken on the same scans, ± its paired standard error: over the runs, or over "
    "stretches of a recording. A filter is named as lower if the 95% interval leaves out zero, "
    "which one pair in twenty does by chance."
)
_MARKS = {
    "summary.csv": b"scenario,filter,runs,ospa,",
    "differences.csv": b"scenario,filter,minus,",
    "scans.csv": b"scenario,filter,run,scan,",
    "report.html": b"<style>\nbody { font: 15px system-ui",
    "summary.tex": b"% Made by stonesoup-acphd.",
}
_FIGURE_MARKS = {".png": b"Matplotlib", ".pdf": b"%PDF-1.4\n%\xac\xdc \xab\xba"}
"""How each of our files starts."""
_STYLE = """
body { font: 15px system-ui, sans-serif; margin: 2em auto; max-width: 75em; padding: 0 1em }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
img { max-width: 100% } pre { overflow-x: auto } figure { margin: 2em 0 } .failed { color: #b00 }
"""


def check_outputs(out: Path) -> None:
    """Refuse a folder in which the report would replace somebody else's files."""
    for name, mark in _MARKS.items():
        check_own(out / name, mark)
    for path in _figure_files(out):
        check_own(path, _FIGURE_MARKS[path.suffix])


def write_report(plan: Plan, summary: Summary, out: Path) -> None:
    """Write all of an experiment's output files."""
    resolved, config = plan.resolved(versions()), out / "config.yaml"
    while (
        not is_own(config, b"\n  stonesoup-acphd: ")
        or config.resolve() == plan.config.path.resolve()
    ):
        config = config.with_stem(f"{config.stem}-as-run")
    write_text(config, resolved)
    _write_csv(out / "summary.csv", [], summary.rows)
    _write_csv(
        out / "differences.csv",
        ["scenario", "filter", "minus", "runs"],
        summary.differences,
    )
    _write_csv(
        out / "scans.csv",
        ["scenario", "filter", "run", "scan", *SERIES[:6], "birth_picks", *GOSPA_PARTS],
        [*_scans(summary)],
    )
    comment = f"{_MARKS['summary.tex'].decode()} Means over the runs, with their standard errors."
    write_text(out / "summary.tex", f"{comment}\n{latex_table(summary.rows, _PAPER)}\n")
    write_text(
        out / "report.html",
        "\n".join(_page(plan, summary, _pictures(plan, summary, out), resolved)),
    )


def _figure_files(out: Path) -> set[Path]:
    names = r"(sweep-\d+|case-\d+-(scene|online|smoothed|existence))\.(png|pdf)"
    return {path for path in out.glob("figures/*") if re.fullmatch(names, path.name)}


def _pictures(plan: Plan, summary: Summary, out: Path) -> list[str]:
    """Write the figures, and return each as HTML."""
    stale, pictures = _figure_files(out), []
    for name, caption, figure in figures(plan, summary):
        path = out / "figures" / f"{name}.png"
        for own in path, path.with_suffix(".pdf"):
            save_figure(figure, own)
            figure.set_layout_engine("none")  # laying it out takes half the time, and once will do
            stale.discard(own)
        source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
        image = f'<img alt="{escape(caption)}" src="{source}">'
        pictures.append(f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>")
    for path in stale:
        path.unlink()
    return pictures


def _page(plan: Plan, summary: Summary, pictures: list[str], resolved: str) -> Iterator[str]:
    """Yield the report: its first picture and its main table, and then all the rest."""
    title = escape(plan.title)
    yield f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
    yield f"<style>{_STYLE}</style><h1>{title}</h1>"
    yield from (f'<p class="failed">Failed: {escape(failure)}' for failure in summary.failures)
    yield from pictures[:1]
    yield "<p>Means over the runs, ± their standard errors. Published figures are in brackets."
    kinds = {
        kind: [row for row in summary.rows if row["estimates"] == kind]
        for kind in ("online", "smoothed")
    }
    for kind, rows in kinds.items():
        if rows:
            yield f"<h2>{kind.title()}</h2>{html_table(rows, (*_ACCURACY, 'seconds_per_scan'))}"
    if tuned := [row for row in kinds["online"] if row["tuned"]]:
        yield f"<h2>Tuning</h2><p>The settings with the least OSPA.{html_table(tuned, _TUNED)}"
    if alike := _alike(summary):
        yield f"<h2>Differences</h2><p>{_ON_DIFFERENCES}"
        for case, pairs in groupby(alike, key=lambda row: row["scenario"]):
            yield _folded(escape(case), html_table([*pairs], _PAIRED), is_open=True)
    yield "<h2>More tables</h2>"
    for (kind, rows), (name, columns) in product(kinds.items(), _MORE.items()):
        if rows:
            yield _folded(f"{kind.title()}: {name}", html_table(rows, columns))
    if generated := [c for row in summary.rows for c in row if ": " in c and c[-3:] != "_se"]:
        yield _folded("Your metric generators", html_table(summary.rows, dict.fromkeys(generated)))
    yield "<h2>More figures</h2>"
    yield from pictures[1:]
    yield _folded("The experiment as it was run", f"<pre>{escape(resolved)}</pre>") + "</html>\n"


def _alike(summary: Summary) -> Rows:
    """Return the differences between two online filters, or between two smoothed ones."""
    kinds = {row["filter"]: row["estimates"] for row in summary.rows}
    rows = [row for row in summary.differences if kinds[row["filter"]] == kinds[row["minus"]]]
    return [
        row | {f"{score}_lower": _verdict(row, score) for score in _HEADLINES}
        for row in rows
        if row["runs"]
    ]


def _verdict(row: dict[str, Any], score: str) -> str | None:
    if row.get(f"{score}_difference") is None:
        return None
    if row[f"{score}_difference_se"] is None:
        return (
            "too few runs"
            if row["error_over"] == "runs"
            else "too few scans"
            if score in SERIES
            else None
        )
    return row[f"{score}_lower"] or "not clear"


def _folded(title: str, content: str, is_open: bool = False) -> str:
    return f"<details{' open' * is_open}><summary>{title}</summary>{content}</details>"


def terminal_table(summary: Summary) -> str:
    """Return the main results, and how the first filter differs from each other one."""
    tables = [plain_table(summary.rows, (*_ACCURACY[:5], "seconds_per_scan"))]
    if tuned := [row for row in summary.rows if row["tuned"] and row["estimates"] == "online"]:
        tables.append(plain_table(tuned, _TUNED))
    firsts = {case: next(iter(filters), None) for case, filters in summary.results.items()}
    if rows := [row for row in _alike(summary) if row["filter"] == firsts[row["scenario"]]]:
        tables.append(plain_table(rows, _PAIRED[:4]))
    return "\n\n".join(tables)


def _scans(summary: Summary) -> Iterator[dict[str, Any]]:
    for case, filters in summary.results.items():
        for name, runs in filters.items():
            for run, result in runs.items():
                series = result["series"]
                for scan, values in enumerate(zip(*series.values(), strict=True), 1):
                    place = {"scenario": case, "filter": name, "run": run + 1, "scan": scan}
                    yield place | dict(zip(series, values, strict=True))


def _write_csv(path: Path, first_columns: list[str], rows: Rows) -> None:
    columns = dict.fromkeys([*first_columns, *(column for row in rows for column in row)])
    with whole_file(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="")  # type: ignore[type-var]
        writer = csv.writer(text)
        writer.writerow(cells_of(columns))
        writer.writerows(cells_of(map(row.get, columns)) for row in rows)
        text.detach()
