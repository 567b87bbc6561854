"""All that is learned, part by part, and the tracker that it stands for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel

from .._extended.extent import Extent
from .._filters.features import Feature
from .._filters.many_hypotheses import GaussianMixturePMBMUpdater
from .._filters.mixture import GaussianMixturePMBUpdater
from .._filters.predictors import UnscentedAuxiliaryPredictor
from .._maths.arrays import Array
from .._models import models
from .._models.mixins import changed
from .._models.sensors import SensorModel, sensor_of
from .._smoothing.smoother import TrackSmoother
from .._tracking.table import TrackLife
from .._tracking.tracker import CPHDTracker
from . import priors
from .birth_and_survival import BirthAndSurvival
from .clutter import Clutter
from .detection import Detection
from .disturbances import Disturbance
from .features import Traits
from .kinematics import Kinematics
from .lineage import Lineage
from .part import Association, Part
from .problem import Problem
from .recording import Recording
from .rounding import rounded
from .shared_motion import SharedMotion
from .strengths import Strengths


@dataclass(frozen=True)
class Settings:
    """The parts of the model. Their rates hold for one time unit, in the whole area."""

    problem: Problem
    strengths: Strengths
    kinematics: Kinematics
    detection: Detection
    traits: Traits
    lives: BirthAndSurvival
    clutter: Clutter
    disturbance: Disturbance
    flow: SharedMotion = SharedMotion()
    lineage: Lineage = Lineage()
    has_hypotheses: bool = False
    """Whether the filter is GM-PMBM."""

    @property
    def parts(self) -> dict[str, Part]:
        """In the order in which they are updated. Each may use the new values of those before."""
        return {name: own for name, own in vars(self).items() if isinstance(own, Part)}

    def updated(self, found: Association) -> "Settings":
        """Return the settings that make an association likeliest."""
        settings = self
        for name, part in self.parts.items():
            changes: dict[str, Any] = {name: part.updated(found, settings)}
            settings = replace(settings, **changes)
            if part is self.strengths:
                found = found._replace(targets=settings.strengths.without_ghosts(found.tracks))
        return settings

    def opened(self) -> "Settings":
        """Return settings under which an E step can find what is rare: jumps, misses and hiding."""
        changes: dict[str, Any] = {name: own.opened(self) for name, own in self.parts.items()}
        return replace(self, **changes)

    @cached_property
    def penalty(self) -> float:
        """The log likelihood that all the fitted values must gain."""
        return sum(own.penalty for own in self.parts.values())

    @property
    def guesses(self) -> frozenset[str]:
        """The names of the values that the data do not settle."""
        return frozenset().union(*(own.guesses for own in self.parts.values()))

    @property
    def evidence(self) -> list[Feature]:
        """What the detections tell besides their places."""
        return [*self.traits.certain, *self.strengths.features, *self.traits.fitted]

    def tracker(self, recording: Recording, override_noise: bool) -> CPHDTracker:
        """Return the tracker for a recording's sensors and area."""
        problem, hiding = self.problem, self.detection.hiding
        survival = 1 - rounded(self.lives.deaths, 2)
        if problem.given and problem.knows("prob_survival"):
            own = problem.given.predictor
            if not callable(own.prob_survival):
                survival = own.prob_survival ** (problem.scales.unit / own.time_unit)
        predictor = UnscentedAuxiliaryPredictor(
            self.kinematics.family.model(self.kinematics.values, hiding),
            birth=self.lives.birth(recording, self.kinematics.birth_covar, problem.scales.range),
            prob_survival=survival,
            time_unit=problem.scales.unit,
            spawn=self.lineage.spawn,
            mix_modes=self._is_fluent_video,
        )
        updater = (
            GaussianMixturePMBMUpdater if self.has_hypotheses else GaussianMixturePMBUpdater
        )(
            **self._sensors(recording),
            **self.disturbance.properties(problem),
            flow=problem.given.updater.flow if problem.given else self.flow.model,
            gate_tolerance=problem.priors.gate,
            prune_threshold=self._negligible,
            merge_threshold=problem.priors.merged,
            ghost_threshold=priors.GONE * self._is_fluent_video,
            override_noise=override_noise,
            evidence=[_among(own, recording) for own in self.evidence] or (),
        )
        smoother = TrackSmoother(min_evidence=0.0)  # the learned births tell how much is enough
        if self.kinematics.leeway > 1 or problem.priors.timing.is_partial:
            smoother.min_detections = 2  # brief tracks are real
        if hiding:
            smoother.max_gap = max(smoother.max_gap, round(priors.LONGEST_SPELL / hiding.returns))
        life = TrackLife(in_view_only=len(recording.coverages) > 1)
        return CPHDTracker(predictor, updater, track_life=life, smoother=smoother)

    def sensor(self, recording: Recording, name: str) -> SensorModel:
        """Return one sensor, with the values that the user knows."""
        problem, kinematics = self.problem, self.kinematics
        clutter: Any = self.clutter.sensors[name].model(recording, name)
        chance, offset = self.detection.chances[name], kinematics.offsets[name]
        if problem.given:
            own = sensor_of(problem.given.updater, name)
            clutter = own.clutter if problem.knows("clutter", name) else clutter
            chance = own.prob_detect if problem.knows("prob_detect", name) else chance
        return SensorModel(
            name or "sensor",
            with_noise(recording.coverages[name].model, np.sqrt(kinematics.variances[name])),
            clutter,
            chance,
            rounded(offset).tolist() if offset.any() else None,
        )

    def _sensors(self, recording: Recording) -> dict[str, object]:
        """Return the updater's properties for the sensors. A lone or unnamed one is its own."""
        first, *others = sensors = [self.sensor(recording, name) for name in recording.coverages]
        if len(self.problem.recording.coverages) > 1 and "" not in recording.coverages:
            return {"sensors": sensors}
        own = {key: getattr(first, key) for key in ("measurement_model", "clutter", "prob_detect")}
        return own | {"sensors": others or ()}

    @property
    def _is_fluent_video(self) -> bool:
        """Whether the detections are boxes that move by less than their noise from frame to frame.

        Rival accounts of where one is then hardly differ, and a hidden ghost lingers for many
        frames. Both can be spared. With fewer frames, that costs up to 0.03 of MOTA.
        """
        own = self.kinematics
        return bool(self.problem.box) and math.hypot(*own.stride_and_stray) < own.noise

    @property
    def _negligible(self) -> float:
        """The weight at which to prune: far below a target's first detection."""
        births, false = self.lives.births, sum(own.rate for own in self.clutter.sensors.values())
        weight = priors.OF_A_FIRST * births / (births + false)
        return rounded(np.clip(weight, priors.LEAST_PRUNED, self.problem.priors.pruned), 1)


def _among(feature: Feature, recording: Recording) -> Feature:
    """Let an extent name only the sensors that some windows have."""
    if isinstance(feature, Extent) and feature.sensors:
        return changed(
            feature, sensors=[own for own in feature.sensors if str(own) in recording.coverages]
        )
    return feature


def with_noise(model: MeasurementModel, deviations: Array) -> MeasurementModel:
    """Return a copy of a measurement model with other deviations, as a config states it."""
    return models.with_noise(model, deviations, rounded)
