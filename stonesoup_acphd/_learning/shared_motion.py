"""The step that targets share with their neighbours."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from .._filters.flow import Flow
from .._maths.arrays import Matrix
from .._maths.flow_field import FlowField
from . import priors
from .part import Association, Part
from .residuals import next_scan_hits, residuals_of
from .rounding import rounded

if TYPE_CHECKING:
    from .settings import Settings

_REACHES = 1.0, 2.0, 4.0
"""Those that are tried, in spacings of the detections."""
_WEIGHTS = 0.25, 1.0, 4.0
"""Likewise, the variance of the flow over that of a target's own residual."""
_LEAST_CROWD = 8
"""The targets in a scan from which a flow is sought."""
_CLIPPED = 3.0
"""A residual counts up to so many times the median one, so that a few jumps decide nothing."""


@dataclass(frozen=True)
class SharedMotion(Part):
    """A flow, for one sensor that scans points."""

    model: Flow | None = None

    def updated(self, found: Association, settings: "Settings") -> "SharedMotion":
        """Take any flow by which the neighbours foretell each target's residual."""
        problem, tracks = settings.problem, found.targets
        hits, is_plain = (
            next_scan_hits(tracks),
            not (problem.given or problem.box or problem.extent),
        )
        is_crowd = len(hits) >= _LEAST_CROWD * len(tracks.recording.looks)
        if not (self.is_open and is_plain and is_crowd and len(problem.recording.coverages) == 1):
            return self
        residuals = residuals_of(tracks, hits - 1, hits, settings)
        lengths = np.linalg.norm(residuals, axis=0)
        residuals *= np.minimum(1, _CLIPPED * np.median(lengths) / lengths.clip(1e-300))
        places = tracks.recording.table.places[:, tracks.rows[hits]]
        apart = 100 * _REACHES[-1] * problem.scales.spacing * tracks.looks[hits]
        left, reach, weight = min(
            (_unexplained(np.vstack([places, apart]), residuals, *own), *own)
            for own in product(np.multiply(_REACHES, problem.scales.spacing).tolist(), _WEIGHTS)
        )
        if not left < (1 - priors.LEAST_SHARED) * np.square(residuals).mean():
            return SharedMotion(is_open=True)
        values = rounded([math.sqrt(weight * left), reach], 2).tolist()
        flow = Flow(*values, tuple(tracks.recording.mapping))
        return SharedMotion(flow, penalty=math.log(len(hits)), is_open=True)

    def rivals(self, found: Association, settings: "Settings") -> Iterator["Settings"]:
        if self.model:
            yield replace(settings, flow=SharedMotion())


def _unexplained(places: Matrix, residuals: Matrix, reach: float, weight: float) -> float:
    """Return the mean square that the neighbours leave. The last row of places parts the scans."""
    pulls = weight * np.pad(residuals, ((0, 1), (0, 0)))
    field = FlowField(
        places, pulls, np.full(places.shape[1], weight), reach, np.arange(len(places))
    )
    return float(np.square(residuals - field.at(places)[:-1]).mean())
