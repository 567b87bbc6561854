"""Scenarios: where an experiment's scans and their truth come from."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ordered_set import OrderedSet
from stonesoup.base import Base, Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.simulator.base import DetectionSimulator
from stonesoup.simulator.simple import (
    MultiTargetGroundTruthSimulator,
    SimpleDetectionSimulator,
    SingleTargetGroundTruthSimulator,
)
from stonesoup.types.base import Type
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState

from .._evaluation.bound import TrueModel
from .._evaluation.frames import Frame, at_scan_times, detection_positions, truth_frames
from .._io.detections import CSVScanReader
from .._io.scan_file import ScanFile
from .._io.serialise import check_key
from .._io.truth import CSVTruthReader, truth_for
from .._maths.arrays import Array
from .._models import checks
from .._models.scans import Scan, scans_of
from .scripts import DRAWN, SCRIPTS, Script


def reseed(value: object, rng: np.random.Generator, seen: set[int] | None = None) -> None:
    """Give each component that draws a seed of its own: a simulator's does not reach its models."""
    seen = set() if seen is None else seen
    if id(value) in seen or isinstance(value, Type):
        return
    seen.add(id(value))
    if isinstance(value, list | tuple):
        for item in value:
            reseed(item, rng, seen)
    elif isinstance(value, Base):
        if "seed" in type(value).properties:
            value.seed = int(rng.integers(2**32))
            if hasattr(value, "random_state"):
                value.random_state = np.random.RandomState(value.seed)
        for name in type(value).properties:
            child = getattr(value, name)
            if isinstance(getattr(child, "__self__", None), np.random.Generator):
                generator = np.random.default_rng(rng.integers(2**32))
                setattr(value, name, getattr(generator, child.__name__))
            elif isinstance(child, Base | list | tuple):
                reseed(child, rng, seen)


@contextmanager
def seeded(value: object, *seeds: int) -> Iterator[np.random.Generator]:
    """Reseed components, and for a while numpy's global generator, which some of them use."""
    rng, before = np.random.default_rng(seeds), np.random.get_state()
    reseed(value, rng)
    np.random.seed(rng.integers(2**32))
    try:
        yield rng
    finally:
        np.random.set_state(before)


_START = datetime(2020, 1, 1)

Truths = Iterator[tuple[datetime, Collection[GroundTruthPath]]]


class Recording(NamedTuple):
    """One run of a scenario."""

    scans: list[tuple[datetime, Scan]]
    truth: list[Frame]

    @property
    def groundtruth_paths(self) -> set[GroundTruthPath]:
        """The truth as Stone Soup's plotters and metrics take it. A file's has positions only."""
        paths: dict[str, GroundTruthPath] = {}
        for frame in self.truth:
            for name, position in frame.positions.items():
                vector = frame.states[name].state_vector if frame.states else position
                path = paths.setdefault(name, GroundTruthPath(id=name))
                path.append(GroundTruthState(vector.copy(), timestamp=frame.time))
        return set(paths.values())


