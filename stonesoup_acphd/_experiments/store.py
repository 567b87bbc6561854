"""The finished runs of an experiment, one file each, in a folder named by the config's hash."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .._io.errors import InputError
from .._io.output import write_text
from .._io.serialise import check_version

FORMAT_VERSION = 1

Job = tuple[int, int]
"""The position of a case, and a run."""


def versions() -> dict[str, str]:
    """Return the versions of the packages that results depend on."""
    packages = ("stonesoup-acphd", "stonesoup", "numpy", "scipy")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class RunStore:
    """Saves and finds runs. Those of another config are in another folder, and so never mix."""

    def __init__(self, out: Path, fingerprint: str) -> None:
        self.folder = out / "runs" / fingerprint

    def save(self, job: Job, result: dict[str, Any]) -> None:
        """Save a run at once, and whole."""
        record = {"format_version": FORMAT_VERSION, "versions": versions(), **result}
        write_text(self._path(job), json.dumps(record))

    def load(self, job: Job) -> dict[str, Any] | None:
        """Return a saved run, or None if there is none that can be read."""
        path = self._path(job)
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

    def _path(self, job: Job) -> Path:
        return self.folder / f"case{job[0]}-run{job[1]}.json"
