"""A few points that move, for the tests of files and tables."""

import numpy as np

CONFIG = """
tracker: !stonesoup_acphd.CPHDTracker
  predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      model_list:
        - &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
        - *axis
    birth: !stonesoup_acphd.MeasurementBirth
      {rate: 0.2, covar: [[1, 0, 0, 0], [0, 9, 0, 0], [0, 0, 1, 0], [0, 0, 0, 9]]}
  updater: !stonesoup_acphd.GaussianMixturePMBUpdater
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      {ndim_state: 4, mapping: [0, 2], noise_covar: [[0.1, 0], [0, 0.1]]}
    clutter: !stonesoup_acphd.UniformClutter {rate: 0.5, bounds: [[0, 400], [0, 400]]}
detections: {frame_rate: 1}
"""


def spots(frames=25):
    """Return rows of frame, x, y and target. Three targets have a false detection, -1, at times."""
    rng, rows = np.random.default_rng(3), []
    starts, speeds = (
        np.array([[50, 60], [200, 300], [330, 120]]),
        np.array([[2, 1], [-1, -2], [0, 2]]),
    )
    for frame in range(frames):
        points = starts + frame * speeds + rng.normal(0, 0.3, (3, 2))
        rows += [(frame, *points[k].round(2).tolist(), int(k)) for k in rng.permutation(3)]
        if frame % 6 == 2:
            rows.append((frame, *rng.uniform(0, 400, 2).round(2).tolist(), -1))
    return rows


def text_of(header, form, rows=None):
    return "\n".join([header, *(form.format(*row) for row in rows or spots())]) + "\n"


def assert_links(ids, rows=None):
    """Each target's rows have one id of their own, and a false detection has none."""
    by_target = {}
    for name, (*_, target) in zip(ids, rows or spots(), strict=True):
        by_target.setdefault(target, set()).add(name or None)
    assert by_target.pop(-1, {None}) == {None}
    assert [len(own) for own in by_target.values()] == [1, 1, 1]
    assert len(set().union(*by_target.values()) - {None}) == 3
