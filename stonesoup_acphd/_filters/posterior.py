"""What a step of the filter takes and gives, all on arrays."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.detection import Detection

from .._maths.arrays import Array, Index, Matrix
from .._maths.counts import CountTerms
from .._maths.extraction import as_existences
from .._maths.flow_field import FlowField
from .._maths.gaussian import Mixture
from .._maths.hypotheses import Hypotheses
from .._models.checks import elapsed
from .._models.clutter import ClutterDensity
from .._models.learned_clutter import learn_from
from .._models.measurement_set import MeasurementSet
from .._models.timing import Timing, joint_timing
from .undetected import Undetected

_MOST_SILENT_SCANS = 64
"""A sensor that has been silent for this many scans of the others starts no more targets."""


class ScanRecord(NamedTuple):
    """One sensor's scan, and what the filter made of each of its detections."""

    scan: MeasurementSet
    clutter: Array  # (m,), the clutter intensity, over the likelihood ratio of any strength
    masses: Array  # (m,), the mass that each got
    associated_labels: Index  # (m,), the label that each fed most
    associated_masses: Array  # (m,), the mass that each gave to that label
    log_likelihood: float = math.nan  # of the scan, under the PMB filter
    step: Array | None = None  # (d,), if all targets took one before it
    flow: FlowField | None = None  # the step that each took with its neighbours

    def steps_at(self, states: Matrix) -> Matrix:
        """Return the steps (d, n) that targets took before it, besides their own motion."""
        steps = np.zeros(states.shape) if self.flow is None else self.flow.at(states)
        return steps if self.step is None else steps + self.step[:, None]

    @property
    def has_steps(self) -> bool:
        """Whether there were any such."""
        return self.step is not None or self.flow is not None

    @property
    def sensor(self) -> str:
        """The sensor's name."""
        return self.scan.sensor

    @property
    def timestamp(self) -> datetime:
        """The time of the scan."""
        return self.scan.timestamp

    @property
    def plain_clutter(self) -> Array:
        """The clutter intensity at each detection's place, whatever its strength."""
        features = self.scan.features
        return self.clutter if features is None else self.clutter * np.exp(features.strengths)

    @property
    def detections(self) -> Sequence[Detection]:
        """The detections, in the order of the arrays."""
        return self.scan.detections


class FilterState(NamedTuple):
    """What a state carries from scan to scan besides its particles."""

    next_label: int = 0
    """No label from this one up has been used."""
    recent: tuple[tuple[ScanRecord, int], ...] = ()
    """Each sensor's latest record, with its age in scans."""
    clutter: Mapping[str, ClutterDensity] = {}
    """The learned clutter models, by sensor."""
    undetected: Undetected | None = None
    modes: Index | None = None
    """Each component's mode, in a Stone Soup state. A `Posterior` has them as a side array."""
    first_modes: Array | None = None
    """The probabilities of the modes of a target that was never detected."""
    side: Mapping[str, Array] = {}
    """Like the modes, each component's traits and its scale."""
    hypotheses: Hypotheses | None = None
    """The global hypotheses of a PMBM filter."""

    def after(
        self,
        record: ScanRecord,
        clutter: ClutterDensity,
        undetected: Undetected | None,
    ) -> "FilterState":
        """Return the context after a scan: labels used, recent detections, and clutter learned."""
        scan = record.scan
        learned = clutter = self.clutter.get(scan.sensor, clutter)
        recent = [
            (old, age + 1)
            for old, age in self.recent
            if age < _MOST_SILENT_SCANS
            and (old.sensor != scan.sensor or not elapsed(old.timestamp, scan.timestamp))
        ]
        if (model := scan.groups[0].model) is not None:
            learned = learn_from(
                clutter,
                scan.points,
                model,
                np.maximum(1 - record.masses, 0),
                record.associated_labels,
                record.associated_masses,
            )
        return FilterState(
            self.next_label + len(scan.detections),
            (*recent, (record, 0)),
            self.clutter if learned is clutter else {**self.clutter, scan.sensor: learned},
            undetected,
            None,
            self.first_modes,
            hypotheses=self.hypotheses,
        )


class Diagnostics(NamedTuple):
    """How an update went. With several sensors, the last two describe the last of them."""

    detections: list[Detection]
    """The detections, in the order in which the filter took them."""
    mass_per_detection: Array
    birth_picks: int
    """The detected particles whose ancestor was a birth component, the paper's source point."""
    missed_mass: float
    effective_sample_size: float


class Posterior(NamedTuple):
    """All that the filter knows at one time.

    The components may have these side arrays:

    - modes: that of each, if the motion has any.
    - traits: what is known of them, if the updater has such evidence.
    - scales: the log of the factor on their noise, if they are boxes.
    - existence_logs: under the PHD and CPHD filters, see `existence`.
    - hypotheses, detections: under the PMBM filter, see `many_hypotheses`.
    - parents: one more than the label that each was spawned from, or 0.
    - ages, bounds: among reports, see `resting`.
    """

    components: Mixture
    cardinality: CountTerms | None
    context: FilterState
    timestamp: Any  # a datetime, but a prior may have None
    births: int = 0
    """After a prediction, how many of the last components are new."""
    resting: int = 0
    """After a prediction, how many of the first components were left as they are, out of reach."""

    def number(self) -> CountTerms:
        """Return the cardinality. Where that is None, each label is a target by its mass."""
        if self.cardinality is not None:
            return self.cardinality
        existences, rest = as_existences(self.components.labels, self.components.weights)
        return CountTerms(existences=existences, poisson=rest)


class UpdateResult(NamedTuple):
    """A posterior after the scans of one update, and how it came about."""

    posterior: Posterior
    origins: Index  # the detection, counted through all records, that each component was drawn for
    records: tuple[ScanRecord, ...]
    targets: int  # the number to report
    birth_picks: int
    missed_mass: float

    @property
    def timing(self) -> Timing:
        """That of its scans together."""
        return joint_timing(record.scan.timing for record in self.records)
