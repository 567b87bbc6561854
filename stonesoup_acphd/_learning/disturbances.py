"""Rare events outside the motion: a step of all targets at once, or a report's wide error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._filters.common_step import CommonStep
from .._filters.wide_noise import WideNoise
from .._maths.arrays import Matrix
from . import priors
from .part import Association, Part
from .problem import Problem
from .rounding import rounded

if TYPE_CHECKING:
    from .settings import Settings


@dataclass(frozen=True)
class Disturbance(Part):
    """How often one comes, how large it is, and how many were seen. This class has none."""

    probability: float = 0.0
    deviation: float = 0.0
    seen: int = 0

    @staticmethod
    def guess(problem: Problem) -> "Disturbance":
        """Make the kind that a problem's sensors can have.

        Only a lone camera takes common steps. Among several sensors they would pass for offsets.
        """
        coverage, *others = problem.recording.coverages.values()
        if problem.given:
            return Disturbance()
        if problem.priors.timing.is_partial:
            return WideErrors()
        return Disturbance() if coverage.angles or others else CommonSteps()

    def updated(self, found: Association, settings: "Settings") -> "Disturbance":
        return self

    def properties(self, problem: Problem) -> dict[str, object]:
        """Return the updater's properties for it."""
        return {"common_step": problem.given.updater.common_step} if problem.given else {}


class CommonSteps(Disturbance):
    """The steps that all targets take at once. The prior keeps one possible where none was seen."""

    def opened(self, settings: "Settings") -> Disturbance:
        return self._counted(settings.problem, np.zeros((settings.problem.recording.ndim, 0)))

    def updated(self, found: Association, settings: "Settings") -> Disturbance:
        return self._counted(settings.problem, found.tracks.events.steps) if self.is_open else self

    def rivals(self, found: Association, settings: "Settings") -> Iterator["Settings"]:
        if found.tracks.events.steps.any():
            yield replace(settings, disturbance=CommonSteps())

    def properties(self, problem: Problem) -> dict[str, object]:
        values = rounded(self.probability, 2), rounded(self.deviation, 2)
        mapping = tuple(problem.recording.mapping)
        return {"common_step": CommonStep(*values, mapping)} if self.is_open else {}

    def _counted(self, problem: Problem, steps: Matrix) -> Disturbance:
        recording = problem.recording
        taken = steps[recording.mapping][:, steps.any(axis=0)]
        count = taken.shape[1]
        usual = 0.05 * np.diff(recording.coverages[recording.busiest].bounds[:2]).max()
        deviation = np.sqrt((np.square(taken).mean(axis=0).sum() + usual**2) / (count + 1))
        return CommonSteps((count + 0.1) / (steps.shape[1] + 100), deviation, count, is_open=True)


@dataclass(frozen=True)
class WideErrors(Disturbance):
    """The reports with a wrong time, by the ``deviation``, or with a coarse position."""

    spread: float = 0.0
    """Their noise, as a length."""
    usual: float = 0.0
    """That of the others."""

    @property
    def factor(self) -> float:
        """That on the variance of the noise."""
        return max(self.spread / self.usual, 1) ** 2

    def opened(self, settings: "Settings") -> Disturbance:
        seconds, noise = settings.problem.scales.seconds, settings.kinematics.noise
        return WideErrors(priors.WIDE_SHARE, seconds, 0, priors.WIDE_SPREAD * noise, noise)

    def updated(self, found: Association, settings: "Settings") -> Disturbance:
        errors, hits = found.tracks.events.wide_errors, len(found.tracks.rows)
        if not (seen := int(np.count_nonzero(errors[1]))):
            return WideErrors()
        seconds, ratio = np.sqrt(errors.sum(axis=1) / seen).tolist()
        lengths = ratio * self.usual, settings.kinematics.noise
        return WideErrors(
            min(seen / hits, 0.5), seconds, seen, *lengths, penalty=1.5 * np.log(hits)
        )

    def rivals(self, found: Association, settings: "Settings") -> Iterator["Settings"]:
        if self.probability and self.seen < 2 * self.penalty:  # or else they have paid for it
            yield replace(settings, disturbance=WideErrors())

    def properties(self, problem: Problem) -> dict[str, object]:
        if not self.probability:
            return {}
        values = rounded([self.probability, self.deviation, self.factor], 2).tolist()
        return {"wide_noise": WideNoise(*values)}
