import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from stonesoup.types.detection import Detection

import stonesoup_acphd as ac

from .. import helpers as h

points = st.tuples(st.floats(0.6, 1.0), st.floats(40, 70))
histories = st.lists(st.lists(points, max_size=5), min_size=1, max_size=4)


def polar_tracker(kind, chance):
    return h.tracker(
        kind,
        birth=h.births([40, 0, 40, 0], weight=0.3),
        measurement_model=h.radar(),
        clutter=ac.UniformClutter(2, h.POLAR_BOX),
        prob_detect=chance,
    )


@h.every_filter
@given(histories, st.floats(0, 1))
def test_cardinalities_match_the_mass_and_covariances_stay_valid(kind, history, chance):
    tracker = polar_tracker(kind, chance)
    for k, found in enumerate(history):
        tracker.update_tracker(h.at(k), h.scan(h.at(k), *found))
        posterior = tracker.posterior
        for state in posterior, tracker.predictor.predict(posterior, h.at(k + 1)):
            pmf = state.cardinality.probabilities
            assert pmf.sum() == pytest.approx(1)
            assert pmf @ np.arange(len(pmf)) == pytest.approx(state.mass, abs=1e-9)
            covars = np.array(
                [*state.kernel_covars.T, *(t.covar for t in tracker.tracks), np.eye(4)]
            )
            assert_allclose(covars, covars.swapaxes(1, 2), atol=1e-10)
            assert np.linalg.eigvalsh(covars).min() > -1e-10


class Ranked(Detection):
    """A detection whose place in a small set is its rank, and not its address."""

    def __hash__(self):
        return self.metadata["rank"]


def in_order(points):
    found = {Ranked(point, metadata={"rank": rank}) for rank, point in enumerate(points)}
    assert [tuple(own.state_vector.flat) for own in {*found}] == points
    return found


@h.every_filter
@settings(max_examples=8)
@given(histories, st.randoms())
def test_the_order_of_detections_changes_nothing(kind, history, random):
    scans = [(h.at(k), in_order(found)) for k, found in enumerate(history)]
    shuffled = [(h.at(k), in_order(random.sample(own, len(own)))) for k, own in enumerate(history)]
    assert h.run(polar_tracker(kind, 0.9), scans) == h.run(polar_tracker(kind, 0.9), shuffled)
