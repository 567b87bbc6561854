from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.types.prediction import Prediction
from stonesoup.types.state import ParticleState

import stonesoup_acphd as ac

from .. import helpers as h

STILL = h.gaussian([0, 0, 0, 0])


@pytest.mark.parametrize(("survival", "scale"), [(0.9, (1 - 0.9**2.5) / 0.1), (1, 2.5), (0, 1)])
def test_survival_and_birth_hold_per_time_unit(survival, scale):
    predictor = ac.UnscentedAuxiliaryPredictor(
        h.velocity(),
        birth=h.births([0] * 4),
        prob_survival=survival,
        time_unit=timedelta(seconds=2),
    )
    prediction = predictor.predict(h.prior(STILL), timestamp=h.at(5))
    assert isinstance(prediction, Prediction)
    assert isinstance(prediction, ParticleState)
    assert prediction.mass == pytest.approx(survival**2.5 + 0.05 * scale)


def test_a_tracker_starts_empty_one_unit_before_its_first_scan():
    tracker = h.tracker(birth=h.births([0] * 4), prob_detect=0)
    assert tracker.posterior.cardinality.mode == 0
    tracker.update_tracker(h.at(100), set())
    assert tracker.posterior.mass == pytest.approx(0.05)


def test_survival_can_depend_on_the_state():
    predictor, _ = h.parts(survival=ac.FieldOfView(0.9, max_range=50))
    prediction = predictor.predict(h.prior(STILL, h.gaussian([90, 0, 0, 0])), h.at(1))
    assert_allclose(np.exp(prediction.log_weight), [0.9, 0])
    assert prediction.cardinality.mean == pytest.approx(0.9)


def test_measurement_births_go_to_the_unexplained_detections_of_the_scan_before():
    predictor, updater = h.parts(birth=h.anywhere(0.2))
    posterior = h.step(predictor, updater, h.prior(STILL), [[0, 0], [50, 60]])
    prediction = predictor.predict(posterior, h.at(2))
    births = prediction[-prediction.num_birth_particles :]
    assert births.mass == pytest.approx(0.2)
    assert_allclose(births.state_vector[:, 1], [50, 0, 60, 0])
    assert np.exp(births.log_weight[1]) > 0.19
    assert births.kernel_covars[0, 0, 1] == pytest.approx(4 + 9 + 0.05 / 3)


def test_the_interval_is_real_time_across_a_change_of_the_clocks():
    oslo, predictor = ZoneInfo("Europe/Oslo"), h.parts()[0]
    state = ac.CPHDState.from_gaussians(
        [h.gaussian([0, 1, 0, 0])], datetime(2024, 3, 31, 1, 59, 59, tzinfo=oslo)
    )
    assert predictor.predict(state, datetime(2024, 3, 31, 3, tzinfo=oslo)).state_vector[0, 0] == 1


def test_a_changed_property_changes_the_next_prediction():
    predictor, state = h.parts()[0], h.prior(STILL)
    assert predictor.predict(state, h.at(1)) is predictor.predict(state, h.at(1))
    predictor.prob_survival = 0.5
    assert predictor.predict(state, h.at(1)).mass == pytest.approx(0.5)
