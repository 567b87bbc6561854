"""The figures of an experiment."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from .._evaluation.frames import Frame
from .._evaluation.metrics import BINS
from .._evaluation.plots import Scene, draw_map
from .._maths.arrays import Array
from .plan import Plan
from .summary import Rows, Runs, Summary
from .trial import SMOOTHED

_PANELS = {
    "ospa": "OSPA",
    "localisation": "localisation part",
    "cardinality": "cardinality part",
    "gospa": "GOSPA",
    "birth_picks": "picks of the birth source",
}
_FEWEST_IN_A_RANGE = 10
"""A share of fewer estimates than this is too rough to draw."""


def figures(plan: Plan, summary: Summary) -> Iterator[tuple[str, str, Figure]]:
    """Yield the file name, the caption and the drawing of each figure."""
    names = list(dict.fromkeys(row["filter"] for row in summary.rows))
    styles = {
        name: {"color": f"C{k % 10}", "linestyle": "-:"[k // 10 % 2]}
        for k, name in enumerate(names)
    }
    for number, scenario in enumerate(dict.fromkeys(case.scenario for case in plan.cases), 1):
        cases = [case for case in plan.cases if case.scenario == scenario]
        swept = next(iter(cases[0].values), None)
        if len(cases) > 1 and swept and all(isinstance(c.values[swept], Real) for c in cases):
            rows = [
                r
                for r in summary.rows
                if r["scenario"] in {c.name for c in cases}
                and r["runs"]
                and r["estimates"] == "online"
            ]
            yield (
                f"sweep-{number}",
                f"{scenario}: online estimates, over {swept}, with standard errors",
                _sweep(rows, swept, styles),
            )
    for number, case in enumerate(plan.cases, 1):
        if case.name not in summary.scenes:
            continue
        yield (
            f"case-{number}-scene",
            f"{case.name}: the first run",
            _scene(summary.scenes[case.name]),
        )
        for kind, is_smoothed in ("online", False), ("smoothed", True):
            results = summary.results[case.name].items()
            chosen = {
                n: runs for n, runs in results if runs and n.endswith(SMOOTHED) == is_smoothed
            }
            if chosen:
                caption = f"{case.name}: {kind} estimates, mean over the runs"
                yield f"case-{number}-{kind}", caption, _over_time(chosen, styles)
        if curves := _reliability_curves(summary.results[case.name]):
            caption = f"{case.name}: how often a track with a given existence is on a target"
            yield f"case-{number}-existence", caption, _reliability(curves, styles)


def _legend(figure: Figure, lines: Mapping[str, Artist]) -> None:
    legend = figure.legend(
        [*lines.values()], [" " + n for n in lines], loc="outside right upper", fontsize=8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _scene(scene: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(5.5, 5), layout="constrained")
    truth = [
        Frame(datetime.min, {str(number): np.array(position)})
        for number, path in enumerate(scene["truth"])
        for position in path
    ]
    draw_map(
        figure.subplots(),
        Scene({datetime.min: np.reshape(scene["detections"], (-1, 2))}, [], truth),
    )
    return figure


def _over_time(results: dict[str, Runs], styles: dict[str, Any]) -> Figure:
    series = {name: [run["series"] for run in runs.values()] for name, runs in results.items()}
    panels = [score for score in _PANELS if any(score in runs[0] for runs in series.values())]
    figure, lines = Figure(figsize=(10, 2 * len(panels)), layout="constrained"), {}
    for axes, score in zip(figure.subplots(len(panels), sharex=True), panels, strict=True):
        for name, runs in series.items():
            if score in runs[0]:
                length = min(len(run[score]) for run in runs)
                means = np.mean([run[score][:length] for run in runs], axis=0)
                (lines[name],) = axes.plot(
                    np.arange(length) + 1, means, linewidth=1.1, **styles[name]
                )
        axes.set(ylabel=_PANELS[score], ylim=(0, None))
        axes.grid(alpha=0.3)
    axes.set_xlabel("scored scan")
    _legend(figure, lines)
    return figure


def _reliability_curves(results: dict[str, Runs]) -> dict[str, Array]:
    """Return, for each filter that tells existences: their means by range, and the true shares."""
    curves = {}
    for name, runs in results.items():
        sums = sum((run.get("reliability", 0) for run in runs.values()), np.zeros((BINS, 3)))
        if len(filled := sums[sums[:, 0] >= _FEWEST_IN_A_RANGE]):
            curves[name] = (filled[:, 1:] / filled[:, :1]).T
    return curves


def _reliability(curves: dict[str, Array], styles: dict[str, Any]) -> Figure:
    figure, lines = Figure(figsize=(7, 4.5), layout="constrained"), {}
    axes = figure.subplots()
    (lines["calibrated"],) = axes.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    for name, curve in curves.items():
        (lines[name],) = axes.plot(*curve, marker="o", markersize=4, **styles[name])
    axes.set(xlabel="existence", ylabel="share that is on a target", aspect=1)
    axes.grid(alpha=0.3)
    _legend(figure, lines)
    return figure


def _sweep(rows: Rows, swept: str, styles: dict[str, Any]) -> Figure:
    figure, lines = Figure(figsize=(12, 3.8), layout="constrained"), {}
    labels = {f"sweep_{swept}": swept, "ospa": "OSPA", "seconds_per_scan": "seconds a scan"}
    x, ospa, seconds = labels
    panels = (x, ospa), (x, seconds), (seconds, ospa)
    for axes, panel in zip(figure.subplots(1, 3), panels, strict=True):
        for name in dict.fromkeys(row["filter"] for row in rows):
            own = [row for row in rows if row["filter"] == name]
            values = [[row[key] for row in own] for key in panel]
            errors = [row[f"{panel[1]}_se"] or 0 for row in own]
            lines[name], *_ = axes.errorbar(
                *values, errors, marker="o", markersize=4, capsize=3, **styles[name]
            )
        axes.set_xlabel(labels[panel[0]], parse_math=False)
        axes.set_ylabel(labels[panel[1]])
        _fit_scale(axes.xaxis, axes.set_xscale, [row[panel[0]] for row in rows])
        _fit_scale(axes.yaxis, axes.set_yscale, [row[panel[1]] for row in rows])
        axes.grid(alpha=0.3)
    _legend(figure, lines)
    return figure


def _fit_scale(axis: Axis, set_scale: Callable[[str], None], values: list[float]) -> None:
    """Make an axis logarithmic, with plain numbers for labels, if its values lie far apart."""
    if values and 0 < 8 * min(values) < max(values):
        set_scale("log")
        is_wide = max(values) > 30 * min(values)
        axis.set_major_locator(LogLocator(subs=(1, 3) if is_wide else (1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
