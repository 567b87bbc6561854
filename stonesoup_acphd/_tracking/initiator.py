"""The filter as an initiator for Stone Soup's own trackers."""

from datetime import datetime

import numpy as np
from stonesoup.base import Property
from stonesoup.initiator.base import GaussianInitiator
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate

from .._filters.predictors import IntensityPredictor
from .._filters.updater import IntensityUpdater
from .._maths.arrays import total
from .._maths.counts import CountTerms
from .._models import checks
from .extraction import Extraction, LabelExtraction
from .table import TrackLife
from .tracker import CPHDTracker, memory_of

_MEMORY = 3
"""The scans for which a target that was handed over, but not taken up, is recognised."""


class CPHDInitiator(GaussianInitiator):
    """Runs a filter on the detections that another tracker leaves over.

    Each confirmed target is handed over once, as a track with one Gaussian update.
    """

    predictor: IntensityPredictor = Property(doc="The predictor.")
    updater: IntensityUpdater = Property(doc="The updater, which decides the kind of filter.")
    extraction: Extraction = Property(
        default_factory=LabelExtraction, doc="How targets are found among the particles."
    )
    confirm_after: int = Property(
        default=2,
        doc="A target is handed over when this many of its estimates were fed by a detection.",
    )
    id_prefix: str = Property(default="", doc="The start of each track's id.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        confirm_after = checks.integer("confirm_after", self.confirm_after, 1)
        self._tracker = CPHDTracker(
            predictor=self.predictor,
            updater=self.updater,
            extraction=self.extraction,
            track_life=TrackLife(confirm_after=confirm_after, delete_after=_MEMORY, max_states=1),
            id_prefix=self.id_prefix,
        )
        self._handed: dict[str, Track] = {}

    @property
    def prior_state(self) -> GaussianState:
        """A state of the right size, only because Stone Soup's particle initiators ask for one."""
        ndim = self.predictor.transition_model.ndim_state
        return GaussianState(np.zeros(ndim), np.eye(ndim))

    def initiate(
        self, detections: set[Detection], timestamp: datetime, **kwargs: object
    ) -> set[Track]:
        """Return a new track for each target that these detections confirm."""
        # Once the other tracker has added to a track, it takes that target's detections. What is
        # still left over there is another target's.
        _forget(
            self._tracker,
            {name for name, track in self._handed.items() if len(track) > 1},
        )
        _, tracks = self._tracker.update_tracker(timestamp, detections)
        new = {track.id: _handover(track) for track in tracks if track.id not in self._handed}
        known = memory_of(self._tracker).book.tracks
        self._handed = {name: t for name, t in (self._handed | new).items() if name in known}
        return set(new.values())


def _handover(track: Track) -> Track:
    state = track.state
    hypothesis = SingleHypothesis(None, state.hypothesis.measurement if state.detection else None)
    update = GaussianStateUpdate(
        state.mean.copy(), state.covar.copy(), hypothesis=hypothesis, timestamp=state.timestamp
    )
    return Track([update], id=track.id, init_metadata=dict(track.metadata))


def _forget(tracker: CPHDTracker, ids: set[str]) -> None:
    """Remove some tracks and their particles. The number of the rest is taken to be Poisson."""
    memory = memory_of(tracker)
    targets = memory.table.targets
    is_gone = np.isin(
        targets.side["numbers"], [int(own.removeprefix(tracker.id_prefix)) for own in ids]
    )
    if memory.result is not None and is_gone.any():
        posterior = memory.result.posterior
        kept = np.isin(posterior.components.labels, targets.labels[is_gone], invert=True).nonzero()[
            0
        ]
        rest = posterior.components.take(kept)
        posterior = posterior._replace(
            components=rest, cardinality=CountTerms(poisson=total(rest.weights))
        )
        memory.result = memory.result._replace(
            posterior=posterior, origins=memory.result.origins[kept]
        )
        memory.table = memory.table._replace(targets=targets.take((~is_gone).nonzero()[0]))
        memory.posterior = memory.own_posterior = None
        memory.book.drop(ids)
