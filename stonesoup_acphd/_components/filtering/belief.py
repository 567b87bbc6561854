"""What a step of the filter takes and gives, all on arrays."""

from typing import Any, NamedTuple

from ..._maths.algebra.gaussian import Kernels
from ..._maths.arrays import Index
from ..._maths.counting.terms import CountTerms
from ..._maths.reporting import as_existences
from .records import Context, ScanRecord


class Belief(NamedTuple):
    """All that the filter knows at one time.

    The kernels may have these side arrays:

    - modes: that of each, if the motion has any.
    - traits: what is known of them, if the updater has such evidence.
    - scales: the log of the factor on their noise, if they are boxes.
    - ages, bounds: among reports, see `resting`.
    """

    kernels: Kernels
    cardinality: CountTerms | None
    context: Context
    timestamp: Any  # a datetime, but a prior may have None
    births: int = 0
    """After a prediction, how many of the last kernels are new."""
    resting: int = 0
    """After a prediction, how many of the first kernels were left as they are, out of reach."""

    def number(self) -> CountTerms:
        """Return the cardinality. Where that is None, each label is a target by its mass."""
        if self.cardinality is not None:
            return self.cardinality
        existences, rest = as_existences(self.kernels.labels, self.kernels.weights)
        return CountTerms(existences=existences, poisson=rest)


class Outcome(NamedTuple):
    """A belief after the scans of one update, and how it came about."""

    belief: Belief
    origins: Index  # the detection, counted through all records, that each kernel was drawn for
    records: tuple[ScanRecord, ...]
    targets: int  # the number to report
    birth_picks: int
    missed_mass: float

    @property
    def is_reports(self) -> bool:
        """Whether any sensor's targets report at their own times."""
        return any(record.scan.exposure for record in self.records)
