from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import laplace
from stonesoup.models.measurement import nonlinear
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor.kalman import UnscentedKalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State, WeightedGaussianState
from stonesoup.updater.kalman import UnscentedKalmanUpdater

import stonesoup_acphd as ac
from stonesoup_acphd._models import models
from stonesoup_acphd._models.measurement import _SPHERICAL

from .. import helpers as h

TURN = ConstantTurn(np.array([0.05, 0.05]), 1e-4)
SPHERE = nonlinear.CartesianToElevationBearingRange(6, (0, 2, 4), np.diag([1e-4, 1e-4, 1]))
DOPPLER = nonlinear.CartesianToBearingRangeRate2D(
    4, (0, 2), np.diag([1e-4, 1, 0.1]), velocity_mapping=(1, 3)
)


class OverridingTurn(ConstantTurn):
    def function(self, state, noise=False, **kwargs):
        return super().function(state, noise, **kwargs)


class OverridingRadar(nonlinear.CartesianToBearingRange):
    def function(self, state, noise=False, **kwargs):
        return super().function(state, noise, **kwargs)


class BiasedRadar(nonlinear.CartesianToBearingRange):
    """It takes one state at a time, and its inherited inverse is wrong."""

    def function(self, state, noise=False, **kwargs):
        x, y = (float(state.state_vector[row, 0]) for row in self.mapping)
        return StateVector([Bearing(np.arctan2(y, x)), np.hypot(x, y) + 40])


class LaplaceSensor(MeasurementModel):
    ndim_meas = 2

    def function(self, state, noise=False, **kwargs):
        return state.state_vector[list(self.mapping), :]

    def rvs(self, num_samples=1, **kwargs):
        return laplace.rvs(size=(2, num_samples))

    def pdf(self, state1, state2, **kwargs):
        return laplace.pdf(np.asarray(state1.state_vector - self.function(state2))).prod(axis=0)


class JerkyMotion(TransitionModel):
    ndim_state = 4

    def function(self, state, noise=False, *, time_interval, **kwargs):
        moved = h.velocity().function(state, time_interval=time_interval)
        return moved + noise * self.rvs(moved.shape[1], **kwargs)

    def rvs(self, num_samples=1, random_state=None, **kwargs):
        return laplace.rvs(scale=0.2, size=(4, num_samples), random_state=random_state)

    def pdf(self, state1, state2, **kwargs):
        raise NotImplementedError


