"""What a tracker keeps of each scan for the smoother: no particles, only detections and tracks."""

from typing import NamedTuple

from .extraction import feeding_detections
from .scans import Look
from .states import CPHDUpdate, TargetEstimate
from .track_life import Reports


class Step(NamedTuple):
    """One sensor's look, and what the tracks made of it."""

    look: Look
    sources: dict[str, int]
    """The detection that fed each track, by the track's id."""
    estimates: dict[str, TargetEstimate]
    """The tracks' states, if this was the last look of its update."""


def steps_of(posterior: CPHDUpdate, reports: Reports) -> list[Step]:
    """Return the steps of one update."""
    ids = {state.label: track.id for track, state in reversed(reports) if state.detection}
    masses = {state.label: state.mass for _, state in reversed(reports) if state.detection}
    estimates = {track.id: state for track, state in reports}
    return [
        Step(
            look,
            {ids[label]: column for label, column in fed.items()},
            estimates if look is posterior.looks[-1] else {},
        )
        for look, fed in zip(posterior.looks, feeding_detections(posterior, masses), strict=True)
    ]
