"""Tables as Markdown, and their places in the pages."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from stonesoup_acphd._io.output import write_text

Blocks = dict[str, str]
BLOCK = re.compile(r"(<!-- figure: (\S+) -->\n).*?(<!-- end -->)", re.S)


def pages_of(root: Path) -> list[Path]:
    """Return the README and the pages of the manual."""
    return [root / "README.md", *sorted(root.glob("docs/*.md"))]


def rewrite(root: Path, blocks: Blocks) -> None:
    """Put each block between the marks that name it."""
    texts = {page: page.read_text("utf-8") for page in pages_of(root)}
    places = {found[2] for text in texts.values() for found in BLOCK.finditer(text)}
    if homeless := blocks.keys() - places:
        raise LookupError(f"no page has <!-- figure: {min(homeless)} -->")

    def filled(found: re.Match[str]) -> str:
        return f"{found[1]}\n{blocks[found[2]]}\n\n{found[3]}" if found[2] in blocks else found[0]

    for page, text in texts.items():
        if (new := BLOCK.sub(filled, text)) != text:
            write_text(page, new)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> str:
    """Return a table whose first so many columns are names, and whose others are numbers."""
    rule = "|" + "---|" * names + "--:|" * (len(header) - names)
    first, *others = (f"| {' | '.join(map(str, row))} |" for row in (header, *rows))
    return "\n".join([first, rule, *others])


def with_error(value: float | None, error: float | None, digits: int = 1, sign: str = "") -> str:
    """Return a figure and its standard error, with more digits if the error needs them."""
    if value is None:
        return ""
    if error:
        digits = min(max(digits, -math.floor(math.log10(error))), digits + 1)
    text = f"{value:{sign}.{digits}f}"
    return text if error is None else f"{text} ± {error:.{digits}f}"


def mean_of(values: Sequence[float], digits: int = 1) -> str:
    """Return the mean of some independent values, and its standard error."""
    error = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else None
    return with_error(float(np.mean(values)), error, digits)
