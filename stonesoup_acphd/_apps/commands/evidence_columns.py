"""A config's evidence, beside the columns that a file has."""

from typing import Any

from ..._components import checks
from ..._components.evidence.cues import columns_of, extent_among
from ..._components.evidence.extent import Extent
from ..._components.evidence.traits import BoxSize
from ..._components.sensing.clusters import COUNT
from ..._io.columns import position_of, title_in
from ..._io.errors import InputError
from ..._io.scan_file import ScanFile
from ..._io.tracks import BOX
from .request import Hints


def match_evidence(updater: Any, scans: ScanFile, hints: Hints) -> None:
    """Point an updater's evidence at a file's own titles, and drop what the reader ignores.

    A column that the file lacks is an error. So is one that a flag names and the updater does not.
    """
    ignored = scans.reader.ignore or ()
    updater.evidence = [
        cue
        for cue in updater.evidence
        if all(position_of(column, ignored) is None for column in columns_of(cue))
    ]
    stated = [column for cue in updater.evidence for column in columns_of(cue)]
    for column in hints.roles.named:
        if position_of(column, stated) is None:
            raise InputError(
                f"a config uses only the evidence that it states, and this has none of {column!r}; "
                "to add it, give the config and the same flag to `fit`"
            )
    has_clusters = extent_among(updater.evidence) is not None
    for cue in updater.evidence:
        for part in (cue.shape, cue.height) if isinstance(cue, BoxSize) else [cue]:
            if not isinstance(part, Extent) and not (has_clusters and part.column == COUNT):
                part.column = _title_of(part.column, scans)


def _title_of(column: str, scans: ScanFile) -> str:
    titles = [*scans.table.extras, *(BOX if scans.readings.box else ())]
    if (title := title_in(titles, column)) not in titles:
        hint = checks.suggestion(column, titles)
        cause = f"there is no further column {column!r}, which the config's evidence names{hint}"
        raise scans.table.schema.error(cause)
    return title
