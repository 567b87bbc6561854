"""All that is learned, part by part, and the tracker that it stands for."""

import math
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.base import Model

from .._extended.extent import Extent
from .._filters.features import Feature
from .._filters.mixture import GaussianMixturePMBUpdater
from .._filters.predictors import UnscentedAuxiliaryPredictor
from .._maths.arrays import Array, Mask
from .._models import models
from .._models.mixins import changed
from .._models.probabilities import DetectionRate
from .._models.sensors import SensorModel, sensor_of
from .._smoothing.smoother import TrackSmoother
from .._tracking.tracker import CPHDTracker
from .birth_and_survival import BirthAndSurvival, Knocks
from .clutter import FalseAlarms
from .detection import DetectionModel
from .features import CueChoice
from .kinematics import Kinematics, family_of
from .problem import Problem
from .recording import Recording
from .rounding import rounded
from .tracks import Tracks
from .wide_targets import behind_others

_MARGIN = 2.5
"""The time units at either end of a run in which a track may begin or end by misses alone."""
_GATE = 1e-5
"""What the gate drops is lighter than what is pruned, and a jump makes a wide gate costly."""
_OF_A_FIRST, _PRUNED = 0.03, (1e-5, 3e-4)
"""The share of that weight, and the limits. At the upper, a crowd has far fewer components."""
_BOX_GATE, _BOX_PRUNED, _BOX_MERGED = 0.1, 0.005, 4.0
"""Sizes leave little doubt which box is which, so that far fewer components track as well. Trials
keep the rest, since the fit goes by what is rare."""
_GONE = 0.5
"""A ghost with a lower existence is more likely gone than not."""
_LONGEST_SPELL = 5
"""The longest spell of hiding over which the smoother seeks a track, in mean spells."""


