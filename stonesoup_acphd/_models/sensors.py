"""What a filter knows of each of its sensors, and which scan is whose."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.sensor.sensor import Sensor as StoneSoupSensor
from stonesoup.types.detection import Detection, GaussianDetection

from .._maths.arrays import Array
from . import checks, models
from .clusters import is_clustered, with_equals_as_one
from .clutter import ClutterDensity
from .directions import gives_directions
from .measurement_set import AnyScan, MeasurementSet
from .probabilities import DetectionRate, ProbabilityModel, StateProbability, check_probability
from .scans import Scan, part_of_scan, split_unnamed
from .stone_soup_sensors import clutter_of, view_of
from .timing import REPORTS, SCANS, Reports, Timing

_SURE = 0.99
"""Stone Soup's sensors miss nothing, but under a probability of 1 a track would end at one
outlier."""
_BASELINES = 5
"""The farthest range at which several sensors of directions start a target, in their distances."""


class SensorModel(Base):
    """One of several sensors. What it leaves out is taken from the updater."""

    name: str = Property(doc="Its name, in a `Scan` or in a detection's metadata under 'sensor'.")
    measurement_model: MeasurementModel = Property(default=None, doc="Its measurement model.")
    clutter: ClutterDensity = Property(default=None, doc="Its false alarms.")
    prob_detect: ProbabilityModel = Property(
        default=None,
        doc="A number, a function of states (d, n), a `StateProbability` or a `DetectionRate`.",
    )
    offset: Sequence[float] = Property(
        default=None,
        doc="The constant error of each of its measured values, which is taken off them.",
    )
    sensor: StoneSoupSensor = Property(
        default=None,
        doc="One of Stone Soup's sensors, which gives its model, its view and its clutter. Its "
        "pose "
        "is read at each scan.",
    )

    @classmethod
    def from_sensor(
        cls,
        sensor: StoneSoupSensor,
        name: str = "sensor",
        prob_detect: ProbabilityModel | None = None,
        clutter: ClutterDensity | None = None,
    ) -> "SensorModel":
        """Describe one of Stone Soup's sensors, and follow it as it moves or turns.

        A ``prob_detect`` that is a number holds within the sensor's range and beam; it is 0.99 by
        default.
        """
        return cls(name, clutter=clutter, prob_detect=prob_detect, sensor=sensor)

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.name = str(self.name)
        if not self.name:
            raise ValueError("name must not be empty")
        if self.sensor is not None:
            checks.instance("sensor", self.sensor, StoneSoupSensor)
            self.measurement_model = self.measurement_model or self.sensor.measurement_model
            self.clutter = self.clutter or clutter_of(self.sensor)
            if isinstance(chance := _SURE if self.prob_detect is None else self.prob_detect, Real):
                self.prob_detect = view_of(self.sensor, checks.probability("prob_detect", chance))
        if self.measurement_model is not None:
            checks.instance("measurement_model", self.measurement_model, MeasurementModel)
            models.require_continuous("measurement_model", self.measurement_model)
        if self.clutter is not None:
            checks.instance("clutter", self.clutter, ClutterDensity)
        if self.prob_detect is not None and not isinstance(self.prob_detect, DetectionRate):
            check_probability("prob_detect", self.prob_detect)
        if self.offset is not None and checks.floats("offset", self.offset).ndim != 1:
            raise ValueError(f"offset must be a list of numbers, not {self.offset}")


class Sensor(NamedTuple):
    """All that holds for one sensor."""

    model: MeasurementModel
    clutter: ClutterDensity
    prob_detect: ProbabilityModel | DetectionRate
    offset: Sequence[float] | None = None


class HasSensors(Protocol):
    """An updater, as far as it describes sensors."""

    measurement_model: MeasurementModel
    clutter: ClutterDensity
    prob_detect: ProbabilityModel | DetectionRate
    sensors: Sequence[SensorModel]


def sensor_of(updater: HasSensors, name: str) -> Sensor:
    """Return a sensor's own settings, and the updater's where it has none."""
    sensors, clutter = updater.sensors, updater.clutter
    model, chance = updater.measurement_model, updater.prob_detect
    offset = None
    for own in sensors:
        if own.name == name:
            offset = own.offset
            model, clutter = own.measurement_model or model, own.clutter or clutter
            chance = chance if own.prob_detect is None else own.prob_detect
    if clutter is None and sensors and not name:
        raise ValueError(
            "a scan names none of the updater's sensors: pass Scan(detections, sensor=name)"
        )
    if clutter is None:
        raise ValueError("clutter is missing; for none, give a UniformClutter with rate 0")
    return Sensor(model, clutter, chance, offset)


def measurement_models(updater: HasSensors) -> list[MeasurementModel]:
    """Return the measurement models of an updater and of its sensors."""
    found = [updater.measurement_model, *(sensor.measurement_model for sensor in updater.sensors)]
    return [model for model in found if model is not None]


def timing_of(updater: HasSensors) -> Timing:
    """Return that of an updater's sensors together."""
    rates = (isinstance(own.prob_detect, DetectionRate) for own in (updater, *updater.sensors))
    return REPORTS if any(rates) else SCANS


