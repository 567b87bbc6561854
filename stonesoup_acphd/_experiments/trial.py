"""One run of one case: simulate once, then run and score every filter on the same scans."""

import hashlib
import re
import tracemalloc
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.tracker import Tracker
from stonesoup.types.state import State
from stonesoup.types.track import Track
from threadpoolctl import threadpool_limits

from .._commands.setup import Setup
from .._evaluation.bound import position_bound
from .._evaluation.frames import frames_of, paths_of
from .._evaluation.metrics import Metrics
from .._maths.compiling import working_clock
from .._tracking.tracker import CPHDTracker
from .equal_terms import check_reading, detector_for, reported
from .estimates import Estimates, Kept
from .plan import Case, Choice, Entrant, Plan
from .scenarios import Recording, Scenario, recorded_positions, seeded

SMOOTHED = " (smoothed)"
_SHOWN_DETECTIONS = 6000


class Trial(NamedTuple):
    """One run of one case. Its seeds depend on nothing else."""

    plan: Plan
    case: Case
    run: int
    scenario: Scenario
    recording: Recording

    @classmethod
    def of(cls, plan: Plan, case: Case, run: int) -> "Trial":
        """Simulate a run."""
        scenario, seeds = plan.scenario(case), np.random.SeedSequence(_seeds(plan, case, run))
        with plan.config.blame(plan.config.root, f"scenarios.{case.scenario}"):
            return cls(
                plan, case, run, scenario, scenario.generate(int(seeds.generate_state(1)[0]))
            )

    @property
    def times(self) -> list[datetime]:
        """The times at which estimates are kept."""
        return [frame.time for frame in self.recording.truth]

    def estimates(self, entrant: Entrant, choice: Choice, kept: Kept) -> list[Estimates]:
        """Return a filter's estimates for each of its `result_names`, and keep any new ones."""
        names = [
            _file_name(own, self.run, len(self.times), choice) for own in result_names(entrant)
        ]
        if not kept.keys() >= {*names}:
            with threadpool_limits(1):
                kept |= zip(names, self._tracked(entrant, choice), strict=True)
        return [kept[name] for name in names]

    def _tracked(self, entrant: Entrant, choice: Choice) -> Iterator[Estimates]:
        tracker, seeds = self._entered(entrant, choice), _seeds(self.plan, self.case, self.run)
        with seeded(tracker, *seeds):
            run = _followed(tracker, {*self.times})
        learned = getattr(tracker, "learned", None)
        if learned and learned.detector:
            check_reading(learned.detector, self.scenario)
        own_mapping = _own_mapping(self.plan.setup(self.case, entrant), learned)
        mapping = entrant.mapping or own_mapping or self.scenario.mapping
        found = Estimates.of(
            [run.states.get(time, {}) for time in self.times], mapping, run.seconds
        )
        if run.birth_picks:
            picks = [run.birth_picks.get(time, 0) for time in self.times]
            found = found._replace(birth_picks=np.array(picks))
        if entrant.memory and not self.run:
            peak = _peak_megabytes(self._entered(entrant, choice), seeds)
            found = found._replace(peak_megabytes=np.array([peak]))
        yield found
        if entrant.smooth:
            start = working_clock()
            tracks = tracker.smoothed_tracks()
            extra = (working_clock() - start) / len(run.seconds)
            states = [frame.states or {} for frame in frames_of(tracks, self.times, mapping)]
            yield Estimates.of(states, mapping, [spent + extra for spent in run.seconds])

    def _entered(self, entrant: Entrant, choice: Choice) -> Tracker:
        tracker = self.plan.tracker(self.case, entrant, choice)
        tracker.detector = detector_for(tracker, self.scenario, self.recording)
        return tracker


def run_trial(
    plan: Plan, case: Case, run: int, choices: dict[str, Choice], kept: Kept
) -> dict[str, Any]:
    """Return the results of a run as JSON can hold them, given each tuned filter's choice."""
    trial, metrics = Trial.of(plan, case, run), plan.metrics(case)
    bound, results = _bound(trial, metrics), {}
    for entrant in plan.entrants_of(case, run):
        names = result_names(entrant)
        try:
            found = trial.estimates(entrant, choices.get(entrant.name, {}), kept)
            for name, estimates in zip(names, found, strict=True):
                results[name] = _scored(trial, estimates, metrics)
            results[entrant.name]["totals"]["position_bound"] = bound  # smoothing can beat it
        except Exception as error:  # one filter's failure must not end the others' runs
            results |= {name: {"error": f"{type(error).__name__}: {error}"} for name in names}
    scene = None if run else _scene(trial.scenario, trial.recording)
    return {"filters": results, "choices": choices, "scene": scene}


