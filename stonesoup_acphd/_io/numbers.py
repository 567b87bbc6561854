"""Numbers as a file spells them: with a decimal point or a decimal comma."""

import numpy as np
import polars as pl

from .._maths.arrays import Array, Index
from .errors import setting

Doubt = tuple[int | None, str]
"""A line, and why the file cannot be read without a setting."""

_OTHER = {".": ",", ",": "."}
_SPACES = "' \u00a0\u202f\u2019"
"""What groups thousands, whatever the decimal mark."""
_ASCII = {"\u2212": "-"} | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
_MISSING = ["", "nan", "na", "n/a", "null"]


def _form(mark: str) -> str:
    """Return the pattern of a number that has some decimal mark."""
    digit = "[0-9\uff10-\uff19]"
    whole = f"({digit}+|[1-9][0-9]{{0,2}}([{_OTHER[mark]}{_SPACES}][0-9]{{3}})+)"
    return f"^[-+\u2212]?({whole}([{mark}]{digit}*)?|[{mark}]{digit}+)([eE][-+]?[0-9]+)?$"


def digits_of(cells: pl.Series, mark: str) -> pl.Series:
    """Return some cells in Python's spelling of a number, and null for those that are none."""
    respelled = dict.fromkeys(_OTHER[mark] + _SPACES, "") | {mark: "."} | _ASCII
    digits = pl.first().str.replace_many(respelled)
    is_number = pl.first().str.contains(_form(mark))
    return cells.to_frame().select(pl.when(is_number).then(digits)).to_series()


def rough_numbers(cells: pl.Series) -> Array:
    """Read numbers before the decimal mark is known, with NaN for what is none."""
    return cells.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()


class NumberStyle:
    """Finds a file's decimal mark from all of its numbers, and then reads them."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal, self._is_given = decimal or ".", decimal is not None
        self._has_groups = False
        self._sure: dict[str, tuple[int, str]] = {}
        self._unsure: dict[str, tuple[int, str]] = {}
        """For each mark, the first number that needs it to be decimal, or that allows it."""

    def survey(self, lines: Index, cells: pl.Series) -> None:
        """Take note of the marks in a column."""
        has = {
            mark: cells.str.contains(mark, literal=True).to_numpy()
            for mark in ([","] if "." in self._sure else _OTHER)
        }
        if self._is_given or not any(map(np.any, has.values())):
            return
        fits = {mark: cells.str.contains(_form(mark)).to_numpy() for mark in _OTHER}
        for mark, other in _OTHER.items():
            is_sure = fits[mark] & ~fits[other]
            is_unsure = fits[mark] & fits[other] & has.get(mark, False)  # as in 1,234
            self._has_groups |= bool((is_sure & has.get(other, False)).any())
            for found, seen in (is_sure, self._sure), (is_unsure, self._unsure):
                for at in found.nonzero()[0][:1].tolist():
                    first = int(lines[at]), cells[at]
                    seen[mark] = min(seen.get(mark, first), first)

    def settle(self, delimiter: str) -> Doubt | None:
        """Decide on the decimal mark so far, or say what prevents that."""
        marks = self._sure if self._has_groups else self._unsure | self._sure
        advice = f"set {setting('decimal', '.', ',')}"
        if len(marks) > 1:
            (line, text), (other_line, other) = sorted(marks.values(), reverse=True)
            cause = f"{text!r} has another decimal mark than {other!r} on line {other_line}"
            return line, f"{cause}; {advice}"
        self.decimal = next(iter(marks), self.decimal)
        if "," in marks and not self._sure and delimiter != ";":
            line, text = marks[","]
            return line, f"the comma in {text!r} may be decimal or may group thousands; {advice}"
        return None

    def read(self, name: str, cells: pl.Series) -> tuple[Array, dict[int, str]]:
        """Read a column, with NaN for a blank. Also returns why some cells are no numbers."""
        values = digits_of(cells, self.decimal).cast(pl.Float64).to_numpy(writable=True)
        odd = (~np.isfinite(values)).nonzero()[0]
        values[odd] = np.nan
        return values, {
            at: f"{name} is {text[:40]!r}, which is not a finite number"
            for at, text in zip(odd.tolist(), cells.gather(odd), strict=True)
            if text.lower() not in _MISSING
        }