def by_sensor(
    detections: Collection[Detection],
    sensors: Sequence[SensorModel],
    default: MeasurementModel | None,
) -> list[Scan]:
    """Split detections into one scan for each sensor, in the order in which they are applied.

    That is the order of ``sensors``, then of the names. A scan of no known sensor is named "".
    ``default`` is the updater's own measurement model.
    """
    whole = detections if isinstance(detections, Scan) else Scan(detections)
    if whole.sensor is not None:
        return [part_of_scan(whole, whole, _name(whole.sensor, [own.name for own in sensors]))]
    groups: Mapping[str, Collection[Detection]] = {"": whole}
    if sensors or any("sensor" in (own.metadata or ()) for own in whole):
        groups = _by_name(whole, sensors, default)
    scans = []
    for name, found in groups.items():
        is_one = name or whole.measurement_model is not None
        for part in [found] if is_one else split_unnamed(found, default):
            scans.append(part_of_scan(whole, part, name))
    return scans


def _by_name(
    whole: Scan, sensors: Sequence[SensorModel], default: MeasurementModel | None
) -> dict[str, list[Detection]]:
    """Split detections by the sensor that their metadata or their model names."""
    names, by_model = [sensor.name for sensor in sensors], _names_by_model(sensors)
    live = {
        models.fingerprint(own.sensor.measurement_model): own.name for own in sensors if own.sensor
    }
    for model in {own.measurement_model for own in whole} - {None} if live else ():
        by_model |= {id(model): live[key]} if (key := models.fingerprint(model)) in live else {}
    unnamed = name_of("", whole.measurement_model, sensors, default)
    groups = defaultdict(list)
    for detection in whole:
        name = (detection.metadata or {}).get("sensor")
        # Another tracker's track, fed on as a detection, still names the sensor that fed it.
        is_inherited = isinstance(detection, GaussianDetection) and names and str(name) not in names
        if name is None or (is_inherited and "track_id" in detection.metadata):
            groups[by_model.get(id(detection.measurement_model), unnamed)].append(detection)
        else:
            groups[_name(str(name), names)].append(detection)
    order = sorted(groups or [unnamed], key=lambda name: ([*names, name].index(name), name))
    return {name: groups[name] for name in order}


def _names_by_model(sensors: Sequence[SensorModel]) -> dict[int, str]:
    return {id(own.measurement_model): own.name for own in sensors if own.measurement_model}


def name_of(
    stated: str,
    model: MeasurementModel,
    sensors: Sequence[SensorModel],
    default: MeasurementModel | None,
) -> str:
    """Return whose a scan is, by the name that it states or else by its model."""
    if not sensors:
        return stated
    if stated:
        return _name(stated, [sensor.name for sensor in sensors])
    if default is None and len(sensors) == 1:
        return sensors[0].name
    return _names_by_model(sensors).get(id(model), "")


def name_among(sensors: Sequence[SensorModel], sensor: StoneSoupSensor) -> str:
    """Return the name under which an updater's sensors have one of Stone Soup's."""
    names = [own.name for own in sensors if own.sensor is sensor or len(sensors) == 1]
    if sensors and not names:
        raise ValueError(
            f"the updater's sensors do not have this {type(sensor).__name__}; make each of them "
            "with SensorModel.from_sensor"
        )
    return names[0] if names else ""


def with_present_pose(scan: Scan, sensors: Sequence[SensorModel]) -> Scan:
    """Copy a scan. If it is of one of Stone Soup's sensors, it gets the model that this has now."""
    names, model = [own.name for own in sensors], scan.measurement_model
    name = _name(scan.sensor, names) if scan.sensor not in (None, "") else None
    for own in sensors:
        if own.sensor and (own.name == name or (name is None and len(sensors) == 1)):
            model = model or own.sensor.measurement_model
    return Scan(scan, scan.sensor, model, scan.position, scan.period)


def _name(sensor: str | int, names: list[str]) -> str:
    if not names or sensor in names:
        return str(sensor)
    if isinstance(sensor, int) and 0 <= sensor < len(names):
        return names[sensor]
    raise ValueError(
        f"the sensor {sensor!r} is not in the updater's sensors{checks.suggestion(sensor, names)}"
    )


