"""The config of the `track` command: a tracker alone, or with how to read and score files."""

import copy
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from .._evaluation.metrics import Metrics
from .._filters.updater import IntensityUpdater
from .._io.checkpoints import AnyTracker, filter_of
from .._io.config import Config, Limits, digest, is_tagged
from .._io.detections import CSVScanReader
from .._io.errors import InputError
from .._io.serialise import FORMAT_VERSION
from .._io.truth import CSVTruthReader
from .._models import checks
from .._models.mixins import Seeded, changed
from .._models.sensors import measurement_models
from .._tracking.fixed_lag import FixedLagTracker
from .._tracking.tracker import CPHDTracker
from .flags import with_settings

_SECTIONS = {
    "known": None,
    "mapping": None,
    "detections": CSVScanReader,
    "truth": CSVTruthReader,
    "metrics": Metrics,
}
"""Those of a config besides the tracker, with their classes."""


class Setup(NamedTuple):
    """What a config says."""

    tracker: AnyTracker
    reader: CSVScanReader
    truth: CSVTruthReader
    metrics: Metrics
    mapping: list[int]
    identity: str = ""
    """A hash of all that decides the tracks, but for the detections."""
    is_learned: bool = False
    model: str | None = None
    """The config of a tracker that was learned, where a checkpoint is to hold that."""

    @classmethod
    def of(cls, tracker: AnyTracker, reader: CSVScanReader, sections: Mapping[str, Any]) -> "Setup":
        """Put a tracker together with how to read its files, and with a config's other sections."""
        inner = filter_of(tracker)
        reader = reader_for(inner.updater, reader)
        if reader.max_delay:
            inner.max_delay = timedelta(seconds=reader.max_delay)
        elif inner.max_delay:
            reader.max_delay = inner.max_delay.total_seconds()
        truth = sections.get("truth") or CSVTruthReader(format_version=reader.format_version)
        mapping = _position_mapping(inner, reader, sections.get("mapping"))
        return cls(tracker, reader, truth, sections.get("metrics") or Metrics(), mapping)


def sections_of(config: Config) -> dict[str, Any]:
    """Return the nodes of a config's sections. It may also be a bare tracker."""
    is_bare = is_tagged(config.root)
    keys = ["tracker", *_SECTIONS]
    return {"tracker": config.root} if is_bare else config.section(config.root, "", keys)


def built_sections(config: Config) -> dict[str, Any]:
    """Build those of a config's sections that are not the tracker."""
    nodes = sections_of(config)
    return {
        key: config.build(nodes[key], key, cls=kind)
        for key, kind in _SECTIONS.items()
        if key in nodes
    }


def setup_of(config: Config, settings: Mapping[str, Any] | None = None) -> Setup:
    """Build a config that has a tracker. Some ``settings`` may replace those of its reader."""
    with config.blame(config.root, ""):
        tracker = config.build(sections_of(config)["tracker"], "tracker")
        filter_of(tracker)
        sections = built_sections(config)
        reader = sections.get("detections") or _reader_of(tracker, config.version())
        setup = Setup.of(tracker, with_settings(reader, settings or {}), sections)
    return setup._replace(identity=digest(config.root))


def setup_around(given: Any, settings: Mapping[str, Any]) -> Setup:
    """Return what a config of some tracker would say. Its copy has seen no scan."""
    if not isinstance(given, CPHDTracker | FixedLagTracker):
        kind = type(given).__name__
        raise TypeError(f"config must be a path, a CPHDTracker or a FixedLagTracker, not {kind}")
    tracker = inner = _rebuilt(changed(filter_of(given), detector=None))
    if isinstance(given, FixedLagTracker):
        tracker = changed(given, tracker=inner, detector=None)
    return Setup.of(tracker, with_settings(_reader_of(given, FORMAT_VERSION), settings), {})


def _rebuilt(tracker: CPHDTracker) -> CPHDTracker:
    """Copy a tracker, with the generators of its parts as their seeds would start them."""
    tracker = copy.deepcopy(tracker)
    return changed(tracker, predictor=changed(tracker.predictor), updater=changed(tracker.updater))


def _reader_of(tracker: AnyTracker, version: int) -> CSVScanReader:
    is_reader = isinstance(tracker.detector, CSVScanReader)
    return tracker.detector if is_reader else CSVScanReader(format_version=version)


def reader_for(updater: IntensityUpdater, settings: CSVScanReader) -> CSVScanReader:
    """Return a reader that has an updater's models and limit, where it has none of its own."""
    reader = copy.copy(settings)
    for name in "measurement_model", "sensors", "clutter":
        setattr(reader, name, getattr(reader, name) or getattr(updater, name))
    if reader.max_detections == CSVScanReader().max_detections:
        reader.max_detections = updater.max_detections
    return reader


def set_seeds(tracker: AnyTracker, seed: int | None) -> None:
    """Replace a tracker's seeds. With no ``seed``, give one only to the parts that lack theirs."""
    inner = filter_of(tracker)
    seeded = [part for part in (inner.updater, inner.predictor) if isinstance(part, Seeded)]
    for offset, part in enumerate(seeded):
        if seed is not None or part.seed is None:
            part.seed = (seed or 0) + offset


def load_setup(path: Path, limits: Limits) -> Setup:
    """Read and build a config that must have a tracker."""
    config = Config.read(path, limits)
    if "tracker" not in sections_of(config):
        raise InputError.at(path, None, "it has no tracker; `fit` or `fit_tracker` learns one")
    return setup_of(config)


def load_tracker(path: Path | str, detections: Path | str | None = None, **limits: Any) -> Any:
    """Build the tracker of a config, as the command `track` does.

    Parameters
    ----------
    path
        The config.
    detections
        A file to become the tracker's ``detector``, which is read as the config says.
    limits
        ``allow_import``, a list of your own modules whose code the config may name; and
        ``max_config_bytes`` and ``max_config_nodes``.
    """
    setup = load_setup(Path(path), Limits(**limits))
    set_seeds(setup.tracker, None)
    if detections is not None:
        setup.reader.path = Path(detections)
    if setup.reader.path is not None:
        setup.tracker.detector = setup.reader
    return setup.tracker


def _position_mapping(tracker: CPHDTracker, reader: CSVScanReader, given: Any) -> list[int]:
    """Return the state's position dimensions: as given, or those that the first sensor reads."""
    model = reader.measurement_model or next(iter(measurement_models(tracker.updater)), None)
    if model is None:
        raise ValueError("the updater needs a measurement_model, to say what the columns mean")
    ndim = tracker.predictor.transition_model.ndim_state
    if given is None and len(model.mapping) > 3:  # a box or a combined model: the position is first
        given = [*dict.fromkeys(model.mapping)][: 3 if "z" in (reader.measurement or ()) else 2]
    mapping = checks.dimensions("mapping", model.mapping if given is None else given, ndim)
    if len(mapping) not in (2, 3):
        raise ValueError(
            f"the position is not {mapping}; set mapping, beside tracker, to its 2 or 3 dimensions"
        )
    return mapping
