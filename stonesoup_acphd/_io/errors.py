"""Errors about input, and the words with which they name a line and ask for a setting."""

import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

_MOST_TITLES = 40


class TableName(str):
    """The name of a source that has rows, counted from 0, where a file of text has lines."""


def place_in(path: Path | str, line: int) -> str:
    """Name a line of a file, or a row of a table."""
    return f"row {line} (counted from 0)" if isinstance(path, TableName) else f"line {line}"


class InputError(ValueError):
    """Bad input. The message names the file, the line or key, and the cause."""

    @classmethod
    def at(cls, path: Path | str, line: int | None, cause: object) -> "InputError":
        """Make the error for a line of a file, or for the file as a whole."""
        return cls(f"{path}{'' if line is None else f', {place_in(path, line)}'}: {cause}")


def flag_of(name: str) -> str:
    """Return the flag of a setting."""
    return f"--{name.replace('_', '-')}"


def setting(name: str, *values: str) -> str:
    """Name a setting as a config and Python do, and show its flag with each of some values."""
    flags = [f"{flag_of(name)} {shlex.quote(value)}" for value in values] or [flag_of(name)]
    return f"{name} ({' or '.join(flags)})"


def switch(name: str) -> str:
    """Ask for a setting that is true or false."""
    return f"set {name} to true or false ({flag_of(name)} or {flag_of(f'no_{name}')})"


def numbered(titles: Sequence[str]) -> str:
    """List the cells of a header, each with the position by which it can be given."""
    listed = [f"{at} {title[:40]!r}" for at, title in enumerate(titles[:_MOST_TITLES], 1)]
    return ", ".join(listed) + ", ..." * (len(titles) > _MOST_TITLES)


def columns_advice(*names: str) -> str:
    """Say how to point at some columns."""
    example = ",".join(f"{name}=COLUMN" for name in names)
    return f"set {setting('columns', example)}, where a COLUMN is a name or a position"


@dataclass
class Tally:
    """Some rows that are left out: how many, and why the first is."""

    count: int = 0
    line: int = 0
    cause: str = ""

    def add(self, line: int, cause: object) -> None:
        """Count a row."""
        if not self.count or line < self.line:
            self.line, self.cause = line, str(cause)
        self.count += 1

    def describe(self, path: str, kind: str = "") -> str:
        """Say how many there are, and name the first."""
        rows = f"{self.count} {kind}row{'s' * (self.count > 1)}"
        return f"{rows}, such as {place_in(path, self.line)}: {self.cause}"


class Damage:
    """The rows that cannot be read, which are refused or skipped, and those with no position."""

    def __init__(self, path: str, skips: bool) -> None:
        self._path, self._skips = path, skips
        self._damaged, self.unplaced = Tally(), Tally()

    def add(self, line: int, cause: object) -> None:
        """Refuse a row, or count it."""
        if not self._skips:
            advice = f"set {setting('skip_bad_rows')} to skip such rows"
            raise InputError.at(self._path, line, f"{cause}; {advice}") from None
        self._damaged.add(line, cause)

    def report(self) -> None:
        """Warn of the rows that were left out."""
        if self._damaged.count:
            rows = self._damaged.describe(self._path, "damaged ")
            warnings.warn(f"{self._path}: skip_bad_rows skipped {rows}", stacklevel=2)
        if self.unplaced.count:
            rows = self.unplaced.describe(self._path)
            warnings.warn(f"{self._path}: for lack of a position, left out {rows}", stacklevel=2)
