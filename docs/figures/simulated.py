"""The experiments of examples/, and the README's sample."""

import csv
import subprocess
import sys
from collections.abc import Sequence

from .markdown import Blocks, table
from .work import EXAMPLES, Results, Work, command

_PEER = "Stone Soup GM-PHD"
_AT_EACH_RATE = ("at 10 false alarms", "at 30", "at 50")
_SMOOTHED = " (smoothed)"


def sample(work: Work) -> Blocks:
    """What the README's first command reads, says and writes."""
    detections, tracks = EXAMPLES / "sample/detections.csv", work.folder / "tracks.csv"
    said = command("track", detections, "--out", tracks).splitlines()
    _, *rows = (row[:7] for row in csv.reader(tracks.read_text("utf-8").splitlines()))
    shown = [
        f"{t},{name},{float(x):.1f},{float(y):.1f},{float(p):.2f}" for t, name, x, y, p, *_ in rows
    ]
    command("demo", "--out", work.folder)
    work.picture(work.folder / "demo.png", "demo.png")
    return {
        "rows-in": _code("csv", detections.read_text("utf-8").splitlines()[:4]),
        "rows-out": _code("csv", ["time,track_id,x,y,existence", *shown[-3:]]),
        "summary": _code("text", [line for line in said if line.startswith(("learned", "  "))]),
    }


def spots(work: Work) -> Blocks:
    """What the page on tables reads, writes and draws."""
    given, linked = EXAMPLES / "sample/spots.csv", work.folder / "linked.csv"
    command("link", given, "--out", linked, "--plot", work.folder / "linked.png")
    work.picture(work.folder / "linked.png", "linked.png")
    blocks = {}
    for name, path in ("spots-in", given), ("spots-out", linked):
        header, *rows = path.read_text("utf-8").splitlines()
        tops = [[row for row in rows if row.startswith(f"{frame},")][:3] for frame in (0, 1)]
        blocks[name] = _code("csv", [header, *tops[0], "...", *tops[1]])
    return blocks


def search(work: Work) -> Blocks:
    """Where the beam of the example went."""
    picture = work.folder / "search.png"
    subprocess.run([sys.executable, EXAMPLES / "search.py", picture], check=True)
    work.picture(picture, "search.png")
    return {}


def _code(language: str, lines: Sequence[str]) -> str:
    return "\n".join([f"```{language}", *lines, "```"])


def paper(work: Work) -> Blocks:
    """The paper's experiment, with every other filter on the same scans."""
    found = work.experiment(EXAMPLES / "paper.yaml")
    work.picture(work.folder / "figures/case-1-scene.png", "paper-scene.png")
    work.picture(work.folder / "figures/case-1-online.png", "paper-over-time.png")
    ranked = sorted(found.names(), key=lambda name: sum(found.values(name, "ospa")))
    online = [
        [name, *found.cells(name, "ospa"), _joined(found, name, "reference_ospa")]
        for name in ranked
    ]
    pairs = [
        ("U-ACPHD", _PEER),
        ("GM-PMB", "U-ACPHD"),
        ("GM-PMBM", "GM-PMB"),
        ("no config", "GM-PMB"),
    ]
    return {
        "paper-online": table(
            [f"OSPA (m), {found.runs} runs", *_AT_EACH_RATE, "in the paper"], online
        ),
        "paper-differences": table(
            ["difference in OSPA (m)", *_AT_EACH_RATE],
            [[f"{name} minus {base}", *found.changes(name, base)] for name, base in pairs],
        ),
        "paper-smoothed": table(
            ["OSPA (m), smoothed", *_AT_EACH_RATE],
            [[_plain(name), *found.cells(name, "ospa")] for name in found.names("smoothed")],
        ),
        "paper-speed": _speeds(found),
        "paper-tuned": table(
            ["chosen settings", *_AT_EACH_RATE],
            [[name, *found.values(name, "tuned")] for name in (_PEER, "Stone Soup SMC-PHD")],
            names=4,
        ),
        "headline": _headline(found),
    }


def _plain(name: str) -> str:
    return name.removesuffix(_SMOOTHED)


def _joined(found: Results, name: str, score: str) -> str:
    return " / ".join(f"{value:.1f}" for value in found.values(name, score) if value is not None)


def _gains(found: Results, name: str) -> list[str]:
    times = zip(*(found.values(own, "seconds_per_scan") for own in (_PEER, name)), strict=True)
    return [f"{theirs / ours:.{1 if theirs < 10 * ours else 0}f}" for theirs, ours in times]


