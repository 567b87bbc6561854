"""Every concrete model that Stone Soup has, against its own unscented Kalman filter."""

import contextlib
import importlib
import inspect
import pkgutil
from datetime import timedelta

import numpy as np
import pytest
import stonesoup.models
from numpy.testing import assert_allclose
from stonesoup.models.measurement import nonlinear
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor.kalman import UnscentedKalmanPredictor
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State, WeightedGaussianState
from stonesoup.updater.kalman import UnscentedKalmanUpdater

import stonesoup_acphd as ac
from stonesoup_acphd._models import models

from .. import helpers as h

for module in pkgutil.walk_packages(stonesoup.models.__path__, "stonesoup.models."):
    if ".tests" not in module.name and "graph" not in module.name:  # road networks are an extra
        with contextlib.suppress(ImportError):
            importlib.import_module(module.name)

REFUSED = {
    "MarkovianTransitionModel": "need states in a space",
    "MarkovianMeasurementModel": "need states in a space",
    "IsotropicPlume": "the bootstrap filters take any noise",  # its noise grows with the signal
}
NO_BIRTH = {"Cartesian2DToBearing", "CartesianToElevationBearing"}  # a direction is no state
SCALING = {"alpha": 1, "beta": 1, "kappa": 2}
SPACE = np.array([300.0, 2, 200, -1, 100, 0.5])
ARGUMENTS = {
    "noise_diff_coeff": 0.05,
    "damping_coeff": 0.1,
    "constant_derivative": 2,
    "decay_derivative": 2,
    "turn_noise_diff_coeffs": np.array([0.05, 0.05]),
    "linear_noise_coeffs": np.array([0.05, 0.05]),
    "turn_rate": 0.05,
    "turn_noise_coeff": 1e-5,
    "model_list": [linear.ConstantVelocity(0.05)],
    "transition_matrix": np.eye(2),
    "covariance_matrix": 0.1 * np.eye(2),
    "emission_matrix": np.eye(2),
    "ndim_state": 6,
    "mapping": (0, 2, 4),
    "noise_covar": np.eye(1),
    "range_res": 0.01,
    "range_rate_res": 0.01,
}


def concrete(base):
    found = (c for c in base.subclasses if c.__module__.startswith("stonesoup."))
    found = (c for c in found if not inspect.isabstract(c) and "graph" not in c.__module__)
    return sorted(found, key=lambda cls: cls.__name__)


def build(cls):
    if cls is nonlinear.CombinedReversibleGaussianMeasurementModel:
        return cls([h.radar(ndim=6), h.radar((0, 500), ndim=6), LinearGaussian(6, [4], [[1]])])
    needed = {n: ARGUMENTS[n] for n, p in cls.properties.items() if p.default is p.empty}
    if "2D" in cls.__name__:
        needed["mapping"] = (0, 2)
    model = cls(**needed)
    if "noise_covar" in needed:
        sizes = np.abs(np.asarray(model.function(State(SPACE)), dtype=float).ravel())
        model.noise_covar = np.diag((2e-3 * np.where(sizes < 0.05, 0.05, sizes)) ** 2)
    return model


def compare(motion, sensor, state, is_born):
    """Run both filters on one target; ours from a prior, or born of the first detection."""
    rng, covar, second = np.random.default_rng(0), np.eye(len(state)) * 4, timedelta(seconds=1)
    if hasattr(motion, "turn_noise_coeff"):
        covar[-1, -1] = 1e-4
    scans, truth = [], State(StateVector(state))
    for k in range(8):
        noise = rng.normal(0, np.sqrt(np.diag(sensor.covar())))[:, None]
        scans.append((h.at(k), {Detection(sensor.function(truth) + noise, h.at(k))}))
        truth = State(StateVector(np.asarray(motion.function(truth, time_interval=second), float)))
    if is_born:
        first = np.asarray(next(iter(scans[0][1])).state_vector, dtype=float)
        implied = models.implied_states(sensor, first)
        assert_allclose(models.measurement(sensor)(implied), first, rtol=1e-2)
        state, start = implied.ravel(), {"birth": ac.MeasurementBirth(1e-3, covar)}
    else:
        start = {"prior": h.prior(WeightedGaussianState(state, covar, weight=1))}
    clutter = ac.UniformClutter(1e-6, [[0, 1e3]] * sensor.ndim_meas)
    settings = {"measurement_model": sensor, "clutter": clutter, "spread": 0, "prob_detect": 0.99}
    tracker = h.tracker(h.PMB, motion=motion, **settings, **start)
    (ours,) = h.run(tracker, scans[not is_born :])[-1].values()

    theirs = GaussianState(state, covar, h.START)
    predictor, updater = (
        UnscentedKalmanPredictor(motion, **SCALING),
        UnscentedKalmanUpdater(sensor, **SCALING),
    )
    for time, (found,) in scans[1:]:
        theirs = updater.update(SingleHypothesis(predictor.predict(theirs, time), found))
    errors = (ours - np.asarray(theirs.mean, dtype=float).ravel()) / np.sqrt(
        np.diag(theirs.covar).astype(float)
    )
    assert np.abs(errors).max() < 0.2


