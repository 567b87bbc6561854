"""Births and extractions that are written outside the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.types.state import WeightedGaussianState

import stonesoup_acphd as ac

from .. import helpers as h

TWO = [[-20, 1, 0, 1], [30, -1, 20, 0]]


class Delegating(ac.Birth):
    def new_targets(self, timestamp, unexplained):
        return h.anywhere().new_targets(timestamp, unexplained)


class Flat(ac.Birth):
    def new_targets(self, timestamp, unexplained):
        return [WeightedGaussianState([0, 0], np.eye(2), weight=1)]


class WestOnly(ac.Extraction):
    def clusters(self, posterior):
        return np.where(np.asarray(posterior.state_vector)[0] < 5, posterior.labels, -1)


class Short(ac.Extraction):
    def clusters(self, posterior):
        return [0]


@h.every_filter
def test_a_birth_through_the_public_method_gives_the_tracks_of_the_built_in_one(kind):
    scans = h.scene(TWO, 8, false=2)
    own, built_in = (
        h.run(h.tracker(kind, birth=b), scans)[-1] for b in (Delegating(), h.anywhere())
    )
    assert len(own) == 2
    assert_allclose(sorted(own.values()), sorted(built_in.values()))


def test_an_extraction_needs_only_its_clusters():
    tracker = h.tracker(birth=h.births(*TWO), extraction=WestOnly())
    h.assert_follows(h.run(tracker, h.scene(TWO, 8))[-1], TWO[:1], 8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"birth": Flat()}, "birth has 2 state dimensions"),
        ({"extraction": Short()}, "Short.clusters must"),
    ],
)
def test_an_extension_that_gives_the_wrong_shape_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        h.run(h.tracker(**{"birth": h.births(*TWO)} | settings), h.scene(TWO, 3))


def noting(cls, method, calls):
    """Return a subclass that notes each call of one method."""

    def noted(self, *args, **kwargs):
        calls.append(method)
        return getattr(cls, method)(self, *args, **kwargs)

    return type(f"Own{cls.__name__}", (cls,), {method: noted})


@pytest.mark.parametrize("kind", [h.CPHD, h.GM_PMB])
@pytest.mark.parametrize(
    ("part", "method"),
    [
        ("predictor", "predict"),
        ("updater", "update"),
        ("extraction", "extract"),
        ("extraction", "clusters"),
    ],
)
def test_a_method_that_a_subclass_overrides_is_called_and_gives_the_same_tracks(kind, part, method):
    scans, calls = h.scene(TWO, 6, false=1), []
    plain, own = (h.tracker(kind, birth=h.births(*TWO)) for _ in range(2))
    component = getattr(own, part)
    component.__class__ = noting(type(component), method, calls)
    found, expected = h.run(own, scans)[-1], h.run(plain, scans)[-1]
    assert len(calls) == 6
    assert found.keys() == expected.keys() == {"1", "2"}
    assert_allclose([found[name] for name in expected], [*expected.values()])


def test_a_change_that_a_subclass_makes_to_its_prediction_counts():
    class Shifting(ac.UnscentedAuxiliaryPredictor):
        def predict(self, prior, timestamp=None, **kwargs):
            prediction = super().predict(prior, timestamp, **kwargs)
            prediction.state_vector[0] += 1000
            return prediction

    tracker = h.tracker(h.GM_PMB, birth=h.births(*TWO))
    tracker.predictor.__class__ = Shifting
    assert h.run(tracker, h.scene(TWO, 6))[-1] == {}


def test_a_subclass_of_a_birth_may_add_to_the_targets_of_its_base():
    class More(ac.GaussianBirth):
        def new_targets(self, timestamp, unexplained):
            return super().new_targets(timestamp, unexplained) + h.births(TWO[1]).components

    tracker = h.tracker(h.GM_PMB, birth=More(h.births(TWO[0]).components))
    h.assert_follows(h.run(tracker, h.scene(TWO, 8))[-1], TWO, 8)


@h.every_filter
def test_looking_at_the_posterior_changes_no_later_track(kind):
    scans = h.scene(TWO, 6, false=1)
    watched, plain = (h.tracker(kind, birth=h.births(*TWO)) for _ in range(2))
    for scan in scans:
        watched.update_tracker(*scan)
        assert watched.posterior.mass > 0
    h.run(plain, scans)
    np.testing.assert_equal(watched.posterior.log_weight, plain.posterior.log_weight)


class EveryDetection:
    """Each detection is a target, labelled by its side of the origin. The state counts scans."""

    transition_model = h.velocity()

    def step(self, posterior, time, scan):
        targets = [h.gaussian([x, 0, y, 0], weight=1) for x, y in (d.state_vector for d in scan)]
        state = ac.CPHDState.from_gaussians(targets, time)
        state.scans = getattr(posterior, "scans", 0) + 1
        return state

    def estimates(self, posterior):
        means = np.asarray(posterior.state_vector).T
        return [ac.TargetEstimate(own, np.eye(4), label=int(own[0] > 0)) for own in means]


def test_a_filter_of_ones_own_gets_its_own_state_back_and_its_labels_become_tracks():
    tracker = ac.CPHDTracker(filter=EveryDetection())
    h.run(tracker, h.scene(TWO, 5))
    assert tracker.posterior.scans == 5
    assert [len(track) for track in tracker.tracks] == [5, 5]


def test_what_needs_the_models_refuses_a_filter_of_ones_own(tmp_path):
    tracker = ac.CPHDTracker(filter=EveryDetection())
    for call in ac.FixedLagTracker, lambda own: ac.save_checkpoint(own, tmp_path / "saved"):
        with pytest.raises(TypeError, match="needs a predictor and an updater"):
            call(tracker)
    with pytest.raises(ValueError, match="cannot go with"):
        ac.CPHDTracker(filter=EveryDetection(), keep_history=True)
    with pytest.raises(TypeError, match="filter must be a Filter"):
        ac.CPHDTracker(filter=object())
