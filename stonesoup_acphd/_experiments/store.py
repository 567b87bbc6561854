"""What an experiment saves as it goes, in folders that are named by its hashes."""

import json
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from .._io.errors import InputError
from .._io.output import write_text
from .._io.serialise import check_version
from .estimates import Estimates, Kept

FORMAT_VERSION = 2
"""Runs of version 1 have fewer scores, no tracks, and peers that were not tuned."""


def versions() -> dict[str, str]:
    """Return the versions of the packages that results depend on."""
    packages = ("stonesoup-acphd", "stonesoup", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class RunStore:
    """Saves and finds the scores of runs, and the settings that were chosen for them."""

    def __init__(self, out: Path, fingerprint: str) -> None:
        self.folder = out / "runs" / fingerprint

    def save(self, name: str, result: dict[str, Any]) -> None:
        """Save a record at once, and whole."""
        record = {"format_version": FORMAT_VERSION, "versions": versions(), **result}
        write_text(self.folder / f"{name}.json", json.dumps(record))

    def load(self, name: str) -> dict[str, Any] | None:
        """Return a saved record, or None if there is none that can be read."""
        path = self.folder / f"{name}.json"
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            stated = record["format_version"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        try:
            check_version("the run", stated, FORMAT_VERSION)
        except ValueError as error:
            raise InputError.at(path, None, error) from None
        return record


class TrackStore:
    """Saves and finds the estimates of each job. They stay valid when the metrics change."""

    def __init__(self, out: Path, fingerprint: str) -> None:
        self.folder = out / "tracks" / fingerprint

    def save(self, job: str, kept: Kept) -> None:
        """Save estimates, a file for each."""
        for name, estimates in kept.items():
            estimates.save(self.folder / job / f"{name}.npz")

    def load(self, job: str) -> Kept:
        """Return those of a job's estimates that can be read."""
        kept = {}
        for path in (self.folder / job).glob("*.npz"):
            with suppress(ValueError, EOFError, BadZipFile):
                kept[path.stem] = Estimates.load(path)
        return kept
