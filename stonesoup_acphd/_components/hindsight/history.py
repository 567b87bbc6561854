"""What a tracker keeps of each scan for the smoother: no particles, only detections and tracks."""

from typing import NamedTuple

from ..filtering.estimates import TargetEstimate
from ..filtering.records import ScanRecord
from ..filtering.states import CPHDUpdate


class HistoryEntry(NamedTuple):
    """One sensor's scan, and what the tracks made of it."""

    record: ScanRecord
    sources: dict[str, int]
    """The detection that fed each track, by the track's id."""
    estimates: dict[str, TargetEstimate]
    """The tracks' states, if this was the last sensor of its update."""


def history_of(posterior: CPHDUpdate, estimates: dict[str, TargetEstimate]) -> list[HistoryEntry]:
    """Return the entries of one update, given the estimate of each track by its id."""
    fed = {state.label: name for name, state in reversed(estimates.items()) if state.detection}
    masses = {label: estimates[name].mass for label, name in fed.items()}
    return [
        HistoryEntry(
            record,
            {fed[label]: column for label, column in record.sources(masses).items()},
            estimates if record is posterior.looks[-1] else {},
        )
        for record in posterior.looks
    ]
