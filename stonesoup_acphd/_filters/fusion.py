"""Another tracker's tracks as detections, by covariance intersection.

Such a track already holds what it said in the scans before, and may share errors with ours. With
both covariances doubled, the update is consistent whatever they share (Julier and Uhlmann, 1997).
"""

import math
from dataclasses import replace

import numpy as np
from stonesoup.types.detection import GaussianDetection

from .._maths.arrays import Mask, Matrix, group
from .._maths.gaussian import UNLABELLED, Mixture, mean_of_groups
from .._models import models
from .._models.measurement_set import MeasurementSet, ModelGroup
from .stages import SensorUpdate, UpdateInputs

_FACTOR = 2.0


def is_of_tracks(scan: MeasurementSet) -> bool:
    """Tell whether a scan comes from Stone Soup's `Tracks2GaussianDetectionFeeder`."""
    first = scan.detections[0] if isinstance(scan.detections, list) and scan.detections else None
    return isinstance(first, GaussianDetection) and "track_id" in first.metadata


def discounted(inputs: UpdateInputs) -> UpdateInputs:
    """Double the covariance of each known target, and that of each track."""
    components, scan = inputs.components, inputs.scan
    groups = [
        ModelGroup(
            models.with_noise(model, np.sqrt(_FACTOR * scan.arrays(model).noise.diagonal())), own
        )
        for model, own in scan.groups
    ]
    widened = _scaled(components, _centres(components), components.labels != UNLABELLED, _FACTOR)
    return inputs._replace(components=widened, scan=replace(scan, groups=groups, noise=None))


def with_misses_restored(inputs: UpdateInputs, updated: SensorUpdate) -> SensorUpdate:
    """Undo that for the components that no track was fused into."""
    components, centres = updated.components, _centres(inputs.components)[:, updated.ancestors]
    is_missed = (updated.origins < 0) & (components.labels != UNLABELLED)
    return updated._replace(components=_scaled(components, centres, is_missed, 1 / _FACTOR))


def _centres(components: Mixture) -> Matrix:
    """Return the mean of each component's label."""
    labels, index = group(components.labels)
    return mean_of_groups(components.means, components.weights, index, len(labels))[0][:, index]


def _scaled(components: Mixture, centres: Matrix, is_scaled: Mask, factor: float) -> Mixture:
    means = components.means + is_scaled * (math.sqrt(factor) - 1) * (components.means - centres)
    return components.placed(means, components.covars * np.where(is_scaled, factor, 1))
