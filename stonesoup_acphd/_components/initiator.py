"""The filter as an initiator for Stone Soup's own trackers."""

from datetime import datetime
from typing import Any

from stonesoup.base import Property
from stonesoup.initiator import Initiator
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate

from . import checks
from .track_life import TrackLife
from .tracker import CPHDTracker, FilterParts

_MEMORY = 3
"""The scans for which a target that was handed over is recognised, should it be seen again."""


class CPHDInitiator(FilterParts, Initiator):
    """Runs a filter on the detections that another tracker leaves over.

    Each confirmed target is handed over once, as a track with one Gaussian update.
    """

    confirm_after: int = Property(
        default=2,
        doc="A target is handed over when this many of its estimates were fed by a detection.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        confirm_after = checks.integer("confirm_after", self.confirm_after, 1)
        self._tracker = CPHDTracker(
            predictor=self.predictor,
            updater=self.updater,
            extraction=self.extraction,
            track_life=TrackLife(confirm_after=confirm_after, delete_after=_MEMORY, max_states=1),
        )

    def initiate(
        self, detections: set[Detection], timestamp: datetime, **kwargs: Any
    ) -> set[Track]:
        """Return a new track for each target that these detections confirm."""
        issued = self._tracker._book.issued
        _, tracks = self._tracker.update_tracker(timestamp, detections)
        return {
            Track(
                [
                    GaussianStateUpdate(
                        track.state_vector.copy(),
                        track.covar.copy(),
                        hypothesis=SingleHypothesis(None, track.state.detection),
                        timestamp=timestamp,
                    )
                ],
                id=track.id,
            )
            for track in tracks
            if int(track.id) > issued
        }
