"""An experiment file, checked in full before anything runs."""

import hashlib
import io
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from stonesoup.tracker import Tracker

from .._commands.learned import LearnedTracker
from .._commands.setup import Setup, load_setup
from .._evaluation.metrics import Metrics
from .._io.config import Config, children, digest, is_tagged, variable_name
from .._io.serialise import check_key, entries, stated
from .._models import checks
from .._models.mixins import changed
from .._tracking.tracker import CPHDTracker
from .equal_terms import check_reading
from .own_code import code_hashes
from .peer_base import Peer
from .scenarios import RecordedScenario, Scenario

_KEYS = (
    "title",
    "runs",
    "seed",
    "sweep",
    "definitions",
    "scenarios",
    "filters",
    "metrics",
    "memory",
    "versions",
)
_FILTER_KEYS = ("tracker", "runs", "smooth", "memory", "mapping", "reference", "scenarios", "tune")
REFERENCES = ("ospa", "localisation", "cardinality", "seconds_per_scan", "seconds_sd")

Options = dict[str, list[Node]]
"""The values to try for each of a filter's settings."""
Choice = dict[str, int]
"""The place of one value among the options of each setting."""


class Fingerprints(NamedTuple):
    """Hashes of all that decides the tracks of a run, and of all that decides its scores."""

    tracks: str
    scores: str


class Case(NamedTuple):
    """One scenario at one point of the sweep."""

    name: str
    scenario: str
    point: int
    values: dict[str, Any]


class Entrant(NamedTuple):
    """One filter of an experiment."""

    name: str
    tracker: Node
    runs: int | None
    smooth: bool
    memory: bool
    mapping: list[int] | None
    reference: dict[str, list[float]]
    """Published figures, one for each point of the sweep."""
    scenarios: list[str]
    tune: Options | None
    """What the file asks to be tuned, or None if it asks that nothing is."""


