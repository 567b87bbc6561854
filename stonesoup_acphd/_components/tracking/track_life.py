"""The life of a track: confirmation, gaps, and deletion."""

from typing import Any

from stonesoup.base import Base, Property
from stonesoup.types.track import Track

from .. import checks
from ..filtering.estimates import TargetEstimate

Reports = list[tuple[Track, TargetEstimate]]
"""The tracks of a scan, each with its new state."""


class TrackLife(Base):
    """When a track is confirmed, how long it is reported without an estimate, and when it ends.

    Scans with one timestamp count as one.
    """

    confirm_after: int = Property(
        default=0,
        doc="A new track is held back until this many of its estimates were fed by a detection.",
    )
    coast: int = Property(
        default=0, doc="The scans for which a track that has lost its estimate is still reported."
    )
    delete_after: int = Property(
        default=10,
        doc="The scans for which a track that has lost its estimate can get it back, and so keep "
        "its id. It waits longer only while its label holds 1% of a target.",
    )
    max_states: int = Property(
        default=None, doc="The most states that a track keeps; by default all of them."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("confirm_after", self.confirm_after)
        checks.integer("delete_after", self.delete_after, checks.integer("coast", self.coast))
        if self.max_states is not None:
            checks.integer("max_states", self.max_states, 1)


def commit(reports: Reports, life: TrackLife) -> set[Track]:
    """Add each state to its track, in place of one of the same time."""
    for track, estimate in reports:
        states = track.states
        if states and not checks.elapsed(states[-1].timestamp, estimate.timestamp):
            del states[-1], track.metadatas[-1]
        track.append(estimate)
        if estimate.detection is not None:
            track.metadata.update(estimate.detection.metadata)
        if life.max_states is not None:
            del states[: -life.max_states], track.metadatas[: -life.max_states]
    return {track for track, _ in reports}
