"""Time and memory."""

import os
import platform
import re
import runpy
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .markdown import Blocks, mean_of, table
from .stages import stages_of
from .work import EXAMPLES, LackingError, Work, command

_SIZES = (100_000, 1_000_000)
_PEAK = (
    "import resource, sys; from stonesoup_acphd._cli.main import main; assert not main(); "
    "peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss; "
    "print(peak / (1e6 if sys.platform == 'darwin' else 1e3))"
)
"""Runs the command, and prints the most megabytes that it held."""


def memory(work: Work) -> Blocks:
    """The peak memory on the paper's scenario, and the machine."""
    found = work._replace(runs=1).experiment(EXAMPLES / "benchmark.yaml")
    rows = [[name, f"{max(found.values(name, 'peak_megabytes')):.1f}"] for name in found.names()]
    return {
        "memory": table(["filter", "peak MB, at up to 50 false alarms"], rows),
        "machine": _machine(),
    }


def _machine() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", facts.read_text()) if facts.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("stonesoup", "numpy", "numba"))
    processor = named[1] if named else platform.machine()
    python = platform.python_version()
    return f"The machine has {os.cpu_count()} cores ({processor}), Python {python}, {packages}."


def crowd(work: Work) -> Blocks:
    """From 50 to 500 targets."""
    found = work.experiment(EXAMPLES / "crowd.yaml", is_timed=True)
    rows = [
        [
            name,
            *found.cells(name, "seconds_per_scan", 0, 1000),
            f"{found.values(name, 'peak_megabytes')[-1]:.0f}",
            found.cells(name, "ospa", 1)[-1],
        ]
        for name in found.names()
    ]
    counts = found.values(found.names()[0], "sweep_targets")
    header = [f"{found.runs} runs", f"ms a scan, {counts[0]} targets", *map(str, counts[1:])]
    return {"crowd": table([*header, f"peak MB at {counts[-1]}", "OSPA (m) there"], rows)}


def particles(work: Work) -> Blocks:
    """Accuracy against the number of particles."""
    work.experiment(EXAMPLES / "particles.yaml", is_timed=True)
    work.picture(work.folder / "figures/sweep-1.png", "particles.png")
    return {}


def rust(work: Work) -> Blocks:
    """GM-PMB beside an LMB filter in Rust."""
    if not find_spec("multisensor_lmb_filters_rs"):
        raise LackingError("it needs Python 3.12 and `pip install multisensor-lmb-filters-rs`")
    (found,) = work.each(_example, [("rust_benchmark.py", "timed")], is_timed=True)
    rows = [[name, mean_of(times, 2)] for name, (times, _) in found.items()]
    return {"rust": table(["filter", "ms a scan"], rows)}


def reports(work: Work) -> Blocks:
    """One report among 100 ships."""
    ((ours, theirs, _),) = work.each(_example, [("scale_benchmark.py", "time_reports")], True)
    names = "GM-PMB", "Stone Soup's Kalman filter, which is told the ship"
    times = (mean_of(1e6 * np.array(own), 0) for own in (ours, theirs))
    return {"reports": table(["filter", "µs a report"], zip(names, times, strict=True))}


def _example(name: str, function: str) -> object:
    return runpy.run_path(str(EXAMPLES / name))[function]()


def commands(work: Work) -> Blocks:
    """Whole commands, from the start of Python: compiling, and learning from long files."""
    ((cold, warm),) = work.each(_first_runs, [()], is_timed=True)
    names = {"`track` on the sample, the first time": cold, "the same again": warm}
    for size, found in zip(_SIZES, work.each(_fit, [(n,) for n in _SIZES], True), strict=True):
        names[f"`fit` on {size:,} detections"] = found
    rows = [[name, f"{seconds:.0f}", f"{peak:.0f}"] for name, (seconds, peak) in names.items()]
    return {"commands": table(["command", "seconds", "peak MB of the process"], rows)}


def _timed(*arguments: object, **environment: str) -> list[float]:
    line, start = [sys.executable, "-c", _PEAK, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(line, env=os.environ | environment, capture_output=True, check=True)
    return [time.perf_counter() - start, float(done.stdout)]


def _first_runs() -> list[list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        line = "track", EXAMPLES / "sample/detections.csv", "--out", Path(folder, "tracks.csv")
        return [_timed(*line, NUMBA_CACHE_DIR=folder) for _ in range(2)]


def _write_scene(path: Path, size: int, targets: int = 10) -> None:
    """Write scans of some targets, which are new every 100 scans, and as many false alarms."""
    rng, rounds, side = np.random.default_rng(0), size // (200 * targets), 200 * targets
    changes = rng.normal(0, 0.1, (rounds, 100, targets, 2))
    velocities = rng.normal(0, 3, (rounds, 1, targets, 2)) + changes.cumsum(axis=1)
    paths = rng.uniform(0, side, (rounds, 1, targets, 2)) + velocities.cumsum(axis=1)
    points = np.concatenate([rng.normal(paths), rng.uniform(0, side, paths.shape)], axis=2)
    rows = np.column_stack([np.arange(size) // (2 * targets), points.reshape(-1, 2)])
    np.savetxt(path, rows, "%.7g", ",", header="time,x,y", comments="")


def _fit(size: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        for count in 4000, size:  # the first is to compile
            _write_scene(path := Path(folder, "scene.csv"), count)
            found = _timed("fit", path, "--out", Path(folder, "fitted.yaml"))
        return found


def rows(work: Work) -> Blocks:
    """Reading and writing a million rows, beside tracking them."""
    cases = [("track", 10), ("track", 100), ("track", 1000), ("link", 100)]
    lines = [
        [
            f"`{verb}`",
            2 * targets,
            *(f"{own:.1f}" for own in times),
            f"{sum(times[::2]) / times[1]:.2f}",
        ]
        for (verb, targets), times in zip(cases, work.each(_stages, cases, True), strict=True)
    ]
    header = ["seconds", "rows a scan", "reading", "tracking", "writing", "both over tracking"]
    return {"rows": table(header, lines)}


def _stages(verb: str, targets: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        path, config = Path(folder, "scene.csv"), Path(folder, "fitted.yaml")
        _write_scene(path, 400 * max(targets, 50), targets)
        command("fit", path, "--out", config)
        command(verb, path, "--config", config, "--out", Path(folder, "out.csv"))  # to compile
        _write_scene(path, 1_000_000, targets)
        return stages_of(path, config, verb == "link")


JOBS = {job.__name__: job for job in (memory, crowd, particles, rust, reports, commands, rows)}