def _speeds(found: Results) -> str:
    names = sorted(found.names(), key=lambda name: sum(found.values(name, "seconds_per_scan")))
    rows = [
        [name, found.cells(name, "seconds_per_scan", 1, 1000)[1], " / ".join(_gains(found, name))]
        for name in names
        if not name.endswith("plain")
    ]
    gains = "times as fast as Stone Soup's GM-PHD, at 10 / 30 / 50"
    return table(["filter", "ms a scan, at 30 false alarms", gains], rows)


def _headline(found: Results) -> str:
    """Return the README's table, which is the middle case of the paper's."""
    rows = [
        [
            name,
            found.cells(name, "ospa")[1],
            "".join(found.cells(name + _SMOOTHED, "ospa")[1:2]),
            found.cells(name, "seconds_per_scan", 1, 1000)[1],
        ]
        for name in ("GM-PMB", "no config", "U-ACPHD", _PEER, "Stone Soup SMC-PHD")
    ]
    return table([f"{found.runs} runs", "OSPA (m), online", "smoothed", "ms a scan"], rows)


def ablation(work: Work) -> Blocks:
    """Each departure from the paper, undone."""
    found = work.experiment(EXAMPLES / "ablation.yaml")
    base, *others = found.names()
    header = [f"change in OSPA (m), {found.runs} runs", "at 10 false alarms", "at 50"]
    return {"ablation": table(header, [[name, *found.changes(name, base)] for name in others])}


def curved(work: Work) -> Blocks:
    """A likelihood that is far from Gaussian."""
    found = work.experiment(EXAMPLES / "curved.yaml")
    header = [f"OSPA (m), {found.runs} runs", "2° of noise", "30°"]
    return {"curved": table(header, [[name, *found.cells(name, "ospa")] for name in found.names()])}


def identity(work: Work) -> Blocks:
    """Targets that cross, and close pairs."""
    found, blocks = work.experiment(EXAMPLES / "identity.yaml"), {}
    scores = "ospa", "id_switches", "fragmentations"
    for kind in "online", "smoothed":
        rows = [
            [case, _plain(name), *(found.cells(name, score)[at] for score in scores)]
            for at, case in enumerate(found.cases)
            for name in found.names(kind)
        ]
        header = [
            f"{kind}, {found.runs} runs",
            "filter",
            "OSPA (m)",
            "id switches",
            "fragmentations",
        ]
        blocks[f"identity-{kind}"] = table(header, rows, 2)
    return blocks


def _online_and_smoothed(found: Results, title: str, score: str, digits: int) -> str:
    rows = [
        [name, *found.cells(name, score, digits), *found.cells(name + _SMOOTHED, score, digits)]
        for name in found.names()
    ]
    return table([f"{title}, {found.runs} runs", "online", "smoothed"], rows)


def meeting(work: Work) -> Blocks:
    """Four targets that meet."""
    found = work.experiment(EXAMPLES / "meeting.yaml")
    return {"meeting": _online_and_smoothed(found, "RMS GOSPA", "rms_gospa", 2)}


def consistency(work: Work) -> Blocks:
    """Whether the covariances are honest."""
    found = work.experiment(EXAMPLES / "consistency.yaml")
    return {"consistency": _online_and_smoothed(found, "NEES", "nees", 1)}


def aircraft(work: Work) -> Blocks:
    """Modes beside single models."""
    found = work.experiment(EXAMPLES / "aircraft.yaml")
    motions = "three modes", "constant turn", "constant velocity"
    rows = [
        [name, *(found.cells(f"{name}, {motion}", "ospa")[0] for motion in motions)]
        for name in ("GM-PMB", "U-ACPHD")
    ]
    return {"aircraft": table([f"OSPA (m), {found.runs} runs", *motions], rows)}


def learned_rate(work: Work) -> Blocks:
    """A clutter rate that is learned as the scans come."""
    found = work.experiment(EXAMPLES / "learned_rate.yaml")
    header = [f"change in OSPA (m), {found.runs} runs", "50 false alarms, guessed as 5", "5, as 50"]
    rows = [
        [name, *found.changes(f"{name} learned", f"{name} known")] for name in ("U-ACPHD", "PMB")
    ]
    return {"learned-rate": table(header, rows)}


JOBS = {
    job.__name__: job
    for job in (
        sample,
        spots,
        search,
        paper,
        ablation,
        curved,
        identity,
        meeting,
        consistency,
        aircraft,
        learned_rate,
    )
}