class Plan:
    """What an experiment file asks for. Scenarios and trackers are built anew for each run."""

    def __init__(self, config: Config, runs: int | None = None) -> None:
        self.config = config
        self._nodes = nodes = config.section(config.root, "", _KEYS)
        with config.blame(config.root, ""):
            for key in "scenarios", "filters":
                if key not in nodes or not config.section(nodes[key], key):
                    raise ValueError(f"{key} is missing or empty")
        self.title = str(self._setting(nodes, "title", config.path.stem, lambda _, text: text))
        self.runs: int = runs or self._setting(nodes, "runs", 1, _count)
        self.seed: int = self._setting(nodes, "seed", 0, checks.integer)
        self.memory: bool = self._setting(nodes, "memory", False, _flag)
        self._points = self._sweep()
        self._scenarios = config.section(nodes["scenarios"], "scenarios")
        self.cases = [self._case(s, p) for s in self._scenarios for p in range(len(self._points))]
        filters = config.section(nodes["filters"], "filters")
        self.entrants = [self._entrant(name, node) for name, node in filters.items()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.config, self.runs)

    def check(self) -> Fingerprints:
        """Build everything once, and return the hashes under which the runs are saved."""
        keys = sorted(self._nodes.keys() - {"runs", "title", "seed", "versions"})
        decisive = [str(self.seed), *(f"{key} {digest(self._nodes[key])}" for key in keys)]
        for case in self.cases:
            scenario = self.scenario(case)
            self.metrics(case)
            for entrant in self.entrants_of(case, 0):
                self.tracker(case, entrant)
                for name, values in (entrant.tune or {}).items():
                    for place in range(len(values)):
                        self.tracker(case, entrant, {name: place})
                if (setup := self.setup(case, entrant)) is not None:
                    decisive.append(setup.identity)
                    with self.config.blame(entrant.tracker, f"filters.{entrant.name}"):
                        check_reading(setup.reader, scenario)
            if isinstance(scenario, RecordedScenario):
                with self.config.blame(
                    self._scenarios[case.scenario], f"scenarios.{case.scenario}"
                ):
                    scenario.generate(0)
                paths = scenario.detections.path, scenario.truth.path
                decisive += [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]
        decisive += code_hashes(self.config.limits.allowed_modules)
        of_tracks = [part for part in decisive if not part.startswith("metrics ")]
        texts = " ".join(of_tracks), " ".join(decisive)
        return Fingerprints(*(hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts))

    def is_recorded(self, case: Case) -> bool:
        """Tell whether all the runs of a case have the same scans."""
        return isinstance(self.scenario(case), RecordedScenario)

    def entrants_of(self, case: Case, run: int) -> list[Entrant]:
        """Return the filters that take part in a run."""
        return [
            e for e in self.entrants if case.scenario in e.scenarios and run < (e.runs or run + 1)
        ]

    def scenario(self, case: Case) -> Scenario:
        """Build a case's scenario."""
        node, key = self._scenarios[case.scenario], f"scenarios.{case.scenario}"
        with self.config.blame(node, key):
            scenario = self.config.build(node, key, self._points[case.point])
            checks.instance("a scenario", scenario, Scenario)
        if isinstance(scenario, RecordedScenario):
            for reader in scenario.detections, scenario.truth:
                reader.path = self.config.path.parent / reader.path
                reader.format_version = min(reader.format_version, self.config.version())
        return scenario

    def tracker(self, case: Case, entrant: Entrant, choice: Choice | None = None) -> Tracker:
        """Build a filter for a case, with the first of its options unless others are chosen.

        An option's name is a ``$name`` in the filter, or else one of the tracker's properties.
        """
        key = f"filters.{entrant.name}"
        options = self.options(case, entrant) if choice else entrant.tune or {}
        chosen = {name: own[(choice or {}).get(name, 0)] for name, own in options.items()}
        with self.config.blame(entrant.tracker, key):
            if (setup := self.setup(case, entrant)) is not None:
                tracker = setup.tracker
            else:
                tracker = self.config.build(entrant.tracker, key, self._points[case.point] | chosen)
            checks.instance(
                "a filter", tracker, CPHDTracker | LearnedTracker if entrant.smooth else Tracker
            )
            if names := sorted(chosen.keys() - _variables(entrant.tracker)):
                for name in names:
                    check_key(name, type(tracker).properties, f"tune: nothing uses ${name}, and it")
                tracker = changed(tracker, **{n: self.config.build(chosen[n], n) for n in names})
        if entrant.smooth:
            tracker.keep_history = True
        return tracker

    def options(self, case: Case, entrant: Entrant) -> Options:
        """Return what is to be tuned: what the file asks, and a peer's unstated settings."""
        if entrant.tune is None or not isinstance(peer := self.tracker(case, entrant), Peer):
            return entrant.tune or {}
        node = self._node(case, entrant)
        given = self.config.section(node, entrant.name) if is_tagged(node) else stated(peer)
        return entrant.tune | {
            name: YAML().representer.represent_data([getattr(peer, name), *others]).value
            for name, others in peer.tuning.items()
            if name not in {*given, *entrant.tune}
        }

    def described(self, case: Case, entrant: Entrant, choice: Choice) -> str:
        """Say what a choice stands for."""
        options = self.options(case, entrant)
        return ", ".join(f"{n}={self._shown(options[n][at], n)}" for n, at in choice.items())

    def setup(self, case: Case, entrant: Entrant) -> Setup | None:
        """Build a filter's own config, if it is given as the path of one."""
        path = self._config_path(case, entrant)
        return None if path is None else load_setup(path, self.config.limits)

    def _node(self, case: Case, entrant: Entrant) -> Node:
        return self._points[case.point].get(variable_name(entrant.tracker) or "", entrant.tracker)

    def _config_path(self, case: Case, entrant: Entrant) -> Path | None:
        node = self._node(case, entrant)
        if is_tagged(node) or not isinstance(node, ScalarNode) or variable_name(node):
            return None
        return self.config.path.parent / node.value

    def metrics(self, case: Case) -> Metrics:
        """Build the settings of the scores."""
        if "metrics" not in self._nodes:
            return Metrics()
        return self.config.build(
            self._nodes["metrics"], "metrics", self._points[case.point], Metrics
        )

    def resolved(self, versions: dict[str, str]) -> str:
        """Return the experiment as it was run, as a file that can be run again."""
        yaml, stream = YAML(), io.StringIO()
        settings: dict[str, Any] = {"format_version": self.config.version(), "title": self.title}
        settings |= {"runs": self.runs, "seed": self.seed}
        pairs = yaml.representer.represent_data(settings | {"versions": versions}).value
        rest = [
            (yaml.representer.represent_data(key), node)
            for key, node in self._nodes.items()
            if key not in (*settings, "versions")
        ]
        yaml.serialize(MappingNode("tag:yaml.org,2002:map", pairs + rest), stream)
        return stream.getvalue()

    def _setting(self, nodes: dict[str, Node], key: str, default: Any, check: Any) -> Any:
        if key not in nodes:
            return default
        with self.config.blame(nodes[key], ""):
            return check(key, self.config.build(nodes[key], key))

    def _sweep(self) -> list[dict[str, Node]]:
        """Return the points of the sweep: listed, or every combination of some lists."""
        node = self._nodes.get("sweep")
        if node is None:
            return [{}]
        with self.config.blame(node, "sweep"):
            if isinstance(node, SequenceNode):
                points = [self.config.section(item, "sweep") for item in node.value]
            else:
                lists = self.config.section(node, "sweep")
                if not all(isinstance(values, SequenceNode) for values in lists.values()):
                    raise ValueError("each name needs a list of values")
                combinations = product(*(values.value for values in lists.values()))
                points = [dict(zip(lists, values, strict=True)) for values in combinations]
            if not points:
                raise ValueError("it has no values")
            used = {name for own in self._nodes.values() for name in _variables(own)}
            for name in sorted(used - self._tuned_names()):
                check_key(name, points[0], f"${name} is used, but it")
            naming = [*points[0]][:1] if isinstance(node, SequenceNode) else []
            for name in sorted(points[0].keys() - used - set(naming)):
                raise ValueError(f"{name} is swept, but nothing uses ${name}")
        return points

    def _case(self, scenario: str, point: int) -> Case:
        """Name a case by the sweep's values; of a listed point, by its first."""
        values = {name: self._shown(node, name) for name, node in self._points[point].items()}
        shown = list(values.items())
        firsts = {digest(next(iter(p.values()))) for p in self._points if p}
        label = ", ".join(
            f"{k}={v}" for k, v in shown[: 1 if len(firsts) == len(self._points) else None]
        )
        return Case(f"{scenario} ({label})" if label else scenario, scenario, point, values)

    def _entrant(self, name: str, node: Node) -> Entrant:
        key = f"filters.{name}"
        is_bare = is_tagged(node) or isinstance(node, ScalarNode)
        nodes = {"tracker": node} if is_bare else self.config.section(node, key, _FILTER_KEYS)
        with self.config.blame(node, key):
            if "tracker" not in nodes:
                raise ValueError(
                    "a filter is a tracker with its tag or the path of a config, or else it has "
                    "the key 'tracker'"
                )
        return Entrant(
            name,
            nodes["tracker"],
            self._setting(nodes, "runs", None, _count),
            self._setting(nodes, "smooth", False, _flag),
            self._setting(nodes, "memory", self.memory, _flag),
            self._setting(nodes, "mapping", None, checks.dimensions),
            self._setting(nodes, "reference", {}, self._reference),
            self._setting(nodes, "scenarios", [*self._scenarios], self._scenario_names),
            self._tune(nodes.get("tune"), f"{key}.tune"),
        )

    def _tune(self, node: Node | None, key: str) -> Options | None:
        if node is None:
            return {}
        with self.config.blame(node, key):
            if isinstance(node, ScalarNode):
                return {} if _flag("tune", self.config.build(node, key)) else None
            lists = self.config.section(node, key)
            if not all(isinstance(own, SequenceNode) and own.value for own in lists.values()):
                raise ValueError("each name needs a list of values")
            for name in lists.keys() & self._points[0].keys():
                raise ValueError(f"{name} is both swept and tuned")
        return {name: own.value for name, own in lists.items()}

    def _tuned_names(self) -> set[str]:
        sections = self.config.section(self._nodes["filters"], "filters").values()
        pairs = (pair for own in sections if isinstance(own, MappingNode) for pair in entries(own))
        lists = (value for key, value in pairs if key.value == "tune")
        return {
            key.value for own in lists if isinstance(own, MappingNode) for key, _ in entries(own)
        }

    def _shown(self, node: Node, key: str) -> Any:
        """Return a plain value, or the name of a component."""
        return str(node.tag).rpartition(".")[2] if is_tagged(node) else self.config.build(node, key)

    def _reference(self, key: str, figures: Any) -> dict[str, list[float]]:
        for name, values in checks.instance(key, figures, dict).items():
            check_key(name, REFERENCES, key)
            if checks.floats(name, values).shape != (len(self._points),):
                raise ValueError(f"{name} must list one figure for each point of the sweep")
        return figures

    def _scenario_names(self, key: str, names: Any) -> list[str]:
        return [
            checks.choice(key, str(n), self._scenarios) for n in checks.instance(key, names, list)
        ]


def _count(key: str, value: Any) -> int:
    return checks.integer(key, value, 1)


def _flag(key: str, value: Any) -> bool:
    return checks.instance(key, value, bool)


def _variables(node: Node) -> set[str]:
    """Return the names of all the ``$name`` in a node."""
    name = variable_name(node)
    return {name} if name else {name for child in children(node) for name in _variables(child)}
