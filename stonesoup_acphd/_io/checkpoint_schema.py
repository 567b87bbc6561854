"""What a checkpoint stores of each of the package's objects, and under which names.

The quoted names, the readers' parameters and the names of side arrays are the format. The classes
are not: they can be renamed freely.
To change the format is to make a new version of it, with a migration.
"""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from stonesoup.types.track import Track

from .._filters.cardinality import CardinalityDistribution, distribution_of, terms_of
from .._filters.estimates import Estimates
from .._filters.posterior import Belief, Context, Diagnostics, Outcome, ScanRecord
from .._filters.states import CPHDState, CPHDUpdate
from .._filters.undetected import Undetected
from .._maths.arrays import Array
from .._maths.counts import CountTerms
from .._maths.gaussian import Kernels
from .._maths.smoothing import Bank, Future
from .._maths.traits import Clues
from .._models.measurement_set import MeasurementSet, ModelGroup
from .._models.rows import Rows
from .._smoothing.paths import Outlook, Paths, Slice
from .._smoothing.stages import Heads, HistoryEntry, Stage
from .._smoothing.window import Window
from .._tracking.book import TrackBook
from .._tracking.fixed_lag import LagMemory
from .._tracking.identities import Roll, Sighting
from .._tracking.scan_tracker import Progress
from .._tracking.states import Past, TargetEstimate, estimate_of, past_of, with_past
from .._tracking.table import TrackTable
from .._tracking.tracker import TrackerMemory


class Kind(NamedTuple):
    """One kind of stored object. ``read`` takes the fields that ``write`` gives, by name."""

    cls: type
    write: Callable[[Any], dict[str, Any]]
    read: Callable[..., Any]


def _plain(cls: Any, **attributes: str) -> Kind:
    """Describe a class that is built from its attributes, given as stored name = attribute."""
    return Kind(
        cls,
        lambda value: {name: getattr(value, own) for name, own in attributes.items()},
        lambda **fields: cls(**{attributes[name]: value for name, value in fields.items()}),
    )


def _alike(cls: Any, names: str) -> Kind:
    """Describe a class whose attributes, for now, have the stored names."""
    return _plain(cls, **{name: name for name in names.split()})


_STATE = {
    "means": "state_vector",
    "covariances": "kernel_covars",
    "log_weights": "log_weight",
    "labels": "labels",
    "time": "timestamp",
    "cardinality": "cardinality",
    "context": "context",
}
_UPDATE = {
    "hypothesis": "hypothesis",
    "diagnostics": "diagnostics",
    "count": "num_targets",
    "origins": "origins",
    "records": "looks",
}


def _write_estimate(estimate: TargetEstimate) -> dict[str, Any]:
    before, motion, metadata = past_of(estimate)
    return {
        "mean": estimate.state_vector,
        "covariance": estimate.covar,
        "time": estimate.timestamp,
        "mass": estimate.mass,
        "label": estimate.label,
        "detection": estimate.detection,
        "modes": estimate.mode_probabilities,
        "past": (before, motion, metadata),
    } | ({} if estimate.traits is None else {"traits": estimate.traits})


def _read_estimate(
    mean: Array,
    covariance: Array,
    time: datetime,
    mass: float,
    label: int,
    detection: Any,
    modes: Array | None = None,
    past: tuple[Any, ...] = (),
    traits: Any = None,
) -> TargetEstimate:
    fed = [] if detection is None else [detection]
    estimate = estimate_of(mean, covariance, time, mass, label, fed, modes, traits)
    return with_past(estimate, Past(*past))


def _write_cardinality(distribution: CardinalityDistribution) -> dict[str, Any]:
    log_table, existences, poisson = terms_of(distribution)
    return {"log_table": log_table, "existences": existences, "poisson": poisson}


def _read_cardinality(
    log_table: Array, existences: Array, poisson: float
) -> CardinalityDistribution:
    return distribution_of(CountTerms(log_table, existences, poisson))


