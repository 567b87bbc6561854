"""The learned settings, put back into the kinds of part that a user's own tracker has."""

from typing import Any

import numpy as np

from .._filters.birth import GaussianBirth, MeasurementBirth, UniformBirth
from .._filters.spawning import chance_in
from .._models.clutter import MappedClutter, StaticClutterMap, UniformClutter
from .._models.learned_clutter import ClutterMap, mean_rate
from .._models.mixins import changed
from .._models.probabilities import DetectionRate, FieldOfView
from .._models.sensors import SensorModel, sensor_of
from .._tracking.tracker import CPHDTracker
from .rounding import rounded
from .settings import Settings, with_noise


def adapted(tracker: CPHDTracker, settings: Settings, override_noise: bool) -> CPHDTracker:
    """Return a new tracker like the user's, with the learned values in place of those not known."""
    problem, recording = settings.problem, settings.problem.recording
    old, updater = tracker.predictor, tracker.updater
    learned = settings.tracker(recording, override_noise).predictor
    units, changes = old.time_unit / learned.time_unit, dict[str, Any]()
    changes["transition_model"] = learned.transition_model
    if (spawn := learned.spawn) is not None:
        spawn = changed(spawn, probability=rounded(chance_in(spawn, units), 2))
    changes["spawn"] = spawn if problem.roles.lineage else old.spawn
    if not problem.knows("prob_survival") and not callable(old.prob_survival):
        changes["prob_survival"] = 1 - rounded(1 - (1 - settings.lives.deaths) ** units, 2)
    if not problem.knows("birth"):
        changes["birth"] = _birth(old.birth, learned.birth, settings, units)

    sensors, own = {sensor.name: sensor for sensor in updater.sensors}, dict[str, Any]()
    for name, coverage in recording.coverages.items():
        given, new, values = (
            sensor_of(updater, name),
            settings.sensor(recording, name),
            dict[str, Any](),
        )
        if not problem.knows("noise_covar", name):
            deviations = np.sqrt(settings.kinematics.variances[name])
            values["measurement_model"] = with_noise(given.model or coverage.model, deviations)
        if not problem.knows("clutter", name):
            values["clutter"] = _clutter(given.clutter, new.clutter)
        if not problem.knows("prob_detect", name):
            values["prob_detect"] = _chance(given.prob_detect, new.prob_detect)
        if name in sensors or (name and len(recording.coverages) > 1):
            values |= {} if problem.knows("offset", name) else {"offset": new.offset}
            sensors[name] = changed(sensors.get(name) or SensorModel(name), **values)
        else:
            own |= values
    own |= {"override_noise": True} if override_noise else {}
    own["evidence"] = settings.evidence or ()
    updater = changed(updater, sensors=[*sensors.values()] or (), **own)
    return changed(tracker, predictor=changed(old, **changes), updater=updater)


def _birth(birth: Any, learned: Any, settings: Settings, units: float) -> Any:
    total = rounded(
        units * (learned.rate + sum(float(own.weight) for own in learned.components)), 2
    )
    if birth is None or isinstance(birth, UniformBirth):
        components = [
            changed(own, weight=rounded(units * float(own.weight), 2)) for own in learned.components
        ]
        return changed(learned, rate=rounded(units * learned.rate, 2), components=components or ())
    if isinstance(birth, MeasurementBirth):  # its covariance holds the sensor's noise too
        covar = np.array(learned.covar)
        mapping = settings.problem.recording.mapping
        covar[mapping, mapping] = settings.kinematics.noise**2
        return changed(birth, rate=total, covar=rounded(covar))
    if isinstance(birth, GaussianBirth) and (
        weight := sum(float(own.weight) for own in birth.components)
    ):
        return changed(
            birth,
            components=[
                changed(own, weight=rounded(float(own.weight) * total / weight, 2))
                for own in birth.components
            ],
        )
    return birth


def _clutter(clutter: Any, learned: Any) -> Any:
    is_fitted = type(clutter) in (StaticClutterMap, ClutterMap) and clutter.spots is not None
    if is_fitted and isinstance(learned, MappedClutter):
        return learned
    if not isinstance(clutter, UniformClutter) or clutter.count_probabilities is not None:
        return clutter
    rate = learned.rate if isinstance(clutter, MappedClutter) else rounded(mean_rate(learned))
    variance = clutter.count_variance and rounded(
        clutter.count_variance * rate / (clutter.rate or 1) * 1.001
    )
    return changed(clutter, rate=rate, bounds=learned.bounds, count_variance=variance)


def _chance(chance: Any, learned: Any) -> Any:
    if isinstance(chance, DetectionRate):
        return changed(chance, rate=learned.rate) if isinstance(learned, DetectionRate) else chance
    if isinstance(chance, FieldOfView):
        return changed(chance, probability=getattr(learned, "probability", learned))
    return chance if callable(chance) else learned
