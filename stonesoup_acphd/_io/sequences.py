"""Several recordings in one table: which columns tell them apart, and which rows are whose."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import accumulate

from .._maths.arrays import Array
from .._models.cells import named
from .columns import position_of, title_in
from .errors import setting
from .readings import Readings
from .units import words_of

Key = tuple[str, ...]
"""A recording's value in each of the columns that tell recordings apart."""

_TITLE = re.compile(
    "(source|input|image|metadata)?"
    "(video|movie|film|clip|well|file|sequence|seq|recording|series|scene|trial|run|session"
    "|experiment|plate|fov)(id|name|path|number|num|no|nr|index|idx)?"
)
_MOST_RECORDINGS = 10_000
"""A column with more values counts rows or images."""


def likely_titles(titles: Iterable[str], ignored: Sequence[str]) -> list[str]:
    """Return those of some titles that may name a recording."""
    free = (title for title in titles if position_of(title, ignored) is None)
    return [title for title in free if _TITLE.fullmatch("".join(words_of(title)))]


def keys_of(cells: Mapping[str, Array], titles: Sequence[str]) -> Iterator[Key]:
    """Yield each row's values in some columns, of which there is at least one."""
    columns = (cells[title_in([*cells], title)] for title in titles)
    return zip(*([named(cell)[1] for cell in own] for own in columns), strict=True)


def name_of(titles: Sequence[str], key: Key) -> str:
    """Name a recording."""
    return ", ".join(f"{title} {value}" for title, value in zip(titles, key, strict=True))


def dividing_titles(likely: Sequence[str], chunks: Iterable[Readings]) -> list[str]:
    """Return the columns whose values run side by side, each over several times that they share.

    Values that follow each other in time are parts of one recording, as are a name for each
    frame and a file for each sensor. Where the rows show neither, this raises a ValueError.
    """
    counts = {title: Counter[Key]() for title in likely}
    for chunk in chunks if likely else ():
        for title, own in counts.items():
            own.update(keys_of(chunk.extras, [title]) if len(own) <= _MOST_RECORDINGS else ())
    titles = sorted(
        (title for title, own in counts.items() if 1 < len(own) <= _MOST_RECORDINGS),
        key=lambda title: len(counts[title]),
    )
    seen: set[tuple[datetime, str, Key]] = set()
    for chunk in chunks if titles else ():
        seen.update(zip(chunk.times, chunk.sensors, keys_of(chunk.extras, titles), strict=True))
    taken: list[int] = []
    for at, title in enumerate(titles):
        groups: dict[Key, dict[str, set[datetime]]] = defaultdict(lambda: defaultdict(set))
        for time, sensor, key in seen:
            if key[at]:
                groups[(sensor, *(key[own] for own in taken))][key[at]].add(time)
        values = [[*own.values()] for own in groups.values()]
        overlap, share = any(map(_overlap, values)), any(map(_share_a_time, values))
        names_images = all(len(times) == 1 for own in values for times in own)
        if overlap and share:
            taken.append(at)
        elif overlap or (share and names_images and counts[title].total() > 2 * len(counts[title])):
            raise ValueError(
                f"the column {title!r} may tell recordings apart; set "
                f"{setting('sequence', 'COLUMN')} to a column that does, or "
                f"{setting('ignore', title)} if all rows are of one"
            )
    return [title for title in likely if title in [titles[at] for at in taken]]


def _overlap(values: list[set[datetime]]) -> bool:
    """Tell whether one value starts before an earlier one has ended. Each needs several times."""
    spans = sorted((min(times), max(times)) for times in values if len(times) > 1)
    ends = accumulate((last for _, last in spans), max)
    return any(first < end for (first, _), end in zip(spans[1:], ends, strict=False))


def _share_a_time(values: list[set[datetime]]) -> bool:
    return sum(map(len, values)) > len(set().union(*values))