def named_scans(
    given: AnyScan, sensors: Sequence[SensorModel], default: MeasurementModel | None
) -> list[Any]:
    """Do what `by_sensor` does, also for a scan that is on arrays and so one sensor's."""
    if not isinstance(given, MeasurementSet):
        return by_sensor(given, sensors, default)
    name = name_of(given.sensor, given.groups[0].model, sensors, default)
    return [given if name == given.sensor else replace(given, sensor=name)]


def measurement_sets(
    updater: HasSensors,
    given: AnyScan,
    time: datetime,
    latest: Mapping[str, MeasurementSet],
) -> list[MeasurementSet]:
    """Return a scan as the filters take it, sensor by sensor. ``latest`` is each one's last.

    A scan that does not say which sensor looked, and from where, is left out. Only an empty one
    may not: it has no detection to carry a name or a model.
    """
    sensors, default = updater.sensors, updater.measurement_model
    found = []
    for scan in named_scans(given, sensors, default):
        is_empty = not len(scan)
        if is_empty and sensors and not scan.sensor and updater.clutter is None:
            continue
        sensor, last = sensor_of(updater, scan.sensor), latest.get(scan.sensor)
        if isinstance(scan, Scan):
            scan = MeasurementSet.of(
                with_present_pose(scan, sensors) if sensors else scan, time, sensor.model
            )
        if gives_directions(scan.groups[0].model):
            scan = replace(scan, reach=_reach(updater, sensor, {**latest, scan.sensor: scan}))
        if not is_empty or _has_pose(scan, sensor, last):
            found.append(_as_taken(scan, sensor, getattr(updater, "override_noise", False), last))
    return found


def _reach(updater: HasSensors, sensor: Sensor, latest: Mapping[str, MeasurementSet]) -> float:
    """Return the `MeasurementSet.reach` of a sensor of directions, given each sensor's last
    scan."""
    known = {own.name: own.measurement_model for own in updater.sensors}
    known |= {name: scan.groups[0].model for name, scan in latest.items()}
    every = [own for own in known.values() if own is not None]
    if not all(map(gives_directions, [*every, *measurement_models(updater)])):
        return 0.0
    baseline = np.linalg.norm(np.ptp([models.pose(own)[0][:2] for own in every], axis=0))  # type: ignore[index]
    return (
        getattr(sensor.prob_detect, "max_range", None) or _BASELINES * float(baseline) or math.inf
    )


def without_offset(scan: MeasurementSet, offset: Sequence[float] | Array) -> MeasurementSet:
    """Take a sensor's offset off its scan. Its clutter and its view hold for what is left."""
    if not scan.detections:
        return scan
    if len(offset) != len(scan.points):
        raise ValueError(
            f"the offset of {scan.sensor} has {len(offset)} values, but its detections have "
            f"{len(scan.points)}"
        )
    return replace(scan, points=scan.points - np.asarray(offset, dtype=float)[:, None])


def _has_pose(scan: MeasurementSet, sensor: Sensor, last: MeasurementSet | None) -> bool:
    """Tell whether an empty scan says all of its sensor's pose that matters."""
    model, _, chance, _ = sensor
    is_placed = models.pose(model)[0] is not None
    chance = chance.view if isinstance(chance, DetectionRate) else chance
    is_stated = scan.groups[0].model is not model or (scan.position is not None and not is_placed)
    if is_stated or not isinstance(chance, StateProbability):
        return True
    if last is not None:
        return last.position is None or (is_placed and _is_by(last, model))
    return model is not None or getattr(chance, "position", None) is not None


def _is_by(scan: MeasurementSet, model: MeasurementModel) -> bool:
    """Tell whether a scan had some model. Clusters have copies of it, with their own noise."""
    own = scan.groups[0].model
    if is_clustered(scan):
        return models.fingerprint(own)[:2] == models.fingerprint(model)[:2]
    return own is model


def _as_taken(
    scan: MeasurementSet, sensor: Sensor, overrides_noise: bool, last: MeasurementSet | None
) -> MeasurementSet:
    """Give a scan its noise and its timing, and take off its offset."""
    model, _, chance, offset = sensor
    if offset is not None:
        scan = without_offset(scan, offset)
    if overrides_noise and model and any(own is not model for own, _ in scan.filled_groups):
        scan = replace(scan, noise=models.measurement(model).noise)
    if not isinstance(chance, DetectionRate):
        return scan
    if len(scan.detections) > 1:
        scan = with_equals_as_one(scan)
    seconds = (
        0.0 if last is None else checks.elapsed(last.timestamp, scan.timestamp).total_seconds()
    )
    # As the step goes to zero, only the ratios of the rates are left, so any short one will do.
    return replace(scan, timing=Reports(seconds or 1e-3 / chance.rate))
