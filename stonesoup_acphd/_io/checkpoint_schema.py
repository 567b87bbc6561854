"""What a checkpoint stores of each of the package's objects, and under which names.

The quoted names, the readers' parameters and the names of side arrays are the format. The classes
are not: they can be renamed freely.
To change the format is to make a new version of it, with a migration.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from stonesoup.types.detection import Detection
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._filters.cardinality import CardinalityDistribution, distribution_of, terms_of
from .._filters.estimates import Estimates
from .._filters.posterior import Diagnostics, FilterState, Posterior, ScanRecord, UpdateResult
from .._filters.states import CPHDState, CPHDUpdate
from .._filters.undetected import Footprint, Undetected
from .._maths.arrays import Array
from .._maths.counts import CountTerms
from .._maths.flow_field import FlowField
from .._maths.gaussian import Mixture
from .._maths.hypotheses import Hypotheses
from .._maths.smoothing import Bank, Future
from .._maths.traits import FeatureLikelihoods
from .._models.measurement_set import MeasurementSet, ModelGroup
from .._models.rows import Rows
from .._models.scans import Scan
from .._models.timing import SCANS, Reports
from .._models.traits import TraitValue
from .._smoothing.paths import Backward, Paths, Slice
from .._smoothing.stages import Heads, HistoryEntry, Stage
from .._smoothing.window import Window
from .._tracking.book import TrackBook
from .._tracking.fixed_lag import LagMemory
from .._tracking.identities import IdentityRegistry, LastSeen
from .._tracking.late_scans import TakenScan
from .._tracking.scan_tracker import Progress
from .._tracking.states import Past, TargetEstimate, estimate_of, past_of, with_past
from .._tracking.table import TrackTable
from .._tracking.tracker import TrackerMemory


class Kind(NamedTuple):
    """One kind of stored object. ``read`` takes the fields that ``write`` gives, by name."""

    cls: type
    write: Callable[[Any], dict[str, object]]
    read: Callable[..., Any]


def _kind(cls: Any, names: str) -> Kind:
    """Describe a class by its attributes, each as stored=attribute where those names differ."""
    attributes = {own.split("=")[0]: own.split("=")[-1] for own in names.split()}
    return Kind(
        cls,
        lambda value: {name: getattr(value, own) for name, own in attributes.items()},
        lambda **fields: cls(**{attributes[name]: value for name, value in fields.items()}),
    )


_STATE = (
    "means=state_vector covariances=kernel_covars log_weights=log_weight labels time=timestamp "
    "cardinality context"
)
_UPDATE = "hypothesis diagnostics count=num_targets origins records=looks"


def _write_estimate(estimate: TargetEstimate) -> dict[str, object]:
    before, motion, metadata = past_of(estimate)
    return {
        "mean": estimate.state_vector,
        "covariance": estimate.covar,
        "time": estimate.timestamp,
        "mass": estimate.mass,
        "label": estimate.label,
        "detection": estimate.detection,
        "modes": estimate.mode_probabilities,
        "existence": estimate.prob_exists,
        "past": (before, motion, metadata),
    } | ({} if estimate.traits is None else {"traits": estimate.traits})


def _read_estimate(
    mean: Array,
    covariance: Array,
    time: datetime,
    mass: float,
    label: int,
    detection: Detection | None,
    modes: Array | None = None,
    past: tuple[Any, ...] = (),
    traits: dict[str, TraitValue] | None = None,
    existence: float | None = None,
) -> TargetEstimate:
    fed = [] if detection is None else [detection]
    estimate = estimate_of(mean, covariance, time, mass, label, fed, modes, traits, existence)
    return with_past(estimate, Past(*past))


def _write_cardinality(distribution: CardinalityDistribution) -> dict[str, object]:
    log_table, existences, poisson = terms_of(distribution)
    return {"log_table": log_table, "existences": existences, "poisson": poisson}


def _read_cardinality(
    log_table: Array, existences: Array, poisson: float
) -> CardinalityDistribution:
    return distribution_of(CountTerms(log_table, existences, poisson))


def _write_track(track: Track) -> dict[str, object]:
    return {
        "id": track.id,
        "states": track.states,
        "first": track.init_metadata,
        "metadata": track.metadatas,
        "parent": vars(track).get("parent"),
    }


def _read_track(
    id: str,
    states: list[State],
    first: dict[str, Any],
    metadata: list[Any],
    parent: Track | None = None,
) -> Track:
    track = Track(id=id, init_metadata=first)
    track.states, track.metadatas, track.parent = states, metadata, parent
    return track


_SCAN = _kind(
    MeasurementSet,
    "sensor time=timestamp position heading detections points groups angles period delays "
    "noise clues=features reach",
)


def _write_scan(scan: MeasurementSet) -> dict[str, object]:
    exposure = scan.timing.exposure if isinstance(scan.timing, Reports) else 0.0
    return _SCAN.write(scan) | {"exposure": exposure}


def _read_scan(exposure: float = 0.0, **fields: object) -> MeasurementSet:
    return replace(_SCAN.read(**fields), timing=Reports(exposure) if exposure else SCANS)


def _write_rows(rows: Rows) -> dict[str, object]:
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
    "kernels": _kind(Mixture, "means covars weights labels side"),
    "count": _kind(CountTerms, "log_table existences poisson"),
    "belief": _kind(Posterior, "kernels=components cardinality context timestamp"),
    "outcome": _kind(
        UpdateResult, "belief=posterior origins records targets birth_picks missed_mass"
    ),
    "estimates": _kind(Estimates, "kernels=components scans sources"),
    "rows": Kind(Rows, _write_rows, _read_rows),
    "book": Kind(TrackBook, lambda book: {"tracks": [*book.tracks.values()]}, TrackBook),
    "update": _kind(CPHDUpdate, f"{_STATE} {_UPDATE}"),
    "state": _kind(CPHDState, _STATE),
    "estimate": Kind(TargetEstimate, _write_estimate, _read_estimate),
    "cardinality": Kind(CardinalityDistribution, _write_cardinality, _read_cardinality),
    "track": Kind(Track, _write_track, _read_track),
    "context": _kind(
        FilterState, "next_label recent clutter undetected modes first_modes side hypotheses"
    ),
    "hypotheses": _kind(Hypotheses, "clusters chances starts members"),
    "undetected": _kind(
        Undetected, "covariance=covar level footprints ranges bounds is_in_the_world"
    ),
    "footprint": _kind(Footprint, "view position heading peak level"),
    "taken": _kind(TakenScan, "time scan before draws entries"),
    "detections": Kind(Scan, lambda scan: {"detections": [*scan], **vars(scan)}, Scan),
    "diagnostics": _kind(
        Diagnostics,
        "detections masses=mass_per_detection birth_picks missed_mass "
        "sample_size=effective_sample_size",
    ),
    "group": _kind(ModelGroup, "model columns"),
    "scan": Kind(MeasurementSet, _write_scan, _read_scan),
    "clues": _kind(FeatureLikelihoods, "plan beliefs strengths scaling names may_start"),
    "roll": _kind(IdentityRegistry, "entries ids named"),
    "sighting": _kind(LastSeen, "name source time place deviation"),
    "record": _kind(
        ScanRecord,
        "scan clutter masses fed_labels=associated_labels fed_masses=associated_masses "
        "log_likelihood step flow",
    ),
    "flow": _kind(FlowField, "places pulls weights reach rows"),
    "history": _kind(HistoryEntry, "record columns tracks"),
    "table": _kind(TrackTable, "targets issued entered absences metadata parents"),
    "progress": _kind(Progress, "tracks place"),
    "filter": _kind(
        TrackerMemory, "outcome=result table history book reported names roll=registry taken"
    ),
    "lag": _kind(LagMemory, "window waiting ids issued book unreported roll=registry"),
    "window": _kind(Window, "start undetected first_name stages paths slices outlooks=backwards"),
    "stage": _kind(Stage, "entry interval start_odds starts"),
    "heads": _kind(
        Heads, "bank names scores peaks values hits evidence pending first_odds gaps parents"
    ),
    "paths": _kind(Paths, "names first last starts hits"),
    "slice": _kind(Slice, "rows columns is_new predicted filtered log_chances log_likelihoods"),
    "outlook": _kind(Backward, "future here later traits"),
    "bank": _kind(Bank, "means covars chances traits"),
    "future": _kind(Future, "centres levels slopes curvatures"),
}
