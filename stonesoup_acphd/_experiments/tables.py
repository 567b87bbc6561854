"""An experiment's tables, for the terminal, for HTML and for LaTeX."""

import math
from collections.abc import Iterable
from typing import Any

from tabulate import tabulate

from .summary import Rows

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # which the line break before them would take
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
)


def plain_table(rows: Rows, columns: Iterable[str]) -> str:
    """Return a table for the terminal."""
    return tabulate(_on_one_line(_cells(rows, columns)), tablefmt="plain", disable_numparse=True)


def html_table(rows: Rows, columns: Iterable[str]) -> str:
    """Return a table for a page."""
    return tabulate(_cells(rows, columns), "firstrow", "html", stralign=None, disable_numparse=True)


def latex_table(rows: Rows, columns: Iterable[str]) -> str:
    """Return a tabular that needs no package."""
    header, *body = (
        " & ".join(cell.translate(_LATEX) for cell in cells) + r" \\"
        for cells in _on_one_line(_cells(rows, columns))
    )
    numbers = "r" * (header.count(" & ") - 1)
    lines = rf"\begin{{tabular}}{{ll{numbers}}}", r"\hline", header, r"\hline", *body, r"\hline"
    return "\n".join([*lines, r"\end{tabular}"])


def _on_one_line(table: list[list[str]]) -> list[list[str]]:
    return [["".join(c if c.isprintable() else " " for c in cell) for cell in own] for own in table]


def _cells(rows: Rows, columns: Iterable[str]) -> list[list[str]]:
    """Return a header and rows of text, without the columns that have nothing to say."""
    wanted = ["scenario", "filter", *columns]
    shown = [
        c for c in wanted if any(r.get(c) is not None and (r[c] or c != "failed") for r in rows)
    ]
    return [
        [name.replace("_", " ") for name in shown],
        *([_cell(r, c) for c in shown] for r in rows),
    ]


def _cell(row: dict[str, Any], column: str) -> str:
    value, error, reference = (
        row.get(column),
        row.get(f"{column}_se"),
        row.get(f"reference_{column}"),
    )
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    digits = 4 if column.startswith("seconds") else 2
    if error:  # as many as it takes to show the error
        digits = min(max(digits, 1 - math.floor(math.log10(2 * error))), 6)
    text = f"{value:.{digits}f}" + ("" if error is None else f" ± {error:.{digits}f}")
    return text if reference is None else f"{text} ({reference:.{digits}f})"
