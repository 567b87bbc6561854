"""The reader of detection files."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from stonesoup.base import Property
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.reader import DetectionReader

from .._models import checks
from .._models.clutter import ClutterDensity
from .._models.scans import Scan
from .._models.sensors import SensorModel
from .readings import CARTESIAN, PLACE, POLAR, SITE, VELOCITY
from .scan_file import ScanFile
from .scans import periods_of
from .settings import ANGLES, BOX_PARTS, GEOGRAPHIC, FileFormat, check_titles


class CSVScanReader(FileFormat, DetectionReader):
    """Reads a detections file as one `Scan` for each time and sensor, in the order of time.

    A file is checked whole before the first scan is given. If it is in the order of time it is
    read in constant memory; any other is sorted in memory. A stream is read as it comes.
    """

    measurement_model: MeasurementModel = Property(
        default=None, doc="The detections' model; each scan gets a copy at sensor_x, sensor_y."
    )
    sensors: Sequence[SensorModel] = Property(
        default=(), doc="The sensors that the file's sensor column names, with their own models."
    )
    clutter: ClutterDensity = Property(
        default=None, doc="If it has bounds, most of the detections must lie inside them."
    )
    check_bounds: bool = Property(default=True, doc="Whether to check that.")
    angle_unit: str = Property(default=None, doc="radians or degrees.")
    compass: bool = Property(
        default=None,
        doc="Whether bearings go clockwise from north, not anticlockwise from +x. Bearings in "
        "degrees need it; those in radians go anticlockwise unless it is true.",
    )
    max_detections: int = Property(default=100_000, doc="The limit on detections at one time.")
    scan_period: float | Mapping[str, float] = Property(
        default=None,
        doc="The seconds of one turn of a radar that stamps each detection, or those of each such "
        "sensor by name. A turn is then one scan, in which each detection counts at its own time.",
    )
    measurement: Sequence[str | int] = Property(
        default=None,
        doc="The columns of the measurement, by name or by position from 1, in the model's order.",
    )
    max_unsorted_rows: int = Property(
        default=2_000_000, doc="The limit on rows that are sorted in memory."
    )
    frame_step: int = Property(
        default=1,
        doc="The frames from one scan to the next, if the detector did not run on every frame.",
    )
    max_delay: float = Property(
        default=None, doc="The seconds by which a scan of a stream may be older than the latest."
    )
    ignore: Sequence[str] = Property(
        default=None, doc="Columns that only ride along: they are no position, and no evidence."
    )

    _numeric = (
        *POLAR,
        *CARTESIAN,
        *PLACE,
        *GEOGRAPHIC,
        *SITE,
        *VELOCITY,
        "sensor_heading",
        *BOX_PARTS,
    )
    _textual = ("sensor",)

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if self.angle_unit is not None:
            checks.choice("angle_unit", self.angle_unit, ANGLES)
        checks.integer("max_detections", self.max_detections, 1)
        checks.integer("max_unsorted_rows", self.max_unsorted_rows, 1)
        checks.integer("frame_step", self.frame_step, 1)
        periods_of(self.scan_period)
        if self.max_delay is not None:
            self.max_delay = checks.duration("max_delay", self.max_delay).total_seconds()
        if isinstance(self.measurement, str | int):
            raise ValueError(f"measurement must be a list of columns, not {self.measurement!r}")
        check_titles("ignore", self.ignore)
        for title in self.measurement or ():
            if not isinstance(title, str):
                checks.integer("measurement: a position", title, 1)

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime, Scan]]:
        """Yield the time and the detections of each scan."""
        yield from ((time, scan.as_scan()) for time, scan in ScanFile(self))
