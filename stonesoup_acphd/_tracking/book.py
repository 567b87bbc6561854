"""Stone Soup's tracks, which are kept up from what a tracker reports on arrays."""

from collections.abc import Collection, Iterable, Mapping

from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.track import Track

from .._filters.estimates import PARENT, Snapshot
from .states import TargetEstimate, as_states, extend


class TrackBook:
    """The tracks that may still get states, by their ids."""

    def __init__(self, tracks: Iterable[Track] = ()) -> None:
        self.tracks = {track.id: track for track in tracks}

    def open(self, name: str, metadata: Mapping[str, object]) -> None:
        """Begin a track whose target already has some metadata."""
        self.tracks[name] = Track(id=name, init_metadata=dict(metadata))
        self.tracks[name].parent = None

    def add(
        self, snapshot: Snapshot, motion: TransitionModel, max_states: int | None = None
    ) -> None:
        """Add each state of a report to its track, which begins if it has to."""
        states = as_states(snapshot.estimates, snapshot.time, snapshot.traits)
        for name, state in zip(snapshot.ids, states, strict=True):
            self.add_state(name, state, motion, max_states)
        for name, parent in zip(snapshot.ids, snapshot.traits.get(PARENT, ()), strict=False):
            if parent in self.tracks:
                self.tracks[name].parent = self.tracks[parent]

    def add_state(
        self, name: str, state: TargetEstimate, motion: TransitionModel, most: int | None
    ) -> None:
        """Add a state to a track, and drop the oldest if there are too many."""
        if name not in self.tracks:
            self.open(name, {})
        track = self.tracks[name]
        extend(track, state, motion)
        if most is not None and len(track.states) > most:
            track.init_metadata = track.metadatas[-most - 1]
            del track.states[:-most], track.metadatas[:-most]

    def those_of(self, ids: Iterable[str]) -> set[Track]:
        """Return those of some tracks that have begun."""
        return {self.tracks[name] for name in ids if name in self.tracks}

    def all_but(self, ids: Collection[str]) -> set[Track]:
        """Return the other tracks."""
        return {*self.tracks.values()} - self.those_of(ids) if ids else {*self.tracks.values()}

    def drop(self, ids: Iterable[str]) -> None:
        """Let go of some tracks."""
        for name in ids:
            self.tracks.pop(name, None)

    def keep_only(self, ids: Iterable[str]) -> None:
        """Let go of all other tracks."""
        self.tracks = {name: self.tracks[name] for name in ids if name in self.tracks}
