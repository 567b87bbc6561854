"""The update against independent results: Vo's toolbox, enumeration, quadrature and Stone Soup."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, nbinom, norm, poisson
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.hypothesiser.simple import SimpleHypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.state import TaggedWeightedGaussianState, WeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

import stonesoup_acphd as ac

from .. import helpers as h

TARGETS = [h.gaussian([0, 0, 0, 0], weight=0.9), h.gaussian([6, 0, 1, 0], weight=0.6)]
POINTS = [[-1, 0.5], [3, 1], [7, 2], [40, 40]]


def mixture(entry):
    rows = zip(entry["means"], entry["covars"], entry["weights"], strict=True)
    return [WeightedGaussianState(mean, covar, weight=weight) for mean, covar, weight in rows]


def potentials(points):
    """Return w N(z; y, S) of `TARGETS` at the prior's own time, with a row for each target."""
    return np.array(
        [
            target.weight * multivariate_normal.pdf(points, np.ravel(target.mean)[[0, 2]], 5)
            for target in TARGETS
        ]
    ).reshape(2, -1)


@pytest.mark.parametrize("number", range(8))
@pytest.mark.parametrize("kind", [h.CPHD, h.GM_CPHD])
def test_a_step_agrees_with_vos_toolbox(shared, number, kind):
    case = json.loads((shared / "reference/gm_cphd_cases.json").read_text())["cases"][number]
    predictor, updater = h.parts(
        kind,
        **{"prune_threshold": 0, "gate_tolerance": 1e-200} if kind is h.GM_CPHD else {},
        motion=LinearGaussianTimeInvariantTransitionModel(
            transition_matrix=np.array(case["F"]), covariance_matrix=np.array(case["Q"])
        ),
        birth=ac.GaussianBirth(mixture(case["birth"])),
        survival=case["prob_survival"],
        measurement_model=LinearGaussian(4, (0, 2), case["R"]),
        clutter=ac.UniformClutter(case["clutter_rate"], [[0, 1], [0, 1 / case["clutter_pdf"]]]),
        prob_detect=case["prob_detect"],
    )
    prior = h.prior(*mixture(case["prior"]), pmf=case["prior"]["cardinality"])
    posterior = h.step(predictor, updater, prior, case["measurements"])
    for name, state in ("predicted", predictor.predict(prior, h.at(1))), ("posterior", posterior):
        padded = np.append(state.cardinality.probabilities, np.zeros(21))
        assert_allclose(padded[:21], case[f"{name}_cardinality"], atol=1e-10)
    masses = case["mass_per_measurement"]
    assert_allclose(np.sort(posterior.diagnostics.mass_per_detection), np.sort(masses), atol=1e-10)
    assert posterior.diagnostics.missed_mass == pytest.approx(case["missed_mass"], abs=1e-10)
    assert posterior.mass == pytest.approx(case["missed_mass"] + sum(masses), abs=1e-10)
    for at, found in enumerate(posterior.diagnostics.detections if kind is h.GM_CPHD else ()):
        given = case["measurements"].index(np.ravel(found.state_vector).tolist())
        if masses[given] > 1e-100:
            mean = posterior[posterior.origins == at].mean
            assert_allclose(np.ravel(mean), case["mean_per_measurement"][given], atol=1e-8)


@pytest.mark.parametrize(
    ("count", "false_pmf"),
    [
        ({}, poisson(2).pmf),
        ({"count_variance": 6}, nbinom(1, 1 / 3).pmf),
        ({"count_probabilities": [0.2, 0.1, 0.2, 0.5]}, [0.2, 0.1, 0.2, 0.5, 0].__getitem__),
    ],
)
def test_state_dependent_detection_and_any_clutter_count_agree_with_enumeration(count, false_pmf):
    pmf, chances = [0.1, 0.4, 0.4, 0.1], np.array([0.9, 0.4])
    targets = [h.gaussian([0, -50, 0, 0], weight=0.9), h.gaussian([6, 50, 1, 0], weight=0.6)]
    parts = h.parts(
        clutter=ac.UniformClutter(2, h.BOX, **count),
        prob_detect=lambda states: np.where(states[1] < 0, *chances),
    )
    posterior = h.step(*parts, h.prior(*targets, pmf=pmf), POINTS, seconds=0)
    likelihoods = chances @ potentials(POINTS) / 1.5 * 200**2
    missed = 1 - chances @ [0.9, 0.6] / 1.5
    expected, masses = h.enumerate_cphd(pmf, likelihoods, missed, false_pmf)
    assert_allclose(posterior.cardinality.probabilities[:4], expected, atol=1e-10)
    assert_allclose(posterior.diagnostics.mass_per_detection, masses, atol=1e-10)