class Scenario(Base):
    """Base class of the scenarios."""

    mapping: Sequence[int] = Property(default=(0, 2), doc="The position dimensions of a state.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.dimensions("mapping", self.mapping)

    def generate(self, seed: int) -> Recording:
        """Return the run with a seed: its ``scans`` and its ``groundtruth_paths``.

        The scans are pairs of a time and its detections. The run also unpacks as the scans and the
        ``truth``, which has a ``time`` and the ``positions`` of the targets for each of them.
        """
        fresh = copy.deepcopy(self)
        with seeded(fresh, seed) as rng:
            return fresh._generate(rng)

    def true_model(self) -> TrueModel | None:
        """Return the model that the runs follow, if they follow one."""
        return None

    @abstractmethod
    def _generate(self, rng: np.random.Generator) -> Recording:
        """Make one run, on a copy whose models have been seeded."""

    def _record(self, simulator: DetectionSimulator) -> Recording:
        """Run a simulator, noting the truth as it passes: its sets change afterwards."""
        frames: dict[datetime, Frame] = {}
        names: dict[object, str] = {}

        def watched(truths: Truths) -> Truths:
            for time, paths in truths:
                ordered = OrderedSet(
                    sorted(paths, key=lambda p: np.ravel(p[0].state_vector).tolist())
                )
                states = {names.setdefault(p, str(len(names) + 1)): p.state for p in ordered}
                frames[time] = Frame.of(time, states, self.mapping)
                yield time, ordered

        simulator.groundtruth = watched(simulator.groundtruth)
        scans = [(t, s if isinstance(s, Scan) else Scan(s)) for t, s in scans_of(simulator)]
        return Recording(scans, list(frames.values()))

    def _observe(self, truths: Truths, rng: np.random.Generator, **sensor: object) -> Recording:
        """Detect paths with Stone Soup's simulator; each filter will use its own sensor model."""
        recording = self._record(
            SimpleDetectionSimulator(truths, seed=int(rng.integers(2**32)), **sensor)
        )
        for _, scan in recording.scans:
            for detection in scan:
                detection.measurement_model = None
        return recording


class ScriptedScenario(Scenario):
    """Targets that follow a script, seen by one sensor. The defaults are the paper's.

    'meeting' and 'aircraft' draw a new truth [x, vx, y, vy] for each run, with their own defaults.
    """

    targets: str | Sequence[dict] = Property(
        doc="'paper', 'crossing', 'pairs', 'meeting', 'aircraft', or a list of {state, start, "
        "end, turns}. Scans count "
        "from 1, and turns maps a scan to the turn rate from then on."
    )
    clutter_rate: float = Property(default=10.0, doc="The mean number of false alarms a scan.")
    clutter_bounds: np.ndarray = Property(
        default_factory=lambda: np.array([[0, np.pi / 2], [0, 1000]]),
        doc="One [lower, upper] for each measurement dimension.",
    )
    prob_detect: float = Property(default=0.95, doc="The probability of detection.")
    measurement_model: MeasurementModel = Property(
        default_factory=lambda: CartesianToBearingRange(
            5, (0, 2), np.diag([np.radians(0.5) ** 2, 1])
        ),
        doc="The sensor.",
    )
    transition_model: TransitionModel = Property(
        default_factory=lambda: ConstantTurn(np.array([0.1, 0.1]) ** 2, np.radians(1) ** 2),
        doc="How the targets move.",
    )
    process_noise: bool = Property(default=False, doc="Whether they move with that model's noise.")
    num_scans: int = Property(default=90, doc="The length of a run.")
    interval: timedelta = Property(default=timedelta(seconds=1), doc="The time between scans.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        name = args[0] if args else kwargs.get("targets")
        if isinstance(name, str) and name in DRAWN:
            given = [*type(self).properties][: len(args)]
            kwargs = {k: v for k, v in DRAWN[name].settings().items() if k not in given} | kwargs
        super().__init__(*args, **kwargs)
        checks.number("clutter_rate", self.clutter_rate, 0)
        checks.probability("prob_detect", self.prob_detect)
        checks.integer("num_scans", self.num_scans, 1)
        self.interval = checks.duration("interval", self.interval)
        self.clutter_bounds = checks.bounds("clutter_bounds", self.clutter_bounds)
        if len(self.clutter_bounds) != self.measurement_model.ndim_meas:
            raise ValueError("clutter_bounds must have one pair for each measurement dimension")
        ndim = self.transition_model.ndim_state
        if self.measurement_model.ndim_state != ndim:
            raise ValueError(
                f"measurement_model must have ndim_state {ndim}, as transition_model has"
            )
        for target in self._script():
            for key in checks.instance("each of targets", target, dict):
                check_key(key, ("state", "start", "end", "turns"), "targets: a target")
            if checks.floats("targets: a state", target.get("state", [])).size != ndim:
                raise ValueError(f"targets: each needs a state of {ndim} numbers")
            start = checks.integer("targets: start", target.get("start", 1), 1)
            checks.integer("targets: end", target.get("end", start), start)
            checks.floats("targets: turns", [*target.get("turns", {}).items()])

    def true_model(self) -> TrueModel | None:
        """Return the model that the runs follow. The aircraft turn as no such model does."""
        if self.targets == "aircraft":
            return None
        has_noise = self.process_noise or self.targets == "meeting"
        return TrueModel(self.transition_model, has_noise, self.measurement_model, self.prob_detect)

    def _script(self) -> Script:
        if isinstance(self.targets, str):
            return SCRIPTS.get(checks.choice("targets", self.targets, [*SCRIPTS, *DRAWN]), list)()
        return list(self.targets)

    def _truths(self) -> Truths:
        targets = [(target, GroundTruthPath()) for target in self._script()]
        for scan in range(1, self.num_scans + 1):
            time, alive = _START + scan * self.interval, []
            for target, path in targets:
                if target.get("start", 1) <= scan <= target.get("end", scan):
                    vector = np.array(self._moved(path) if path else target["state"], float).ravel()
                    turns = {int(at): rate for at, rate in target.get("turns", {}).items()}
                    vector[-1] = turns.get(scan, vector[-1])
                    path.append(GroundTruthState(vector, timestamp=time))
                    alive.append(path)
            yield time, alive

    def _moved(self, path: GroundTruthPath) -> Array:
        return self.transition_model.function(
            path.state, noise=self.process_noise, time_interval=self.interval
        )

    def _generate(self, rng: np.random.Generator) -> Recording:
        return self._observe(
            _drawn(DRAWN[str(self.targets)].paths(self, rng), self.interval)
            if str(self.targets) in DRAWN
            else self._truths(),
            rng,
            measurement_model=self.measurement_model,
            meas_range=self.clutter_bounds,
            detection_probability=self.prob_detect,
            clutter_rate=self.clutter_rate,
        )


def _drawn(states: list[Array], interval: timedelta) -> Truths:
    paths = [GroundTruthPath() for _ in states]
    for scan in range(max(map(len, states))):
        time = _START + (scan + 1) * interval
        alive = [
            (path, own[scan]) for path, own in zip(paths, states, strict=True) if scan < len(own)
        ]
        for path, state in alive:
            path.append(GroundTruthState(state.copy(), timestamp=time))
        yield time, [path for path, _ in alive]


class CrowdScenario(Scenario):
    """Targets [x, vx, y, vy] spread over a square from the origin, ten a square kilometre.

    A position sensor with 2 m of noise sees them with pD 0.95, among four false alarms a target.
    """

    num_targets: int = Property(doc="The number of targets.")
    num_scans: int = Property(default=40, doc="The length of a run, in scans a second apart.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._side = 1000 * np.sqrt(checks.integer("num_targets", self.num_targets, 1) / 10)
        checks.integer("num_scans", self.num_scans, 1)
        self.measurement_model = LinearGaussian(4, (0, 2), 4 * np.eye(2))

    def _truths(self, rng: np.random.Generator) -> Truths:
        states = np.empty((self.num_targets, 4))
        positions, velocities = states[:, ::2], states[:, 1::2]
        positions[:] = rng.uniform(0, self._side, positions.shape)
        velocities[:] = rng.normal(0, 4, velocities.shape)
        paths = [GroundTruthPath() for _ in states]
        for scan in range(1, self.num_scans + 1):
            time = _START + timedelta(seconds=scan)
            for path, state in zip(paths, states, strict=True):
                path.append(GroundTruthState(state.copy(), timestamp=time))
            yield time, paths
            positions += velocities
            velocities += rng.normal(0, 0.1, velocities.shape)

    def _generate(self, rng: np.random.Generator) -> Recording:
        self.measurement_model.random_state = np.random.RandomState(rng.integers(2**32))
        return self._observe(
            self._truths(rng),
            rng,
            measurement_model=self.measurement_model,
            meas_range=np.array([[0, self._side]] * 2),
            detection_probability=0.95,
            clutter_rate=4 * self.num_targets,
        )


class SimulatedScenario(Scenario):
    """Any Stone Soup detection simulator, with new seeds for each run."""

    simulator: DetectionSimulator = Property(doc="The simulator; its ``groundtruth`` is the truth.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if not hasattr(self.simulator, "groundtruth"):
            raise TypeError("simulator must be a detection simulator with a groundtruth")

    def true_model(self) -> TrueModel | None:
        """Return the model that the runs follow, if there is one motion and one sensor."""
        simulator, truth = self.simulator, self.simulator.groundtruth
        kinds = SingleTargetGroundTruthSimulator, MultiTargetGroundTruthSimulator
        if type(simulator) is not SimpleDetectionSimulator or type(truth) not in kinds:
            return None
        sensor, chance = simulator.measurement_model, simulator.detection_probability
        return TrueModel(truth.transition_model, True, sensor, float(chance))

    def _generate(self, rng: np.random.Generator) -> Recording:
        return self._record(self.simulator)


class RecordedScenario(Scenario):
    """Recorded detections and their truth. Only the filters' seeds change from run to run."""

    detections: Any = Property(doc="The detections: a file, or a `CSVScanReader`.")
    truth: Any = Property(doc="The truth: a file, or a `CSVTruthReader`.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        for name, reader in ("detections", CSVScanReader), ("truth", CSVTruthReader):
            if isinstance(getattr(self, name), str | Path):
                setattr(self, name, reader(getattr(self, name)))
            checks.instance(name, getattr(self, name), reader)

    def _generate(self, rng: np.random.Generator) -> Recording:
        file = ScanFile(self.detections)
        with warnings.catch_warnings():  # in an experiment, each filter's own model is moved
            warnings.filterwarnings("ignore", ".*with no measurement_model to move")
            scans = [(time, scan.as_scan()) for time, scan in file]
        truth = truth_frames(truth_for(self.truth, file).get(file.recordings[0].key, {}))
        times = sorted({time for time, _ in scans})
        return Recording(scans, at_scan_times(truth, times))


def recorded_positions(scenario: Scenario, recording: Recording) -> dict[datetime, Array]:
    """Return the positions (m, 2) of a recording's detections, by time."""
    model = getattr(scenario, "measurement_model", None)
    found: dict[datetime, Array] = {}
    for time, scan in recording.scans:
        points = detection_positions(scan, model, scenario.mapping)
        found[time] = np.vstack([found.get(time, points[:0]), points])
    return found