def result_names(entrant: Entrant) -> list[str]:
    """Return the names under which a filter's results stand."""
    return [entrant.name, *([entrant.name + SMOOTHED] if entrant.smooth else [])]


def _file_name(name: str, *rest: object) -> str:
    plain = re.sub(r"[^A-Za-z0-9]+", "-", name)[:60]
    return f"{plain}-{hashlib.sha256(repr((name, *rest)).encode()).hexdigest()[:12]}".lstrip("-")


def _seeds(plan: Plan, case: Case, run: int) -> tuple[int, int, int]:
    return plan.seed, zlib.crc32(case.scenario.encode()), run


def _bound(trial: Trial, metrics: Metrics) -> float | None:
    model, scored = trial.scenario.true_model(), trial.times[metrics.skip_scans :]
    if model is None or not scored:
        return None
    paths = trial.recording.groundtruth_paths
    try:
        return position_bound(model, paths, trial.scenario.mapping, scored[0])
    except np.linalg.LinAlgError:  # as for a sensor with no noise
        return None


def _scored(trial: Trial, estimates: Estimates, metrics: Metrics) -> dict[str, Any]:
    frames = estimates.frames(trial.times), trial.recording.truth
    series, totals = metrics.score(*frames)
    totals |= metrics.of_whole_tracks(*frames)
    if estimates.birth_picks.size:
        series["birth_picks"] = estimates.birth_picks[metrics.skip_scans :].tolist()
    if estimates.peak_megabytes.size:
        totals["peak_megabytes"] = estimates.peak_megabytes.item()
    return {
        "series": series,
        "totals": totals,
        "seconds": estimates.seconds.tolist(),
        "reliability": metrics.reliability(*frames),
    }


def _own_mapping(setup: Setup | None, learned: CPHDTracker | None) -> list[int] | None:
    """Return the position in the state of a tracker that the experiment does not spell out."""
    if learned is not None:
        return [*range(0, learned.predictor.transition_model.ndim_state, 2)]
    return None if setup is None else setup.mapping


class _Followed(NamedTuple):
    """What a tracker did, scan by scan."""

    states: dict[datetime, dict[str, State]]
    seconds: list[float]
    birth_picks: dict[datetime, int]


def _followed(tracker: Tracker, scored: set[datetime]) -> _Followed:
    """Run a tracker, and keep its estimates at the times that are scored."""
    run, names = _Followed({}, [], {}), dict[object, str]()
    for time, tracks, spent in _timed(tracker):
        run.seconds.append(spent)
        if time in scored:
            run.states[time] = {
                names.setdefault(key, str(len(names))): state
                for key, state in reported(tracker, time, tracks)
            }
            if isinstance(tracker, CPHDTracker) and tracker.filter is None:
                run.birth_picks[time] = tracker.posterior.diagnostics.birth_picks
    return run


def _timed(tracker: Tracker) -> Iterator[tuple[datetime, Iterable[Track], float]]:
    """Iterate over any tracker, with the seconds that each scan takes it."""
    steps = iter(tracker)
    while True:
        start = working_clock()
        step = next(steps, None)
        if step is None:
            return
        yield step[0], step[1], working_clock() - start


def _peak_megabytes(tracker: Tracker, seeds: tuple[int, ...]) -> float:
    """Run a tracker once more, tracing its memory, which would spoil the timing."""
    tracemalloc.start()
    try:
        with seeded(tracker, *seeds):
            for _ in _timed(tracker):
                pass
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _scene(scenario: Scenario, recording: Recording) -> dict[str, Any]:
    points = np.concatenate([np.zeros((0, 2)), *recorded_positions(scenario, recording).values()])
    paths = paths_of(recording.truth).values()
    return {
        "detections": points[:: 1 + len(points) // _SHOWN_DETECTIONS].tolist(),
        "truth": [[position[:2].tolist() for _, position in path] for path in paths],
    }