def test_a_poisson_cardinality_gives_the_phd_masses_which_are_stone_soups():
    cphd, phd = (h.step(*h.parts(kind), h.prior(*TARGETS), POINTS) for kind in (h.CPHD, h.PHD))
    assert_allclose(cphd.diagnostics.mass_per_detection, phd.diagnostics.mass_per_detection)
    assert cphd.diagnostics.missed_mass == pytest.approx(phd.diagnostics.missed_mass)

    components = [
        TaggedWeightedGaussianState(t.mean, t.covar, timestamp=h.START, weight=t.weight)
        for t in TARGETS
    ]
    hypothesiser = GaussianMixtureHypothesiser(
        SimpleHypothesiser(KalmanPredictor(h.velocity())), True
    )
    theirs = PHDUpdater(
        KalmanUpdater(h.positions()), 2 / 200**2, prob_detection=0.9, prob_survival=0.99
    ).update(hypothesiser.hypothesise(components, phd.diagnostics.detections, h.at(1)))
    weights = np.array([float(c.weight) for c in theirs.components]).reshape(-1, 2).sum(axis=1)
    assert_allclose(phd.diagnostics.mass_per_detection, weights[:-1], atol=1e-10)
    assert phd.mass == pytest.approx(weights.sum())


@pytest.mark.parametrize(("point", "is_contested"), [([-3, 0], False), ([3, 1], True)])
def test_pmb_existences_agree_with_enumeration(point, is_contested):
    existences = np.array([0.9, 0.6])
    posterior = h.step(*h.parts(h.PMB), h.prior(*TARGETS), [point], seconds=0)
    unseen = 1 - 0.9 * existences
    odds = 0.9 * potentials([point]) / (2 / 200**2) / unseen[:, None]
    matched = h.enumerate_matchings(odds).sum(1)
    expected = matched + (1 - matched) * 0.1 * existences / unseen
    found = np.bincount(posterior.labels, np.exp(posterior.log_weight))
    if is_contested:  # the hypotheses are dealt out anew, and one label takes the detection
        assert found.sum() == pytest.approx(expected.sum())
        assert found.max() >= matched.sum()
    else:
        assert_allclose(found, expected)
    pmf = np.convolve(*([1 - chance, chance] for chance in found))
    assert_allclose(posterior.cardinality.probabilities[:3], pmf, atol=1e-9)


def test_a_nonlinear_update_converges_to_quadrature():
    point, variances, rate = [0.5, 24], (0.02, 4), 60
    x, y = np.meshgrid(np.linspace(-30, 70, 900), np.linspace(-50, 50, 900))
    density = norm.pdf(x, 20, 8) * norm.pdf(y, 0, 8) * (100 / 899) ** 2
    density *= norm.pdf(point[0], np.arctan2(y, x), np.sqrt(variances[0]))
    density *= norm.pdf(point[1], np.hypot(x, y), np.sqrt(variances[1]))
    exact = 0.9 * density.sum() / (0.9 * density.sum() + rate / (2 * np.pi * 300))

    def errors(count):
        state, found = h.prior(h.gaussian([20, 0, 0, 0], (8, 1, 8, 1))), []
        for seed in range(12):
            parts = h.parts(
                measurement_model=h.radar(variances=variances),
                clutter=ac.UniformClutter(rate, h.POLAR_BOX),
                num_detected_particles=count,
                seed=seed,
            )
            found.append(h.step(*parts, state, [point], 0).diagnostics.mass_per_detection[0])
        return np.array(found) - exact

    few, some, many = (errors(count) for count in (2, 200, 20_000))
    assert np.abs(many).mean() < np.abs(some).mean() / 3 < np.abs(few).mean() / 6
    assert abs(many.mean()) < 4 * many.std(ddof=1) / np.sqrt(len(many))


@pytest.mark.parametrize("kind", h.BOOTSTRAP)
def test_a_bootstrap_step_has_the_masses_of_the_exact_one(kind):
    def masses(kind, seed):
        predictor, updater = h.parts(kind, clutter=ac.UniformClutter(300, h.BOX))
        predictor.seed = seed
        return h.step(
            predictor, updater, h.prior(*TARGETS), POINTS[:3]
        ).diagnostics.mass_per_detection

    sampled = np.array([masses(kind, seed) for seed in range(20)])
    errors = sampled.mean(axis=0) - masses(h.CPHD, 0)
    assert (np.abs(errors) < 4 * sampled.std(axis=0, ddof=1) / np.sqrt(20)).all()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-12])
def test_gating_drops_at_most_the_tolerance_times_the_predicted_mass(tolerance):
    points = [[x, 0] for x in range(8, 30)]
    dense = 0.9 * potentials(points).sum(axis=0)
    posterior = h.step(*h.parts(h.PHD, gate_tolerance=tolerance), h.prior(*TARGETS), points, 0)
    dropped = dense / (dense + 2 / 200**2) - posterior.diagnostics.mass_per_detection
    assert 0 < dropped.max() <= tolerance * 1.5
