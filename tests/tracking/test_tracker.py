import copy

import numpy as np
import pytest
from matplotlib.figure import Figure
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Euclidean, Mahalanobis
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import OSPAMetric
from stonesoup.plotter import Plotter, Plotterly
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.reader.yaml import YAMLTrackReader
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.writer.yaml import YAMLWriter

import stonesoup_acphd as ac

from .. import helpers as h

TWO = [[-20, 1, 0, 1], [30, -1, 20, 0]]


@h.every_filter
def test_a_track_stays_one_object_whose_states_say_what_fed_them(kind):
    scans = h.scene(TWO, 10)
    tracker = h.tracker(kind, birth=h.births(*TWO), detector=scans)
    reported = [set(tracks) for _, tracks in tracker]
    assert len(reported[3]) == 2
    assert reported[3] == reported[-1]
    for track in tracker.tracks:
        assert track.timestamp == h.at(10)
        assert track.state.detection in scans[-1][1]
        assert 0.9 < track.state.existence <= 1
        assert np.allclose(track.state.detection.state_vector, track.mean[[0, 2], :], atol=4)


def test_stone_soups_plotters_writer_and_metrics_accept_the_tracks(tmp_path):
    tracker = h.tracker(birth=h.births(*TWO), detector=h.scene(TWO, 6))
    with YAMLWriter(tmp_path / "tracks.yaml", tracks_source=tracker) as writer:
        writer.write()
    *_, (_, loaded) = YAMLTrackReader(tmp_path / "tracks.yaml")
    assert {(t.id, t.state.mass) for t in loaded} == {(t.id, t.state.mass) for t in tracker.tracks}

    figure, plotly = Figure(), Plotterly()
    assert Plotter(fig=figure, ax=figure.subplots()).plot_tracks(tracker.tracks, [0, 2], True)
    plotly.plot_tracks(tracker.tracks, [0, 2], uncertainty=True)
    assert plotly.fig.data

    truths = [
        GroundTruthPath([GroundTruthState(h.line(s, k), h.at(k)) for k in range(1, 7)]) for s in TWO
    ]
    manager = MultiManager([OSPAMetric(c=20, p=2, measure=Euclidean((0, 2)))])
    manager.add_data({"tracks": tracker.tracks, "groundtruth_paths": truths})
    assert manager.generate_metrics()["ospa_generator"]["OSPA distances"].value[-1].value < 3


@h.every_filter
@pytest.mark.parametrize("gap", [1, 3, 6])
def test_a_track_keeps_its_id_over_a_gap(kind, gap):
    scans = h.scene(TWO[:1], 22, missed=range(9, 9 + gap))
    reported = h.run(h.tracker(kind, birth=h.anywhere()), scans)
    assert list(reported[7]) == list(reported[-1]) == ["1"]


def test_confirmation_coasting_and_deletion_can_be_set():
    life = ac.TrackLife(confirm_after=3, coast=2, delete_after=2, max_states=3)
    tracker = h.tracker(h.PHD, birth=h.births(TWO[0]), track_life=life)
    assert [len(t) for t in h.run(tracker, h.scene(TWO[:1], 6))] == [0, 0, 1, 1, 1, 1]
    (track,) = tracker.tracks
    assert [len(t) for t in h.run(tracker, h.scene([], 10)[6:])] == [1, 1, 0, 0]
    assert [state.timestamp for state in track] == [h.at(6), h.at(7), h.at(8)]
    assert track.state.detection is None
    assert np.allclose(track.mean.T, h.line(TWO[0], 8), atol=4)
    assert list(h.run(tracker, h.scene(TWO[:1], 18)[10:])[-1]) == ["2"]


@pytest.mark.parametrize(
    ("extraction", "when_missed"),
    [(ac.LabelExtraction(), 2), (ac.DetectionExtraction(), 0), (ac.KMeansExtraction(), 2)],
)
def test_only_clustering_by_detection_loses_a_missed_target(extraction, when_missed):
    tracker = h.tracker(birth=h.births(*TWO), extraction=extraction, prob_detect=0.7)
    reported = h.run(tracker, h.scene(TWO, 12, missed=[9]))
    assert len(reported[8]) == when_missed
    h.assert_follows(reported[-1], TWO, 12)
    assert reported[-1].keys() == reported[7].keys()


def test_pmb_gathers_one_target_that_is_split_over_weak_labels():
    state = h.prior(*(h.gaussian([0, 0, 0, 0], weight=0.2) for _ in range(4)))
    tracker = h.tracker(h.PMB, prior=state)
    h.run(tracker, h.scene([[0, 0, 0, 0]], 3))
    assert [track.state.existence > 0.9 for track in tracker.tracks] == [True]