def _write_track(track: Track) -> dict[str, Any]:
    return {
        "id": track.id,
        "states": track.states,
        "first": track.init_metadata,
        "metadata": track.metadatas,
    }


def _read_track(id: str, states: list[Any], first: dict[str, Any], metadata: list[Any]) -> Track:
    track = Track(id=id, init_metadata=first)
    track.states, track.metadatas = states, metadata
    return track


def _write_rows(rows: Rows) -> dict[str, Any]:
    return {
        "values": rows.values,
        "samples": [kind(0) for kind in rows.kinds],
        "times": rows.times,
        "models": rows.models,
        "columns": rows.columns,
    }


def _read_rows(values: Array, samples: list[Any], **columns: Any) -> Rows:
    return Rows(values, [*map(type, samples)], **columns)


KINDS: dict[str, Kind] = {
    "kernels": _alike(Kernels, "means covars weights labels side"),
    "count": _alike(CountTerms, "log_table existences poisson"),
    "belief": _alike(Belief, "kernels cardinality context timestamp"),
    "outcome": _alike(Outcome, "belief origins records targets birth_picks missed_mass"),
    "estimates": _alike(Estimates, "kernels scans sources"),
    "rows": Kind(Rows, _write_rows, _read_rows),
    "book": Kind(TrackBook, lambda book: {"tracks": [*book.tracks.values()]}, TrackBook),
    "update": _plain(CPHDUpdate, **_STATE, **_UPDATE),
    "state": _plain(CPHDState, **_STATE),
    "estimate": Kind(TargetEstimate, _write_estimate, _read_estimate),
    "cardinality": Kind(CardinalityDistribution, _write_cardinality, _read_cardinality),
    "track": Kind(Track, _write_track, _read_track),
    "context": _plain(
        Context,
        next_label="next_label",
        recent="recent",
        clutter="clutter",
        undetected="undetected",
        modes="modes",
        first_modes="first_modes",
        side="side",
    ),
    "undetected": _plain(
        Undetected, covariance="covar", unscanned="unscanned", by_sensor="by_sensor"
    ),
    "diagnostics": _plain(
        Diagnostics,
        detections="detections",
        masses="mass_per_detection",
        birth_picks="birth_picks",
        missed_mass="missed_mass",
        sample_size="effective_sample_size",
    ),
    "group": _plain(ModelGroup, model="model", columns="columns"),
    "scan": _plain(
        MeasurementSet,
        sensor="sensor",
        time="timestamp",
        position="position",
        heading="heading",
        detections="detections",
        points="points",
        groups="groups",
        angles="angles",
        period="period",
        delays="delays",
        exposure="exposure",
        noise="noise",
        clues="clues",
    ),
    "clues": _alike(Clues, "plan beliefs strengths scaling names may_start"),
    "roll": _alike(Roll, "entries ids named"),
    "sighting": _alike(Sighting, "name source time place deviation"),
    "record": _plain(
        ScanRecord,
        scan="scan",
        clutter="clutter",
        masses="masses",
        fed_labels="fed_labels",
        fed_masses="fed_masses",
        log_likelihood="log_likelihood",
        step="step",
    ),
    "history": _alike(HistoryEntry, "record columns tracks"),
    "table": _alike(TrackTable, "targets issued entered absences metadata"),
    "progress": _plain(Progress, tracks="tracks", place="place"),
    "filter": _alike(TrackerMemory, "outcome table history book reported names roll"),
    "lag": _alike(LagMemory, "window waiting ids issued book unreported roll"),
    "window": _alike(Window, "start undetected first_name stages paths slices outlooks"),
    "stage": _alike(Stage, "entry interval start_odds starts"),
    "heads": _alike(Heads, "bank names scores peaks values hits evidence pending first_odds gaps"),
    "paths": _alike(Paths, "names first last starts hits"),
    "slice": _alike(Slice, "rows columns is_new predicted filtered log_chances log_likelihoods"),
    "outlook": _alike(Outlook, "future here later traits"),
    "bank": _alike(Bank, "means covars chances traits"),
    "future": _alike(Future, "centres levels slopes curvatures"),
}
