"""What a job has to work with: experiments and other runs that are kept, and outside data."""

import contextlib
import csv
import hashlib
import io
import json
import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from stonesoup_acphd import run_experiment
from stonesoup_acphd._cli import main as cli
from stonesoup_acphd._io.output import write_text

from .markdown import with_error

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"


class LackingError(Exception):
    """A job needs a file or a library that is not there."""


def source_hash() -> str:
    """Return a name for the code that decides the results."""
    paths = [*ROOT.glob("stonesoup_acphd/**/*.py"), *EXAMPLES.glob("*.py")]
    paths += [ROOT / "tests/scenes.py", ROOT / "tests/ordinary.py", *ROOT.glob("docs/figures/*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:12]


class Results:
    """An experiment's summary and its paired differences, as one figure for each case."""

    def __init__(self, rows: list[dict[str, Any]], folder: Path) -> None:
        if errors := [f"{row['filter']}: {row['error']}" for row in rows if row["failed"]]:
            raise RuntimeError(errors[0])
        self.rows, self.folder = rows, folder
        self.cases = [*dict.fromkeys(row["scenario"] for row in rows)]
        with (folder / "differences.csv").open(encoding="utf-8", newline="") as stream:
            self._differences = [*csv.DictReader(stream)]

    @property
    def runs(self) -> int:
        """The number of runs, which all rows share."""
        (runs,) = {row["runs"] for row in self.rows}
        return runs

    def names(self, estimates: str = "online") -> list[str]:
        """Return the filters, in the order of the file."""
        return [*dict.fromkeys(r["filter"] for r in self.rows if r["estimates"] == estimates)]

    def values(self, name: str, score: str) -> list[Any]:
        """Return a filter's score in each case."""
        return [row[score] for row in self.rows if row["filter"] == name]

    def cells(self, name: str, score: str, digits: int = 1, scale: float = 1) -> list[str]:
        """Return a filter's score in each case, with its error."""
        pairs = zip(self.values(name, score), self.values(name, f"{score}_se"), strict=True)
        return [
            with_error(value and scale * value, se and scale * se, digits) for value, se in pairs
        ]

    def changes(self, name: str, base: str, digits: int = 1) -> list[str]:
        """Return by how much a filter's OSPA is above another's in each case, and the error."""
        cells = []
        for row in self._differences:
            if {row["filter"], row["minus"]} == {name, base}:
                change = float(row["ospa_difference"]) * (1 if row["filter"] == name else -1)
                error = float(row["ospa_difference_se"]) if row["ospa_difference_se"] else None
                cells.append(with_error(change, error, digits, "+"))
        return cells


class Work(NamedTuple):
    """One job's folder, and the options of the command."""

    folder: Path
    pages: Path
    data: Path | None
    runs: int | None
    workers: int | None

    def experiment(self, path: Path, is_timed: bool = False) -> Results:
        """Run an experiment, or finish it."""
        workers = 1 if is_timed else self.workers
        return Results(
            run_experiment(path, self.folder, runs=self.runs, workers=workers), self.folder
        )

    def each(self, function: Callable, cases: Sequence[tuple], is_timed: bool = False) -> list[Any]:
        """Call a function with each of some arguments, unless its result has been kept."""
        kept = partial(_kept, self.folder, function)
        with ProcessPoolExecutor(1 if is_timed else self.workers, get_context("spawn")) as pool:
            return [*pool.map(kept, cases)]

    def picture(self, source: Path, name: str) -> None:
        """Make a file one of the docs' pictures."""
        shutil.copyfile(source, self.pages / "docs/images" / name)

    def outside(self, *patterns: str) -> Path:
        """Return a file of outside data by any of its names."""
        for pattern in patterns if self.data else ():
            for path in sorted(self.data.absolute().rglob(pattern)):
                return path
        raise LackingError(f"it needs {patterns[0]} in the folder of --data")


def _kept(folder: Path, function: Callable, arguments: tuple) -> Any:
    names = (own.name if isinstance(own, Path) else str(own) for own in arguments)
    path = folder / f"{'-'.join([function.__name__, *names])}.json"
    if not path.exists():
        with threadpool_limits(1):
            write_text(path, json.dumps(function(*arguments)))
    return json.loads(path.read_text("utf-8"))


def command(*arguments: object) -> str:
    """Run stonesoup-acphd, and return its messages."""
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        status = cli.main([*map(str, arguments)])
    if status:
        raise RuntimeError(messages.getvalue())
    return messages.getvalue()
