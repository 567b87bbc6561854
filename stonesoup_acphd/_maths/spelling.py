"""Rows of numbers as text, several times as fast as Python formats them."""

import math

import numpy as np

from .arrays import Array, Index, Matrix, Vector
from .compiling import compiled

_POWERS = np.array([float(10**power) for power in range(309)])
_COMMA, _END, _MINUS, _PLUS, _POINT, _ZERO, _E = b",\n-+.0e"
_INFINITY = np.frombuffer(b"inf", np.uint8).copy()
_WIDEST = 24


def spelled_rows(rows: Matrix, digits: Index) -> list[str]:
    """Return each row (n, k) as cells between commas, with NaN as a blank.

    A number is as "%g" has it, to its column's ``digits`` (up to 15), but for the rounding of one
    that is all but a tie.
    """
    return _spell(rows, digits).tobytes().decode().split("\n")[:-1]


@compiled
def to_digits(values: Vector, digits: int) -> Vector:
    """Round numbers to some digits. One that is tiny, huge or none stays as it is."""
    found = values.copy()
    for at, value in enumerate(values):
        if 1e-100 < abs(value) < 1e100:
            whole, exponent = _rounded(abs(value), digits)
            shift = digits - 1 - exponent
            size = whole / _POWERS[shift] if shift >= 0 else whole * _POWERS[-shift]
            found[at] = math.copysign(size, value)
    return found


@compiled
def _spell(rows: Matrix, digits: Index) -> Array:
    text, figures = np.empty(rows.size * _WIDEST, np.uint8), np.empty(_WIDEST, np.uint8)
    at = 0
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            value, most = rows[row, column], digits[column]
            if math.copysign(1.0, value) < 0 and value == value:
                text[at] = _MINUS
                at += 1
            if math.isinf(value):
                for letter in _INFINITY:
                    text[at] = letter
                    at += 1
            elif value == value:
                whole, exponent = _rounded(abs(value), most)
                count = 0  # of the figures, last first, with no zeros at the end
                while whole or not count:
                    if count or whole % 10 or not whole:
                        figures[count] = _ZERO + whole % 10
                        count += 1
                    whole //= 10
                is_plain = -4 <= exponent < most
                first = exponent if is_plain else 0
                for power in range(max(first, 0), min(first - count + 1, 0) - 1, -1):
                    if power == -1:
                        text[at] = _POINT
                        at += 1
                    place = count - 1 - (first - power)
                    text[at] = figures[place] if 0 <= place < count else _ZERO
                    at += 1
                if not is_plain:
                    text[at], text[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
                    at += 2
                    for size in (100, 10, 1):
                        if abs(exponent) >= size or size < 100:
                            text[at] = _ZERO + abs(exponent) // size % 10
                            at += 1
            text[at] = _COMMA if column + 1 < rows.shape[1] else _END
            at += 1
    return text[:at]


@compiled
def _rounded(value: float, digits: int) -> tuple[int, int]:
    """Return the first digits of a number that is not negative, and the power of the first."""
    if value == 0:
        return 0, 0
    exponent = math.floor(math.log10(value))
    shift = digits - 1 - exponent
    if shift > 300:
        value, shift = value * _POWERS[100], shift - 100
    whole = np.rint(value * _POWERS[shift] if shift >= 0 else value / _POWERS[-shift])
    if whole >= _POWERS[digits]:
        return int(whole / 10), exponent + 1
    return int(whole), exponent
