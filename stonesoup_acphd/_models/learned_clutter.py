"""Clutter models that learn from the scans."""

import copy

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel

from .._maths.arrays import Array, Index, Mask, sums, wrap
from .._maths.gating import Gate, likelihood_chunks
from .._maths.gaussian import squared_distance
from .._maths.linalg import cholesky
from .._maths.unscented import ArrayModel, Scaling, linearise
from . import checks, models
from .clutter import ClutterDensity, MappedClutter, UniformClutter, total_rate, volume_of

_GUESS_SCANS = 0.1
"""The number of scans that the starting guess of a rate counts as."""
_LEAST_RATE = 0.5
"""False alarms that are always counted in, so that a clean spell cannot make clutter impossible."""
_FADED = 0.01
"""The weight at which a map forgets a detection."""
_MOVED = 10.0
"""The standard deviations of the sensor by which a target must go to be no fixed echo."""
_LOST = 200
"""The scans after which a label that is not fed is forgotten."""


class LearnedRateClutter(UniformClutter):
    """Uniform clutter whose ``rate`` is only a starting guess, and is then learned.

    The rate is the mean, with forgetting, of the detections a scan that no target explains. The
    size of the scan in hand counts too, so a bad guess does not spoil even the first.
    """

    memory: float = Property(default=30.0, doc="The number of scans over which it forgets.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("memory", self.memory, 1)
        if self.count_probabilities is not None:
            raise ValueError("count_probabilities would fix the rate that is to be learned")
        self._scans: float = _GUESS_SCANS

    def learn(
        self, measurements: Array, measurement_model: MeasurementModel, prob_false: Array
    ) -> "LearnedRateClutter":
        return self._counting(prob_false.sum())

    def _counting(self, surplus: float) -> "LearnedRateClutter":
        learned = copy.copy(self)
        learned._scans = self._scans * (1 - 1 / self.memory) + 1
        rate = self.rate + (max(surplus, 0) - self.rate) / learned._scans
        learned.rate = float(max(rate, _LEAST_RATE / learned._scans))
        if self.count_variance is not None and self.rate:
            learned.count_variance = self.count_variance * learned.rate / self.rate
        return learned


class ClutterMap(MappedClutter):
    """A learned map of the clutter, on top of a uniform floor of ``rate`` over ``bounds``.

    Each false alarm leaves a kernel at its place in the world, which fades. The kernels are seen
    through the sensor's model of the moment, so the map stays right when the sensor moves. It is
    what `fit_tracker` learns where patches of clutter come and go, as rain and multipath do.
    """

    bandwidth: float = Property(doc="The standard deviation of a kernel, in units of position.")
    memory: float = Property(default=10.0, doc="The number of scans over which it forgets.")
    fixed_after: int = Property(
        default=None,
        doc="If set, every detection, tracked or not, counts as clutter at its exact place once it "
        "is this many scans old. That removes fixed echoes, but no target that has been seen to "
        "move.",
    )
    recurrence: float = Property(
        default=1.0, doc="The false alarms that each one foretells near it, in all later scans."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.positive("bandwidth", self.bandwidth)
        checks.number("memory", self.memory, 1)
        if self.fixed_after is not None:
            checks.integer("fixed_after", self.fixed_after)
        checks.number("recurrence", self.recurrence, 0, 1)
        self._places: Array = np.zeros((0, 0))
        self._prob_false: Array = np.zeros(0)
        self._ages: Array = np.zeros(0)
        self._scans: int = 0
        self._anchors: dict[int, tuple[Array | None, int]] = {}
        """For each label, where it was first seen, or None once it has moved; and its last scan."""

    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        floor = super().intensity(measurements, measurement_model)
        if not len(self._ages):
            return floor
        model = models.measurement(measurement_model)
        diffuse, fixed = self._weights()
        return floor + np.maximum(
            self.recurrence * self._layer(measurements, model, diffuse, self.bandwidth, 0),
            self._layer(measurements, model, fixed, 0, self.fixed_after or 0),
        )

    def learn(
        self, measurements: Array, measurement_model: MeasurementModel, prob_false: Array
    ) -> "ClutterMap":
        places = models.implied_states(measurement_model, measurements)
        if places is None:
            raise ValueError("a ClutterMap needs a sensor that measures position, not only angles")
        kept = np.maximum(*self._weights()) > _FADED
        if self.fixed_after is not None:
            kept |= self._ages < self.fixed_after
        new = np.isfinite(places).all(axis=0)
        learned = copy.copy(self)
        old_places = self._places.reshape(len(places), -1)
        learned._places = np.hstack([old_places[:, kept], places[:, new]])
        learned._prob_false = np.concatenate([self._prob_false[kept], prob_false[new]])
        learned._ages = np.concatenate([self._ages[kept] + 1, np.zeros(new.sum())])
        learned._scans = self._scans + 1
        return learned

    def _noting(
        self, measurements: Array, model: MeasurementModel, labels: Index
    ) -> tuple["ClutterMap", Mask]:
        """Note which labels have moved. Also tells which detections feed one that has."""
        fed, has_moved = (labels >= 0).nonzero()[0], np.zeros(len(labels), dtype=bool)
        places = models.implied_states(model, measurements[:, fed])
        if places is None or not len(fed):
            return self, has_moved
        names, arrays = labels[fed].tolist(), models.measurement(model)
        firsts = [
            self._anchors.get(name, (place, 0))[0]
            for name, place in zip(names, np.nan_to_num(places.T), strict=True)
        ]
        origins = np.array([np.ones(len(places)) if first is None else first for first in firsts]).T
        offsets = wrap(measurements[:, fed] - arrays(origins), arrays.angles)
        has_moved[fed] = (
            squared_distance(cholesky(arrays.noise[..., None], True), offsets) > _MOVED**2
        )
        has_moved[fed] |= [first is None for first in firsts]
        noted = copy.copy(self)
        noted._anchors = {
            name: old for name, old in self._anchors.items() if old[1] > self._scans - _LOST
        }
        for name, first, moved in zip(names, firsts, has_moved[fed].tolist(), strict=True):
            noted._anchors[name] = None if moved else first, self._scans
        return noted, has_moved

    def _weights(self) -> tuple[Array, Array]:
        """Return each past detection's weight as a diffuse false alarm, and as a fixed echo."""
        keep = 1 - 1 / self.memory
        settled = self._ages - (np.inf if self.fixed_after is None else self.fixed_after)
        return self._prob_false * keep**self._ages, (settled >= 0) * keep ** settled.clip(0)

    def _layer(
        self, measurements: Array, model: ArrayModel, weights: Array, width: float, delay: int
    ) -> Array:
        """Sum the kernels of one width, per scan that has gone into them."""
        used = weights > _FADED
        if not used.any():
            return np.zeros(measurements.shape[1])
        ndim = len(self._places)
        covars = np.zeros((ndim, ndim, used.sum()))
        position = checks.dimensions("mapping", self.mapping, ndim)
        covars[position, position] = width**2
        seen = linearise(model, self._places.compress(used, 1), cholesky(covars, False), Scaling())
        negligible = 1e-6 / volume_of(self)
        total, weights = np.zeros(measurements.shape[1]), weights[used]
        for pairs in likelihood_chunks(seen, measurements, model.angles, Gate(negligible)):
            total += sums(pairs.detection, pairs.likelihood * weights[pairs.component], len(total))
        return total / self._counted(delay)

    def _counted(self, delay: int) -> float:
        """Return the scans in a layer. One empty one keeps the first few from making it alone."""
        return self.memory * (1 - (1 - 1 / self.memory) ** (self._scans - delay + 1))

    def _mapped_rate(self) -> float:
        recent = self._weights()[0].sum() / self._counted(0)
        return super()._mapped_rate() + self.recurrence * float(recent)


def mean_rate(clutter: ClutterDensity) -> float:
    """Return the false alarms a scan in the long run, of a model that has seen none yet."""
    is_bounded = isinstance(clutter, ClutterMap) and clutter.recurrence < 1
    return total_rate(clutter) / (1 - clutter.recurrence if is_bounded else 1)


def for_scan(clutter: ClutterDensity, surplus: float) -> ClutterDensity:
    """Return the model for a scan with so many more detections than the targets should give."""
    return clutter._counting(surplus) if isinstance(clutter, LearnedRateClutter) else clutter


def learn_from(
    clutter: ClutterDensity,
    measurements: Array,
    model: MeasurementModel,
    prob_false: Array,
    labels: Index,
    masses: Array,
) -> ClutterDensity:
    """Learn from a scan whose detections gave masses to labels. What has moved feeds no map."""
    if isinstance(clutter, ClutterMap) and clutter.fixed_after is not None:
        labels = np.where(masses > 0.5, labels, -1)
        clutter, has_moved = clutter._noting(measurements, model, labels)
        measurements, prob_false = measurements[:, ~has_moved], prob_false[~has_moved]
    return clutter.learn(measurements, model, prob_false)


_LEARNED = {
    "scans": "_scans",
    "places": "_places",
    "prob_false": "_prob_false",
    "ages": "_ages",
    "anchors": "_anchors",
}
"""The attributes that hold what has been learned, by the names under which they are stored."""


def learned_values(clutter: ClutterDensity) -> dict[str, object]:
    """Return all that a model holds besides its properties; a user's attributes start with '.'."""
    is_ours = isinstance(clutter, LearnedRateClutter | ClutterMap)
    names = {attribute: name for name, attribute in _LEARNED.items()} if is_ours else {}
    bare = object.__new__(type(clutter))
    for name in type(clutter).properties:
        setattr(bare, name, getattr(clutter, name))
    found = {key: value for key, value in vars(clutter).items() if key not in vars(bare)}
    return {names.get(key, f".{key}"): value for key, value in found.items()}


def restore_learned(clutter: ClutterDensity, values: dict[str, object]) -> ClutterDensity:
    """Put `learned_values` back into a new model."""
    clutter.__dict__.update({_LEARNED.get(name, name[1:]): value for name, value in values.items()})
    return clutter