@pytest.mark.parametrize("kind", h.AUXILIARY + h.BOOTSTRAP)
def test_particles_can_follow_the_number_of_targets(kind):
    def particles(count):
        starts = [[20 * k - 90, 0, 0, 1] for k in range(count)]
        tracker = h.tracker(kind, prior=h.prior(*map(h.gaussian, starts)), particles_per_target=200)
        h.run(tracker, h.scene(starts, 3))
        return len(tracker.posterior)

    assert 160 <= particles(1) <= 240
    assert 8 * 160 <= particles(8) <= 8 * 240


@pytest.mark.parametrize(
    "options",
    [{"spread": 1}, {"potentials": "sigma-points"}, {"balance": 0}, {"bound_correction": False}],
)
def test_each_literal_option_changes_the_filter_and_still_tracks(options):
    def last(**options):
        model, clutter = h.radar((0, -80)), ac.UniformClutter(2, h.POLAR_BOX)
        tracker = h.tracker(
            birth=h.births(*TWO), measurement_model=model, clutter=clutter, **options
        )
        return h.run(tracker, h.scene(TWO, 8, model))[-1]

    h.assert_follows(last(**options), TWO, 8)
    assert last(**options) != last()


def test_the_diagnostics_add_up():
    posterior = h.step(*h.parts(birth=h.births([50, 0, 50, 0])), h.prior(), [[50, 50], [0, 0]])
    diagnostics, weights = posterior.diagnostics, np.exp(posterior.log_weight)
    assert diagnostics.birth_picks == 200
    assert diagnostics.mass_per_detection.sum() + diagnostics.missed_mass == pytest.approx(
        weights.sum()
    )
    assert diagnostics.effective_sample_size == pytest.approx(
        weights.sum() ** 2 / (weights @ weights)
    )


def test_a_scan_past_the_limit_is_refused_with_the_setting():
    with pytest.raises(ValueError, match="limit of 1; set max_detections"):
        h.run(h.tracker(max_detections=1), h.scene(TWO, 1))


def test_a_copy_made_during_iteration_goes_on_at_the_same_scan():
    tracker = h.tracker(birth=h.births(*TWO), detector=h.scene(TWO, 5))
    next(tracker), next(tracker)
    assert [time for time, _ in copy.deepcopy(tracker)] == [h.at(3), h.at(4), h.at(5)]


def test_the_initiator_hands_each_target_to_a_kalman_tracker_once():
    """The third target appears right beside the first, just after that has been handed over."""
    third = [-16, 1, 0, 1]
    late = h.scene([third], 30, missed=range(6), seed=1)
    scans = [(t, a | b) for (t, a), (_, b) in zip(h.scene(TWO, 30, false=2), late, strict=True)]
    predictor, updater = KalmanPredictor(h.velocity()), KalmanUpdater(h.positions())
    tracker = MultiTargetTracker(
        initiator=ac.CPHDInitiator(*h.parts(birth=h.anywhere())),
        deleter=UpdateTimeStepsDeleter(4),
        detector=scans,
        data_associator=GNNWith2DAssignment(
            DistanceHypothesiser(predictor, updater, Mahalanobis(), 4)
        ),
        updater=updater,
    )
    tracks = {track for _, current in tracker for track in current}
    h.assert_follows({t.id: np.ravel(t.mean) for t in tracks}, [*TWO, third], 30)


def test_the_initiator_hands_over_once_even_if_it_goes_on_seeing_the_target():
    initiator = ac.CPHDInitiator(*h.parts(birth=h.anywhere()))
    scans = h.scene(TWO, 20, missed=[10, 11])
    assert sum(len(initiator.initiate(found, time)) for time, found in scans) == 2


@pytest.mark.parametrize("kind", [h.PMB, h.GM_PMB])
@pytest.mark.parametrize("noise", [0.001, 0.5, 5, 100])
@pytest.mark.parametrize("side", [2, 3])
def test_moored_boats_within_each_others_gates_each_keep_a_track(kind, noise, side):
    boats = [[200 * x, 0, 200 * y, 0] for x in range(side) for y in range(side)]
    tracker = h.tracker(
        kind,
        motion=h.velocity(noise),
        survival=0.9999,
        prior=h.prior(*map(h.gaussian, boats)),
        measurement_model=h.positions(16),
        clutter=ac.UniformClutter(0.1, [[-5000, 5000]] * 2),
        particles_per_target=200,
    )
    scans = [
        (h.at(60 * k), h.scan(h.at(60 * k), *(boat[::2] for boat in boats))) for k in range(1, 21)
    ]
    h.assert_follows(h.run(tracker, scans)[-1], boats, 0, within=8)
