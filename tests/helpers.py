"""Small trackers and scenes for the tests."""

import os
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import permutations, product
from math import factorial
from pathlib import Path

import numpy as np
import pytest
from stonesoup.hypothesiser.simple import SimpleHypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import State, WeightedGaussianState

import stonesoup_acphd as ac

ROOT = Path(__file__).parent.parent
START = datetime(2024, 3, 1, 12)
CPHD = ac.UnscentedAuxiliaryCPHDUpdater
PHD = ac.UnscentedAuxiliaryPHDUpdater
PMB = ac.UnscentedAuxiliaryPMBUpdater
AUXILIARY = [CPHD, PHD, PMB]
GM_CPHD, GM_PHD, GM_PMB, GM_PMBM = MIXTURE = [
    ac.GaussianMixtureCPHDUpdater,
    ac.GaussianMixturePHDUpdater,
    ac.GaussianMixturePMBUpdater,
    ac.GaussianMixturePMBMUpdater,
]
GAUSSIAN = AUXILIARY + MIXTURE
BOOTSTRAP = [ac.BootstrapCPHDUpdater, ac.BootstrapPHDUpdater]
every_filter = pytest.mark.parametrize("kind", GAUSSIAN + BOOTSTRAP)
BOX = [[-100, 100], [-100, 100]]
POLAR_BOX = [[-np.pi, np.pi], [0, 300]]


def at(seconds):
    return START + timedelta(seconds=seconds)


def velocity(noise=0.05, axes=2):
    return CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * axes)


def positions(variance=1.0):
    return LinearGaussian(4, (0, 2), variance * np.eye(2))


def radar(origin=(0, 0), ndim=4, variances=(1e-4, 1), cls=CartesianToBearingRange):
    return cls(ndim, (0, 2), np.diag(variances), translation_offset=StateVector(origin))


def gaussian(mean, deviations=(2, 1, 2, 1), weight=1.0):
    return WeightedGaussianState(mean, np.diag(np.square(deviations)), weight=weight)


def births(*means, weight=0.05, deviations=(4, 2, 4, 2)):
    return ac.GaussianBirth([gaussian(mean, deviations, weight) for mean in means])


def anywhere(rate=0.1):
    return ac.MeasurementBirth(rate, np.diag([4.0, 9, 4, 9]))


def parts(kind=CPHD, motion=None, birth=None, survival=0.99, mixes=False, **updater):
    """Return a predictor and an updater, with few particles, for a position sensor by default."""
    updater = {
        "measurement_model": positions(),
        "clutter": ac.UniformClutter(2, BOX),
        "prob_detect": 0.9,
        "seed": 1,
    } | updater
    shared = {"transition_model": motion or velocity(), "birth": birth, "prob_survival": survival}
    if kind in BOOTSTRAP:
        return ac.BootstrapPredictor(**shared, seed=2), kind(**{"num_particles": 1000} | updater)
    shared["mix_modes"] = mixes
    if kind in MIXTURE:
        updater = {
            name: v for name, v in updater.items() if name not in ("seed", "particles_per_target")
        }
        return ac.UnscentedAuxiliaryPredictor(**shared), kind(**updater)
    counts = {"num_detected_particles": 200, "num_undetected_particles": 60}
    return ac.UnscentedAuxiliaryPredictor(**shared), kind(**counts | updater)


def tracker(kind=CPHD, **settings):
    own = {name: settings.pop(name) for name in ac.CPHDTracker.properties if name in settings}
    return ac.CPHDTracker(*parts(kind, **settings), **own)


def prior(*components, pmf=None):
    cardinality = None if pmf is None else ac.CardinalityDistribution(pmf)
    return ac.CPHDState.from_gaussians(components, timestamp=START, cardinality=cardinality)


def scan(time, *points, **properties):
    return {Detection(point, timestamp=time, **properties) for point in points}


def step(predictor, updater, state, points, seconds=1):
    time = at(seconds)
    return updater.update(
        SimpleHypothesiser(predictor).hypothesise(state, scan(time, *points), time)
    )


def line(start, seconds):
    """Return the state of a target that has moved straight on from ``start``."""
    state = np.array(start, dtype=float)
    pairs = len(state) // 2 * 2
    state[:pairs:2] += seconds * state[1:pairs:2]
    return state


def measure(model, state, rng=None):
    point = np.asarray(model.function(State(state)), dtype=float).ravel()
    noise = 0 if rng is None else rng.normal(0, np.sqrt(np.diag(np.asarray(model.covar()))))
    return point + noise


def scene(starts, count=15, model=None, false=0, box=BOX, missed=(), seed=0):
    """Return scans, a second apart, of straight targets; all are missed in the scans ``missed``."""
    rng, model, scans = np.random.default_rng(seed), model or positions(), []
    for k in range(1, count + 1):
        points = [measure(model, line(start, k), rng) for start in starts if k not in missed]
        points += [rng.uniform(*np.transpose(box)) for _ in range(rng.poisson(false))]
        scans.append((at(k), scan(at(k), *points)))
    return scans


def run(subject, scans):
    """Return, for each scan, the state of each reported track by its id."""
    return [
        {track.id: np.ravel(track.state_vector).tolist() for track in subject.update_tracker(*s)[1]}
        for s in scans
    ]


def assert_follows(reported, starts, seconds, within=5.0, mapping=(0, 2)):
    assert len(reported) == len(starts)
    for start in starts:
        errors = [(state - line(start, seconds))[list(mapping)] for state in reported.values()]
        assert np.linalg.norm(errors, axis=1).min() < within


def enumerate_cphd(pmf, likelihoods, missed, false_pmf):
    """Return the posterior cardinality and detection masses, from every way to explain a scan.

    ``likelihoods`` are each detection's density for one target, over the clutter's density.
    """
    count = len(likelihoods)
    posterior, masses = np.zeros(len(pmf)), np.zeros(count)
    for targets, chance in enumerate(pmf):
        for is_true in product([False, True], repeat=count):
            chosen = np.flatnonzero(is_true)
            false = count - len(chosen)
            for _ in permutations(range(targets), len(chosen)):
                weight = chance * missed ** (targets - len(chosen)) * factorial(false)
                weight *= false_pmf(false) * np.prod(np.take(likelihoods, chosen))
                posterior[targets] += weight
                masses[chosen] += weight
    return posterior / posterior.sum(), masses / posterior.sum()


def enumerate_matchings(odds):
    """Return the probability of each edge of a random matching, from all the matchings."""
    rows, columns = odds.shape
    marginals, total = np.zeros(odds.shape), 0.0
    for choice in product(range(-1, columns), repeat=rows):
        edges = [(row, column) for row, column in enumerate(choice) if column >= 0]
        if len({column for _, column in edges}) == len(edges):
            weight = np.prod([odds[edge] for edge in edges])
            total += weight
            for edge in edges:
                marginals[edge] += weight
    return marginals / total


def started(line, stdout=subprocess.PIPE, **options):
    """Run a command line in a process of its own."""
    line = [sys.executable, "-m", "stonesoup_acphd", *line.split()]
    return subprocess.run(line, stdout=stdout, stderr=subprocess.PIPE, timeout=120, **options)


def browser_page(path):
    """Return a page as Chromium shows it once its scripts have run."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("there is no chromium on the path")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync virtual-time-budget=5000 dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    line = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={path}.profile"]
    return subprocess.run(
        [*line, path.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
