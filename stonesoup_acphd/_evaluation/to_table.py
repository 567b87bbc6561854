"""Stone Soup's tracks as rows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from stonesoup.types.detection import Detection
from stonesoup.types.state import State
from stonesoup.types.track import Track
from stonesoup.types.update import Update

from .._filters.estimates import Estimates, Snapshot
from .._io.data_frames import NamedArrays
from .._io.track_columns import TrackColumns, columns_of, from_values, typed
from .._io.tracks import TrackLayout, with_corner
from .._maths.arrays import log, ratio
from .._maths.gaussian import Mixture
from .._models import checks
from .._models.clusters import KEYS
from .._tracking.states import traits_of_states
from .frames import mean_of

_USUAL_MAPPINGS = {2: [0, 1], 3: [0, 1, 2], 4: [0, 2], 5: [0, 2], 6: [0, 2, 4], 7: [0, 2, 5]}
"""Where Stone Soup's usual motion models have the position, by the size of the state."""


def to_table(tracks: Iterable[Track], mapping: Sequence[int] | None = None) -> NamedArrays:
    """Return tracks as a dict of arrays, with the columns that the command `track` writes.

    Parameters
    ----------
    tracks
        Those of any Stone Soup tracker. Of several states of one time, the last counts.
    mapping
        The dimensions of the state that are x, y and perhaps z. By default they are those that
        the detections' model reads, or else every other one.
    """
    by_time: dict[datetime, dict[str, State]] = defaultdict(dict)
    for track in [tracks] if isinstance(tracks, Track) else tracks:
        for state in checks.instance("each of tracks", track, Track):
            if state.timestamp is None:
                raise ValueError("each state of a track needs a timestamp")
            by_time[checks.instant(state.timestamp)][str(track.id)] = state
    rows = TrackColumns(_layout_of([s for own in by_time.values() for s in own.values()], mapping))
    for time in sorted(by_time):
        states = [*by_time[time].values()]
        traits = traits_of_states(states)
        rows.add(
            Snapshot(states[0].timestamp, [*by_time[time]], _estimates_of(states), traits=traits)
        )
    rows.flush()
    return typed(rows.layout, columns_of(rows.layout, rows.blocks), from_values)


def _layout_of(states: list[State], mapping: Sequence[int] | None) -> TrackLayout:
    ndim, *others = {state.ndim for state in states} or {4}
    if others:
        raise ValueError(f"the states must have one size, not {ndim} and {others[0]}")
    detections = [found for found in map(_detection_of, states) if found is not None]
    if mapping is None:
        read = (getattr(found.measurement_model, "mapping", ()) for found in detections)
        mapping = next((own for own in read if len(own) in (2, 3)), _USUAL_MAPPINGS.get(ndim, ()))
    if len(mapping) not in (2, 3):
        raise ValueError(
            f"set mapping to the 2 or 3 of the {ndim} dimensions that are the position"
        )
    extras = {
        title: None for found in detections for title in found.metadata or () if title not in KEYS
    }
    modes = max((len(_modes_of(state)) for state in states), default=0)
    mapping, traits = (
        checks.dimensions("mapping", mapping, ndim),
        with_corner(traits_of_states(states)),
    )
    return TrackLayout(mapping, ndim, [*extras], modes, traits=traits)


def _detection_of(state: State) -> Detection | None:
    """Return what fed a state; of a weighted mixture of detections, the likeliest."""
    if not isinstance(state, Update):
        return getattr(state, "detection", None)
    hypothesis = state.hypothesis
    if hasattr(hypothesis, "single_hypotheses"):
        own = hypothesis.single_hypotheses
        hypothesis = max(own, key=lambda one: getattr(one, "weight", 0), default=None)
    return hypothesis.measurement if hypothesis else None


def _modes_of(state: State) -> Sequence[float]:
    modes = getattr(state, "mode_probabilities", None)
    return () if modes is None else modes


def _estimates_of(states: list[State]) -> Estimates:
    """Return some states on arrays. What a state does not know is NaN."""
    unknown = np.full((states[0].ndim,) * 2, np.nan)
    modes = [_modes_of(state) for state in states]
    components = Mixture.unlabelled(
        np.array([mean_of(state) for state in states]).T,
        np.dstack([np.asarray(getattr(state, "covar", unknown), dtype=float) for state in states]),
        np.array([getattr(state, "mass", np.nan) for state in states], dtype=float),
    )
    existences = [getattr(state, "existence", np.nan) for state in states]
    components = components.beside(
        existence_logs=log(ratio(np.array(existences), components.weights))
    )
    if len({*map(len, modes)}) == 1:
        components = components.beside(chances=np.array(modes, dtype=float).T)
    detections = [_detection_of(state) for state in states]
    sources = [-1 if found is None else at for at, found in enumerate(detections)]
    return Estimates(components, [detections], np.array([sources]))