class OneByOne(nonlinear.CartesianToElevationRateBearingRateRangeRate):
    """Stone Soup's own is wrong for many states at once, so its Kalman filter needs this."""

    def function(self, state, **kwargs):
        one = super().function
        return StateVectors([one(State(StateVector(v))) for v in np.asarray(state.state_vector).T])


@pytest.mark.parametrize("is_born", [False, True])
@pytest.mark.parametrize("cls", concrete(TransitionModel) + concrete(MeasurementModel))
def test_a_model_gives_the_kalman_filters_track_or_is_refused_with_its_reason(cls, is_born):
    model = build(cls)
    is_motion = isinstance(model, TransitionModel)
    if cls.__name__ in REFUSED:
        with pytest.raises(TypeError, match=REFUSED[cls.__name__]):
            h.parts(**{"motion" if is_motion else "measurement_model": model})
    elif is_motion:
        ndim = model.ndim_state
        seen = list(range(0, max(ndim - 1, 1), 2))
        state = np.append(SPACE[: ndim - 1], 0.02)
        compare(model, LinearGaussian(ndim, seen, np.eye(len(seen))), state, is_born)
    elif is_born and cls.__name__ in NO_BIRTH:
        assert models.implied_states(model, np.ones((model.ndim_meas, 1))) is None
    else:
        if issubclass(OneByOne, cls) and model.ndim_meas == 6:
            slow, states = OneByOne(6, (0, 2, 4), model.noise_covar), SPACE[:, None] + np.eye(6)
            assert_allclose(models.measurement(model)(states), models.measurement(slow)(states))
            model = slow
        compare(h.velocity(axes=3), model, SPACE, is_born)


class WrongInverse(nonlinear.CartesianToBearingRange):
    def inverse_function(self, detection, **kwargs):
        return 2 * super().inverse_function(detection)


def bearing(x, y):
    return nonlinear.Cartesian2DToBearing(
        6, (0, 2), [[1e-4]], translation_offset=StateVector([x, y])
    )


RAISED = {"translation_offset": StateVector([50, -20, 30]), "velocity": StateVector([0, 0, 0])}
COMBINED = nonlinear.CombinedReversibleGaussianMeasurementModel


@pytest.mark.parametrize(
    ("sensor", "kept"),
    [
        (h.radar((5, 9), ndim=6, cls=WrongInverse), [0, 2]),
        (COMBINED([bearing(0, 0), bearing(900, 50)]), [0, 2]),
        (COMBINED([h.radar(ndim=6), LinearGaussian(6, [0, 1], np.eye(2))]), [0, 1, 2]),
        (
            nonlinear.CartesianToBearingRangeRate(6, (0, 2, 4), np.diag([1e-4, 1, 1]), **RAISED),
            None,
        ),
        (LinearGaussian(6, (0, 1, 2, 3), np.eye(4)), [0, 1, 2, 3]),
    ],
)
@pytest.mark.parametrize("place", [(300, 200), (-400, 700), (250, -90)])
def test_a_birth_is_the_least_squares_state_and_zero_in_the_rest(sensor, kept, place):
    state = np.array([place[0], 3.0, place[1], -2, 0, 0])
    expected = state * np.isin(range(6), kept or [0, 2])
    if kept is None:  # Doppler tells the velocity along the line of sight
        sight = state[::2] - [50, -20, 30]
        expected[1::2] = sight * (sight @ state[1::2]) / (sight @ sight)
    found = models.implied_states(sensor, h.measure(sensor, state)[:, None])
    assert_allclose(found.ravel(), expected, atol=0.05)


def test_a_pose_reaches_every_part_or_is_refused():
    moved = models.moved_to(COMBINED([h.radar(), h.positions()]), [10, 20], heading=0.5)
    assert_allclose(h.measure(moved, [10, 0, 25, 0]), [np.pi / 2 - 0.5, 5, 10, 25])
    with pytest.raises(ValueError, match="parts at different places"):
        models.moved_to(COMBINED([h.radar(), h.radar((5, 5))]), [10, 20])