class Settings(NamedTuple):
    """The parts of the model. Their rates hold for a time unit of the task, in its whole area."""

    problem: Problem
    kinematics: Kinematics
    detection_model: DetectionModel
    false_alarms: dict[str, FalseAlarms]
    lives: BirthAndSurvival
    evidence: CueChoice
    knocks: Knocks | None = None

    def updated(self, tracks: Tracks, is_false: Mask, is_thorough: bool = True) -> "Settings":
        """Return the settings that make some tracks and false alarms likeliest.

        Only a thorough update tries other modes, and hiding. Ghosts count only as births.
        """
        problem = self.problem
        strengths, real = CueChoice.of_strengths(problem, tracks, is_false)
        kinematics = self.kinematics.updated(real, is_thorough)
        detection_model = self.detection_model.updated(
            problem, real, kinematics.offsets, is_thorough
        )
        detection_model = detection_model._replace(
            hiding=behind_others(problem, real, detection_model.hiding)
        )
        evidence, margin = strengths.with_traits(problem, real), _margin(problem, detection_model)
        lives = BirthAndSurvival.of(problem, tracks, margin, kinematics.noise)
        if real is not tracks:
            lives = lives._replace(
                deaths=BirthAndSurvival.of(problem, real, margin, kinematics.noise).deaths
            )
        knocks = self.knocks and Knocks.of(problem, tracks.steps)
        found = Settings(
            problem, kinematics, detection_model, self.false_alarms, lives, evidence, knocks
        )
        return found.with_clutter(tracks.recording, is_false)

    def with_clutter(self, recording: Recording, is_false: Mask) -> "Settings":
        """Return the settings with the clutter that makes some false detections likeliest."""
        taken = recording.without_offsets(self.kinematics.offsets)
        found = {
            name: FalseAlarms.of(self.problem, taken, name, is_false) for name in taken.coverages
        }
        return self._replace(false_alarms=self.false_alarms | found)

    def under(self, problem: Problem) -> "Settings":
        """Return the same values for a task that is settled further."""
        return self._replace(
            problem=problem, kinematics=self.kinematics._replace(family=family_of(problem))
        )

    def opened(self) -> "Settings":
        """Return settings under which a trial can find what is rare: jumps, misses and hiding."""
        family, values, *_ = self.kinematics
        detection_model = (
            self.detection_model if self.problem.is_reports else self.detection_model.opened()
        )
        kinematics = self.kinematics._replace(values=family.opened(values))
        return self._replace(kinematics=kinematics, detection_model=detection_model)

    def knockable(self) -> "Settings":
        """Return settings under which all targets may step at once, if the sensor is like a camera.

        Among several sensors, such steps would stand in for their offsets.
        """
        recording = self.problem.recording
        coverage, *others = recording.coverages.values()
        if self.problem.is_reports or coverage.angles or others:
            return self
        return self._replace(knocks=Knocks.of(self.problem, np.zeros((recording.ndim, 0))))

    @property
    def penalty(self) -> float:
        """The log likelihood that so much fitting must gain."""
        parts = self.kinematics, self.detection_model, self.lives, self.evidence
        return sum(own.penalty for own in parts) + sum(
            own.penalty for own in self.false_alarms.values()
        )

    @property
    def has_map(self) -> bool:
        """Whether the false alarms of any sensor gather at fixed places."""
        return any(own.spots is not None for own in self.false_alarms.values())

    @property
    def guesses(self) -> frozenset[str]:
        """The names of the values that the data do not settle."""
        return self.kinematics.guesses | self.detection_model.guesses | self.lives.guesses

    def tracker(
        self, recording: Recording, override_noise: bool, is_trial: bool = False
    ) -> CPHDTracker:
        """Return the GM-PMB tracker for a recording's sensors and area."""
        problem, hiding = self.problem, self.detection_model.hiding
        survival = 1 - rounded(self.lives.deaths, 2)
        if problem.given and problem.knows("prob_survival"):
            own = problem.given.predictor
            if not callable(own.prob_survival):
                survival = own.prob_survival ** (problem.scales.unit / own.time_unit)
        predictor = UnscentedAuxiliaryPredictor(
            self.kinematics.family.model(self.kinematics.values, hiding),
            birth=self.lives.birth(recording, self.kinematics.birth_covar),
            prob_survival=survival,
            time_unit=problem.scales.unit,
            mix_modes=not is_trial and self._is_fluent_video,
        )
        sensors = [self.sensor(recording, name) for name in recording.coverages]
        parts: dict[str, Any] = {"sensors": sensors}
        if len(problem.recording.coverages) == 1 or "" in recording.coverages:  # which comes first
            first = sensors.pop(0)
            parts = {
                key: getattr(first, key) for key in ("measurement_model", "clutter", "prob_detect")
            }
            parts["sensors"] = sensors or ()
        step = self.knocks and self.knocks.common_step(recording)
        if problem.given:
            step = problem.given.updater.common_step
        updater = GaussianMixturePMBUpdater(
            **parts,
            **self._thresholds(is_trial),
            override_noise=override_noise,
            common_step=step,
            evidence=[_among(own, recording) for own in self.evidence.as_used()] or (),
        )
        smoother = TrackSmoother()
        if problem.is_reports or not problem.is_wary:
            smoother = TrackSmoother(min_detections=2, min_evidence=0.0)
        if hiding:
            smoother.max_gap = max(smoother.max_gap, round(_LONGEST_SPELL / hiding.returns))
        return CPHDTracker(predictor, updater, smoother=smoother)

    @property
    def _is_fluent_video(self) -> bool:
        """Whether the detections are boxes that move by less than their noise from frame to frame.

        Rival accounts of where one is then hardly differ, and a hidden ghost lingers for many
        frames. Both can be spared. With fewer frames, that costs up to 0.03 of MOTA.
        """
        kinematics = self.kinematics
        return (
            bool(self.problem.box) and math.hypot(*kinematics.stride_and_stray) < kinematics.noise
        )

    def _thresholds(self, is_trial: bool) -> dict[str, float]:
        """Return the updater's properties that say what is dropped."""
        if self.problem.box and not is_trial:
            return {
                "gate_tolerance": _BOX_GATE,
                "prune_threshold": self._negligible(_BOX_PRUNED),
                "merge_threshold": _BOX_MERGED,
                "ghost_threshold": _GONE if self._is_fluent_video else 0.0,
            }
        return {"gate_tolerance": _GATE, "prune_threshold": self._negligible(_PRUNED[1])}

    def _negligible(self, most: float) -> float:
        """Return the weight at which to prune: far below a target's first detection."""
        if self.problem.is_reports:
            return _PRUNED[0]
        births, false = self.lives.births, sum(own.rate for own in self.false_alarms.values())
        return rounded(float(np.clip(_OF_A_FIRST * births / (births + false), _PRUNED[0], most)), 1)

    def sensor(self, recording: Recording, name: str) -> SensorModel:
        """Return one sensor, with the values that the user knows."""
        problem, values = self.problem, self.kinematics.values
        clutter: Any = self.false_alarms[name].clutter(recording, name)
        chance, offset = self.detection_model.chances[name], self.kinematics.offsets[name]
        if problem.given:
            own = sensor_of(problem.given.updater, name)
            clutter = own.clutter if problem.knows("clutter", name) else clutter
            chance = own.prob_detect if problem.knows("prob_detect", name) else chance
        return SensorModel(
            name or "sensor",
            with_noise(recording.coverages[name].model, np.sqrt(values[f"{name}.noise_covar"])),
            clutter,
            chance,
            rounded(offset).tolist() if offset.any() else None,
        )


def _among(feature: Feature, recording: Recording) -> Feature:
    """Let an extent name only the sensors that some windows have."""
    if isinstance(feature, Extent) and feature.sensors:
        return changed(
            feature, sensors=[own for own in feature.sensors if str(own) in recording.coverages]
        )
    return feature


def _margin(problem: Problem, detection_model: DetectionModel) -> float:
    rates = [own.rate for own in detection_model.chances.values() if isinstance(own, DetectionRate)]
    return max(_MARGIN, 1.5 / min(rates, default=math.inf) / problem.scales.seconds)


def with_noise(model: Model, deviations: Array) -> Any:
    """Return a copy of a measurement model with other deviations, as a config states it."""
    return models.with_noise(model, deviations, rounded)
