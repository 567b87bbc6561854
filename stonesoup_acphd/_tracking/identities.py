"""Traits in words, and the roll of names by which a target gets its id back after a silence."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from .._extended.extent import POINT_COUNT
from .._filters.estimates import PARENT, Snapshot
from .._filters.features import FeatureSet
from .._filters.posterior import UpdateResult
from .._models import checks
from .._models.traits import Identity

Vocabulary = dict[float, str]
"""The values of classes and identities, by their codes."""

_MOST_NAMES = 20_000
"""Beyond so many, a stream forgets the older half, but for those that a target has."""
_DEVIATIONS = 4.0
"""The standard deviations of a position by which a target may seem to outrun its speed."""


def note_names(names: Vocabulary, result: UpdateResult, keeps_all: bool) -> None:
    """Add the values of some scans to a vocabulary."""
    for record in result.records:
        names.update(record.scan.features.names if record.scan.features else ())
    if len(names) > _MOST_NAMES and not keeps_all:
        older = np.array([*names][: _MOST_NAMES // 2])
        for code in older[~np.isin(older, result.posterior.components.side["traits"])].tolist():
            del names[code]


class LastSeen(NamedTuple):
    """The last state of a track that had a name."""

    name: str
    source: str  # the id that the filter or the smoother gave it
    time: datetime
    place: tuple[float, ...]
    deviation: float

    def leads_to(self, later: "LastSeen", speed: float) -> bool:
        """Tell whether a target can have got from here to there."""
        seconds = checks.elapsed(self.time, later.time).total_seconds()
        slack = _DEVIATIONS * math.hypot(self.deviation, later.deviation)
        return math.dist(self.place, later.place) <= speed * seconds + slack


@dataclass
class IdentityRegistry:
    """The tracks that have had a name."""

    entries: dict[str, LastSeen] = field(default_factory=dict)
    """By the id under which each is reported, from the longest silent on."""
    ids: dict[str, str] = field(default_factory=dict)
    """That id by the source of each entry."""
    named: dict[str, list[str]] = field(default_factory=dict)
    """Those ids by their names."""

    def id_of(self, source: str) -> str:
        """Return the id under which a track was last reported."""
        return self.ids.get(source, source)

    def call(self, identity: Identity, snapshot: Snapshot) -> list[str]:
        """Return the ids of a report's tracks. One with a known name gets the id that had it."""
        while self.entries:
            oldest = next(iter(self.entries))
            if checks.elapsed(self.entries[oldest].time, snapshot.time) <= identity.max_silence:
                break
            self._forget(oldest)
        means, covars = snapshot.estimates.components[:2]
        mapping = checks.dimensions("the mapping of Identity", identity.mapping, len(means))
        deviations = np.sqrt(covars[mapping, mapping].sum(axis=0)).tolist()
        traits = (snapshot.traits[title] for title in identity.titles)
        ids, taken = [], {*snapshot.ids}
        rows = zip(snapshot.ids, *traits, means[mapping].T.tolist(), deviations, strict=True)
        for source, name, chance, place, deviation in rows:
            own = source
            if name is not None and chance > 0.5:
                seen = LastSeen(name, source, snapshot.time, tuple(place), deviation)
                own = self._enter(seen, taken - {source}, identity.max_speed)
                taken.add(own)
            ids.append(own)
        return ids

    def _enter(self, seen: LastSeen, taken: set[str], speed: float) -> str:
        """Give a sighting its track's own entry, else the nearest in reach, else a new one."""
        free = {own: self.entries[own] for own in self.named.get(seen.name, ()) if own not in taken}
        own = self.id_of(seen.source)
        if own not in free:
            near = [own for own, last in free.items() if last.leads_to(seen, speed)]
            own = min(near, key=lambda n: math.dist(free[n].place, seen.place), default=seen.source)
        if own in self.entries:
            self._forget(own)
        self.entries[own], self.ids[seen.source] = seen, own
        self.named.setdefault(seen.name, []).append(own)
        return own

    def _forget(self, own: str) -> None:
        name, source, *_ = self.entries.pop(own)
        if self.ids.get(source) == own:
            del self.ids[source]
        self.named[name].remove(own)
        if not self.named[name]:
            del self.named[name]


def with_names(
    snapshot: Snapshot,
    feature_set: FeatureSet | None,
    names: Vocabulary,
    registry: IdentityRegistry,
) -> Snapshot:
    """Return a report with its traits in words, and with the ids that its names call for."""
    if feature_set is None or not (feature_set.traits and snapshot.ids):
        return snapshot
    counts = {POINT_COUNT: snapshot.estimates.point_counts()} if feature_set.counts_points else {}
    traits = feature_set.described(snapshot.estimates.components.side["traits"], names)
    snapshot = snapshot._replace(traits={**counts, **traits, **snapshot.traits})
    if not feature_set.identity:
        return snapshot
    ids, traits = registry.call(feature_set.identity[0], snapshot), {**snapshot.traits}
    if PARENT in traits:
        traits[PARENT] = [own and registry.id_of(str(own)) for own in traits[PARENT]]
    return snapshot._replace(ids=ids, traits=traits)
