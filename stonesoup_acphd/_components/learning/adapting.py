"""A user's own tracker as settings, and the learned settings put back into its kinds of part."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .. import models
from ..filtering.birth import GaussianBirth, MeasurementBirth, UniformBirth
from ..sensing.clutter import UniformClutter
from ..sensing.learned_clutter import ClutterMap
from ..sensing.probabilities import DetectionRate, FieldOfView
from ..sensing.sensors import SensorModel, sensor_of
from ..sensing.static_map import StaticClutterMap, total_rate
from ..tracking.tracker import CPHDTracker
from .recording import Recording
from .settings import SensorSettings, Settings, rounded, with_noise


def settings_of(tracker: CPHDTracker, recording: Recording) -> Settings:
    """Return the values of a tracker, for the sensors of a recording."""
    predictor, sensors = tracker.predictor, {}
    models.require_gaussian("to be fitted, transition_model", predictor.transition_model)
    for name, coverage in recording.coverages.items():
        models.require_gaussian("to be fitted, measurement_model", coverage.model)
        _, clutter, chance = sensor_of(tracker.updater, name)
        sensors[name] = SensorSettings(
            np.sqrt(models.measurement(coverage.model).noise.diagonal()), chance, clutter
        )
    return Settings(
        predictor.transition_model,
        predictor.time_unit,
        predictor.prob_survival,
        predictor.birth,
        sensors,
    )


def adapted(
    tracker: CPHDTracker,
    settings: Settings,
    recording: Recording,
    known: Collection[str],
    override_noise: bool,
) -> CPHDTracker:
    """Return a new tracker like the user's, with the learned values in place of those not known."""
    old, updater = tracker.predictor, tracker.updater
    units, changes = old.time_unit / settings.unit, dict[str, Any]()
    if "transition_model" not in known:
        changes["transition_model"] = settings.motion
    if "prob_survival" not in known and not callable(old.prob_survival):
        changes["prob_survival"] = 1 - rounded(1 - settings.prob_survival**units, 2)
    if "birth" not in known:
        changes["birth"] = _birth(old.birth, settings, recording, units)

    sensors, own = {sensor.name: sensor for sensor in updater.sensors}, dict[str, Any]()
    for name, learned in settings.sensors.items():
        (model, clutter, chance), values = sensor_of(updater, name), dict[str, Any]()
        free = {
            key
            for key in ("noise_covar", "clutter", "prob_detect")
            if not {key, f"{name}.{key}"} & {*known}
        }
        if "noise_covar" in free:
            values["measurement_model"] = with_noise(
                model or recording.coverages[name].model, learned.deviations
            )
        if "clutter" in free:
            values["clutter"] = _clutter(clutter, learned.clutter)
        if "prob_detect" in free:
            values["prob_detect"] = _chance(chance, learned.prob_detect)
        if name in sensors or (name and len(settings.sensors) > 1):
            sensors[name] = changed(sensors.get(name) or SensorModel(name), **values)
        else:
            own |= values
    own |= {"override_noise": True} if override_noise else {}
    updater = changed(updater, sensors=[*sensors.values()] or (), **own)
    return changed(tracker, predictor=changed(old, **changes), updater=updater)


def changed(component: Any, **values: Any) -> Any:
    """Build a component anew, with some properties changed."""
    return type(component)(
        **{name: getattr(component, name) for name in type(component).properties} | values
    )


def _birth(birth: Any, settings: Settings, recording: Recording, units: float) -> Any:
    learned = settings.birth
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
        covar[recording.mapping, recording.mapping] = max(
            np.max(
                own.deviations
                * np.where(np.isin(range(len(own.deviations)), seen.angles), seen.lever, 1)
            )
            ** 2
            for name, own in settings.sensors.items()
            if np.isfinite((seen := recording.coverages[name]).lever)
        )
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
    if type(clutter) is StaticClutterMap and isinstance(learned, StaticClutterMap):
        return learned
    if not isinstance(clutter, UniformClutter) or clutter.count_probabilities is not None:
        return clutter
    rate = (
        learned.rate
        if isinstance(clutter, ClutterMap | StaticClutterMap)
        else rounded(total_rate(learned))
    )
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
