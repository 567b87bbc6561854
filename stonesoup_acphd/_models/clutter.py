"""Models of the false alarms."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.measurement.base import MeasurementModel

from .._maths import counts
from .._maths.arrays import TINY, Array, log, repeated, sums
from .._maths.inversion import tangents
from .._maths.spatial_index import candidates
from . import checks, models
from .measurement_set import MeasurementSet

NO_CLUTTER = 1e-100
"""Stands for an intensity of zero, so that a clean scan gets the limiting masses."""
_ON_SPOTS = (
    "Places where false alarms gather. Each row has a position, its standard deviation, and its "
    "false alarms a scan."
)


class ClutterDensity(Base):
    """Base class of the clutter models: how many false alarms a scan has, and where they fall."""

    rate: float = Property(doc="The mean number of false alarms a scan.")
    count_variance: float = Property(
        default=None,
        doc="The variance of that number, at least the rate: it is then negative binomial instead "
        "of Poisson. Only the CPHD filters use it.",
    )
    count_probabilities: Sequence[float] = Property(
        default=None,
        doc="The probabilities of 0, 1, 2, ... false alarms, whose mean is the rate. Only the "
        "CPHD filters use them.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("rate", self.rate, 0)
        if self.count_variance is not None:
            checks.number("count_variance", self.count_variance, self.rate)
        if self.count_probabilities is not None:
            if self.count_variance is not None:
                raise ValueError("give count_variance or count_probabilities, not both")
            table = checks.distribution("count_probabilities", self.count_probabilities)
            mean = table @ np.arange(len(table))
            if abs(mean - self.rate) > 1e-3 * mean:
                raise ValueError(f"rate is {self.rate}, but count_probabilities has mean {mean:g}")

    @abstractmethod
    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        """Return the expected false alarms per unit of measurement space, at each of (p, m)."""

    def learn(
        self, measurements: Array, measurement_model: MeasurementModel, prob_false: Array
    ) -> "ClutterDensity":
        """Return the model to use from now on, given how likely each detection was false.

        A model that learns returns a changed copy, which the filter's state carries.
        """
        return self


class UniformClutter(ClutterDensity):
    """False alarms spread evenly over a box of measurement space.

    The intensity is rate / volume at every detection, also at one outside the box.
    """

    bounds: np.ndarray = Property(doc="One [lower, upper] for each measurement dimension.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.bounds = checks.bounds("bounds", self.bounds)

    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        if len(self.bounds) != len(measurements):
            raise ValueError(
                f"the clutter's bounds have {len(self.bounds)} dimensions, "
                f"but {type(measurement_model).__name__} measures {len(measurements)}"
            )
        return repeated(self.rate / volume_of(self), measurements.shape[1])


class CartesianClutter(ClutterDensity):
    """False alarms spread evenly over a box in the world, as Stone Soup's `ClutterModel` has them.

    The sensor must measure just a position, in any coordinates. The ``rate`` is for the whole box.
    """

    bounds: np.ndarray = Property(doc="One [lower, upper] for each dimension of the position.")
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.bounds = checks.bounds("bounds", self.bounds)
        if len(checks.dimensions("mapping", self.mapping)) != len(self.bounds):
            raise ValueError(f"bounds must have one row for each of the mapping, {self.mapping}")

    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        return (
            self.rate
            / volume_of(self)
            * places_of(measurement_model, measurements, self.mapping)[1]
        )


class FunctionClutter(ClutterDensity):
    """False alarms with an intensity of the user's own, whose integral is the ``rate``."""

    function: Callable = Property(
        doc="Maps measurements (p, m) to the false alarms a scan per unit of measurement space."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if not callable(self.function):
            raise TypeError(f"function must be callable, not {self.function!r}")

    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        return np.asarray(self.function(measurements), dtype=float).ravel()


def count_factors(clutter: ClutterDensity, detections: int) -> Array | None:
    """Return the clutter's terms in (11), or None if its number is Poisson."""
    if not clutter.rate:
        return None
    if clutter.count_probabilities is not None:
        logs = counts.resize(log(np.asarray(clutter.count_probabilities, float)), detections + 1)
    elif clutter.count_variance is not None and clutter.count_variance > clutter.rate:
        logs = counts.negative_binomial(clutter.rate, clutter.count_variance, detections + 1)
    else:
        return None
    return counts.clutter_factors(logs, clutter.rate)


def intensities(clutter: ClutterDensity, scan: MeasurementSet) -> Array:
    """Return the clutter intensity at each detection of a scan."""
    if type(clutter) is UniformClutter and scan.detections:  # it needs no check
        even = clutter.intensity(scan.points, scan.groups[0].model)
        return even * scan.timing.exposure
    intensity = np.zeros(len(scan.detections))
    for model, columns in scan.filled_groups:
        values = np.ravel(clutter.intensity(scan.points[:, columns], model))
        if len(values) not in (1, len(columns)) or not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError(
                f"the intensity of {type(clutter).__name__} must be one finite, non-negative "
                f"number for each of the {len(columns)} detections, not {values}"
            )
        intensity[columns] = values
    return intensity * scan.timing.exposure


def volume_of(clutter: UniformClutter | CartesianClutter) -> float:
    """Return the size of the box that the clutter fills."""
    return math.prod([high - low for low, high in np.asarray(clutter.bounds).tolist()])


class MappedClutter(UniformClutter):
    """Base class of the maps, whose places are in the world, on a uniform floor of ``rate``."""

    spots: np.ndarray = Property(default=None, doc=_ON_SPOTS)
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        width = len(checks.dimensions("mapping", self.mapping)) + 2
        if self.spots is not None:
            spots = self.spots = checks.floats("spots", self.spots)
            if spots.ndim != 2 or spots.shape[1] != width or (spots[:, -2:] <= 0).any():
                raise ValueError(
                    f"spots must have rows of {width} numbers, of which the last two are above zero"
                )
        if self.count_variance is not None or self.count_probabilities is not None:
            raise ValueError("a map takes no count_variance or count_probabilities: it is Poisson")

    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        total = super().intensity(measurements, measurement_model)
        if self.spots is None or not len(total):
            return total
        places, stretches = places_of(measurement_model, measurements, self.mapping)
        return total + stretches * spot_density(self.spots, places)

    def _mapped_rate(self) -> float:
        """Return the false alarms that the map adds to the coming scan."""
        return 0.0 if self.spots is None else float(self.spots[:, -1].sum())


class StaticClutterMap(MappedClutter):
    """Fixed echoes and patches of clutter at known places, on a uniform floor of ``rate``.

    It is what `fit_tracker` learns where the clutter is uneven. The places are in the world, so
    the map stays right when the sensor moves. The sensor must measure just a position.
    """

    spots: np.ndarray = Property(doc=_ON_SPOTS)

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if self.spots is None:
            raise ValueError("a StaticClutterMap needs spots; without any, use UniformClutter")


def spot_density(spots: Array, places: Array) -> Array:
    """Return the false alarms of some spots in a unit of volume, at each of some places (k, n)."""
    centres, (widths, rates) = spots[:, :-2].T.copy(), spots[:, -2:].T
    total = np.zeros(places.shape[1])
    for spot, at in candidates(centres, np.tile(_REACH * widths, (len(centres), 1)), places, ()):
        squares = np.square((places[:, at] - centres[:, spot]) / widths[spot]).sum(axis=0)
        peaks = rates[spot] / (math.sqrt(2 * math.pi) * widths[spot]) ** len(centres)
        total += sums(at, peaks * np.exp(-0.5 * squares) * (squares < _REACH**2), len(total))
    return total


_REACH = 6.0
"""The standard deviations at which a spot ends."""


def places_of(
    model: MeasurementModel, points: Array, mapping: Sequence[int]
) -> tuple[Array, Array]:
    """Return the positions of measurements, and the volume there for each unit of measurement."""
    states = models.implied_states(model, points)
    if states is None or len(points) != len(mapping):
        raise ValueError(
            f"a map needs a sensor that measures just a position, which {type(model).__name__} "
            "does not"
        )
    states = np.nan_to_num(states)
    slopes = tangents(models.measurement(model), states)[1][:, list(mapping)].transpose(2, 0, 1)
    return states[list(mapping)], np.zeros(points.shape[1]) + 1 / np.maximum(
        np.abs(np.linalg.det(slopes)), TINY
    )


def total_rate(clutter: ClutterDensity) -> float:
    """Return the false alarms a scan, if the sensor sees all of a map."""
    return clutter.rate + (clutter._mapped_rate() if isinstance(clutter, MappedClutter) else 0)
