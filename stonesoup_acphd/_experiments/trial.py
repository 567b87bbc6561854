"""One run of one case: simulate once, then run and score every filter on the same scans."""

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
from .._evaluation.frames import Frame, frames_of, paths_of
from .._maths.compiling import working_clock
from .._tracking.tracker import CPHDTracker
from .equal_terms import check_reading, detector_for, reported
from .plan import Case, Entrant, Plan
from .scenarios import Recording, Scenario, recorded_positions, seeded

SMOOTHED = " (smoothed)"
_SHOWN_DETECTIONS = 6000


def run_trial(plan: Plan, case: Case, run: int) -> dict[str, Any]:
    """Return the results of a run as JSON can hold them. Its seeds depend on nothing else."""
    scenario = plan.scenario(case)
    seeds = plan.seed, zlib.crc32(case.scenario.encode()), run
    with plan.config.blame(plan.config.root, f"scenarios.{case.scenario}"):
        recording = scenario.generate(int(np.random.SeedSequence(seeds).generate_state(1)[0]))
    results: dict[str, Any] = {}
    with threadpool_limits(1):
        for entrant in plan.entrants_of(case, run):
            try:
                results |= _contest(plan, case, entrant, scenario, recording, seeds)
            except Exception as error:  # one filter's failure must not end the others' runs
                failure = {"error": f"{type(error).__name__}: {error}"}
                results |= dict.fromkeys(result_names(entrant), failure)
    return {"filters": results, "scene": None if run else _scene(scenario, recording)}


def result_names(entrant: Entrant) -> list[str]:
    """Return the names under which a filter's results stand."""
    return [entrant.name, *([entrant.name + SMOOTHED] if entrant.smooth else [])]


def _contest(
    plan: Plan,
    case: Case,
    entrant: Entrant,
    scenario: Scenario,
    recording: Recording,
    seeds: tuple[int, ...],
) -> dict[str, Any]:
    def entered() -> Tracker:
        tracker = plan.tracker(case, entrant)
        tracker.detector = detector_for(tracker, scenario, recording)
        return tracker

    tracker, metrics = entered(), plan.metrics(case)
    with seeded(tracker, *seeds):
        run = _followed(tracker, {frame.time for frame in recording.truth})
    learned = getattr(tracker, "learned", None)
    if learned and learned.detector:
        check_reading(learned.detector, scenario)
    mapping = (
        entrant.mapping or _own_mapping(plan.setup(case, entrant), learned) or scenario.mapping
    )
    frames = [Frame.of(time, states, mapping) for time, states in run.states.items()]
    result: dict[str, Any] = metrics.score(frames, recording.truth)._asdict()
    result["seconds"] = run.seconds
    if run.birth_picks:
        picks = [run.birth_picks.get(frame.time, 0) for frame in recording.truth]
        result["series"]["birth_picks"] = picks[metrics.skip_scans :]
    if entrant.memory and not seeds[-1]:
        result["totals"]["peak_megabytes"] = _peak_megabytes(entered(), seeds)
    results = [result]
    if entrant.smooth:
        start = working_clock()
        tracks = tracker.smoothed_tracks()
        extra = (working_clock() - start) / len(run.seconds)
        scores = metrics.score(frames_of(tracks, list(run.states), mapping), recording.truth)
        results.append(scores._asdict() | {"seconds": [spent + extra for spent in run.seconds]})
    return dict(zip(result_names(entrant), results, strict=True))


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