@pytest.mark.parametrize(
    "scaling", [{"alpha": 1, "beta": 1, "kappa": 2}, {"alpha": 0.5, "beta": 2, "kappa": 0}]
)
@pytest.mark.parametrize("place", [(60, 40), (-60, 0.5)])
def test_the_transforms_are_those_of_stone_soups_unscented_kalman_filter(scaling, place):
    factor = np.random.default_rng(0).normal(size=(5, 5)) * [[2], [1], [2], [1], [0.02]]
    mean, covar, model = [place[0], 3, place[1], -0.5, 0.05], factor @ factor.T, h.radar(ndim=5)
    predictor = ac.UnscentedAuxiliaryPredictor(TURN, **scaling)
    updater = h.parts(measurement_model=model, prob_detect=1, spread=0, **scaling)[1]
    prior = h.prior(WeightedGaussianState(mean, covar, weight=0.9))

    theirs = UnscentedKalmanPredictor(TURN, **scaling).predict(
        GaussianState(mean, covar, h.START), h.at(2)
    )
    ours = predictor.predict(prior, h.at(2))
    assert_allclose(ours.mean, theirs.mean)
    assert_allclose(ours.covar, theirs.covar, atol=1e-9)

    # Stone Soup takes the circular mean of bearings, which differs from ours in the third order.
    kalman = UnscentedKalmanUpdater(model, **scaling)
    seen, expected = updater.predict_measurement(ours), kalman.predict_measurement(theirs)
    assert_allclose(np.asarray(expected.mean - seen.mean, dtype=float), 0, atol=1e-4)
    assert_allclose(seen.covar, expected.covar, rtol=2e-3, atol=1e-5)

    point = [Bearing(seen.mean[0, 0] + 0.01), seen.mean[1, 0] + 1]
    posterior = h.step(predictor, updater, prior, [point], seconds=2)
    expected = kalman.update(SingleHypothesis(theirs, h.scan(h.at(2), point).pop()))
    assert_allclose(posterior.mean, expected.mean.astype(float), atol=0.01)
    assert_allclose(posterior.covar, expected.covar, rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("model", [h.positions(), h.radar((5, -3)), SPHERE, DOPPLER])
def test_a_fast_measurement_equals_the_public_function(model):
    if hasattr(model, "rotation_offset") and model.ndim == 2:
        model.rotation_offset = StateVector([0.1, 0.2, 0.7])
    states = np.random.default_rng(0).normal(0, 50, (model.ndim_state, 30))
    public = np.asarray(model.function(State(StateVectors(states))), dtype=float)
    assert_allclose(models.measurement(model)(states), public, atol=1e-10)


@pytest.mark.parametrize("model", [TURN, h.velocity()])
def test_a_fast_transition_equals_the_public_function(model):
    states, interval = np.random.default_rng(0).normal(size=(model.ndim, 30)), timedelta(seconds=2)
    states[-1, :3] = 0, np.pi / 2, 1e-12
    public = model.function(State(StateVectors(states.copy())), time_interval=interval)
    assert_allclose(models.transition(model, interval)(states), public, atol=1e-10)


def test_a_changed_model_is_not_served_from_a_cache():
    motion = h.velocity(1)
    before = models.transition(motion, timedelta(seconds=1)).noise
    motion.model_list[0].noise_diff_coeff = 2
    assert_allclose(models.transition(motion, timedelta(seconds=1)).noise, 2 * before)


def test_the_general_path_gives_the_tracks_of_the_fast_one():
    start, results = [60, 2, 40, 1, 0], []
    for turn, sensor in (
        (ConstantTurn, nonlinear.CartesianToBearingRange),
        (OverridingTurn, OverridingRadar),
    ):
        model = h.radar(ndim=5, cls=sensor)
        tracker = h.tracker(
            motion=turn(np.array([0.05, 0.05]), 1e-4),
            birth=h.births(start, deviations=(4, 2, 4, 2, 0.05)),
            measurement_model=model,
            clutter=ac.UniformClutter(2, h.POLAR_BOX),
        )
        results.append(h.run(tracker, h.scene([start], 6, model))[-1])
    assert_allclose(results[0]["1"], results[1]["1"], atol=1e-8)


@pytest.mark.parametrize(
    ("motion", "model", "start"),
    [
        (TURN, h.radar(ndim=5), [60, 2, 40, 1, 0]),
        (ac.DiscreteNoiseConstantTurn([0.05, 0.05], 1e-4), h.radar(ndim=5), [60, 2, 40, 1, 0]),
        (h.velocity(), h.positions(), [60, 2, 40, 1]),
        (h.velocity(axes=3), SPHERE, [60, 2, 40, 1, 30, -1]),
        (h.velocity(), DOPPLER, [-60, 2, 40, 1]),
        (h.velocity(), h.radar(cls=BiasedRadar), [-60, 2, 40, 1]),
    ],
)
def test_any_gaussian_models_track_from_measurement_births(motion, model, start):
    covar = np.diag([4, 9, 4, 9, 1e-3] if len(start) == 5 else [4, 9] * (len(start) // 2))
    tracker = h.tracker(
        motion=motion,
        birth=ac.MeasurementBirth(0.1, covar),
        measurement_model=model,
        clutter=ac.UniformClutter(1, [[-100, 100]] * model.ndim),
    )
    h.assert_follows(h.run(tracker, h.scene([start], 10, model))[-1], [start], 10)


def test_the_rank_three_noise_is_the_papers():
    covar = ac.DiscreteNoiseConstantTurn([1, 4], 9).covar(timedelta(seconds=2))
    gain = np.array([[2, 0, 0], [2, 0, 0], [0, 2, 0], [0, 2, 0], [0, 0, 1]])
    assert_allclose(covar, gain @ np.diag([1, 4, 9]) @ gain.T)


@pytest.mark.parametrize("kind", h.BOOTSTRAP)
def test_the_bootstrap_filters_take_noise_that_is_not_gaussian(kind):
    def result():
        settings = {"motion": JerkyMotion(), "measurement_model": LaplaceSensor(4, (0, 2))}
        return h.run(h.tracker(kind, birth=h.anywhere(), **settings), h.scene([[0, 1, 0, 1]]))

    h.assert_follows(result()[-1], [[0, 1, 0, 1]], 15)
    assert result() == result()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"motion": JerkyMotion()}, "JerkyMotion.*need a GaussianModel"),
        ({"measurement_model": LaplaceSensor(4, (0, 2))}, "LaplaceSensor.*need a GaussianModel"),
        ({"measurement_model": h.radar(ndim=5)}, "measurement_model has 5 state dimensions"),
        ({"measurement_model": h.positions(0)}, "noise_covar.* is zero"),
        ({"measurement_model": SPHERE}, "bounds have 2 dimensions"),
    ],
)
def test_a_model_that_cannot_work_is_refused_with_the_reason(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        h.tracker(**settings)


@pytest.mark.parametrize("seed", range(6))
def test_a_tilted_radar_implies_the_state_that_it_measured(seed):
    rng = np.random.default_rng(seed)
    radar = nonlinear.CartesianToElevationBearingRange(
        9,
        (0, 3, 6),
        np.diag([4e-6, 4e-6, 25]),
        translation_offset=StateVector([0, 0, 100]),
        rotation_offset=StateVector(rng.uniform(-0.5, 0.5, 3)),
    )
    combined = nonlinear.CombinedReversibleGaussianMeasurementModel([radar])
    states = np.zeros((9, 20))
    states[::3] = rng.uniform([-4000, -4000, 500], [4000, 4000, 3000], (20, 3)).T
    points = np.array(radar.function(State(StateVectors(states))), dtype=float)
    for model in radar, combined, type("Own", (type(radar),), {})(**own_values(radar)):
        assert_allclose(models.implied_states(model, points), states, atol=0.1)


def own_values(component):
    return {name: getattr(component, name) for name in type(component).properties}


@pytest.mark.parametrize("kind", _SPHERICAL, ids=lambda kind: kind.__name__)
def test_each_spherical_formula_equals_stone_soups_function_from_any_pose(kind):
    rng, axes = np.random.default_rng(1), 2 if "2D" in kind.__name__ else 3
    settings = {
        "ndim_state": 6,
        "mapping": (0, 2, 4)[:axes],
        "velocity_mapping": (1, 3, 5)[:axes],
        "noise_covar": np.eye(len(_SPHERICAL[kind].split())),
        "translation_offset": StateVector(rng.normal(0, 9, axes)),
        "rotation_offset": StateVector([0.1, 0.2, 0.7]),
        "velocity": StateVector(rng.normal(0, 9, axes)),
        "range_res": 1,
        "range_rate_res": 1,
    }
    model = kind(**{name: settings[name] for name in settings.keys() & kind.properties})
    states = rng.normal(0, 50, (6, 20))
    public = [np.asarray(model.function(State(own)), float).ravel() for own in states.T]
    assert_allclose(models.measurement(model)(states).T, public, atol=1e-10)
