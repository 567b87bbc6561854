"""Learning from Python: from scans, from a file or from a table."""

import os
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from stonesoup.base import Property
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from .._io.config import Limits
from .._io.data_frames import UserTable, user_table
from .._io.detections import CSVScanReader
from .._io.formats import open_source
from .._learning.fit import STILL_THINGS, TIMINGS, fit_scans
from .._learning.recording import NoTargetsError
from .._models import checks
from .._models.mixins import changed
from .._models.scans import TimedScan, as_scan, timed_scans
from .._tracking.scan_tracker import ScanTracker
from .._tracking.tracker import CPHDTracker, with_models
from .fit import fit_sources
from .flags import checked_settings
from .request import Hints
from .setup import reader_for


def fit_tracker(
    scans: Any,
    tracker: CPHDTracker | None = None,
    known: Collection[str] = (),
    still_things: str | None = None,
    timing: str | None = None,
    **settings: Any,
) -> CPHDTracker:
    """Learn a tracker from detections, with no truth. The same scans give the same tracker.

    Parameters
    ----------
    scans
        Pairs of a time and its detections, or just the sets of detections. With no model, those
        are positions, or a `Bearing` and a range, after an `Elevation` in three dimensions. Or a
        path, a DataFrame or a mapping of columns, which is read as the command `fit` reads a file.
        The tracker's ``detector`` is then a reader with the settings that were found.
    tracker
        One to start from, which is not changed. The new one has its kinds of filter and model.
        By default it is a GM-PMB filter with a state [x, vx, y, vy], and z and vz if needed.
    known
        The values of that tracker to hold: noise_covar, prob_detect, clutter, offset,
        transition_model, birth or prob_survival; for one sensor only, as in radar.noise_covar.
    still_things
        Whether things that never move are 'clutter' or 'targets'. By default they are clutter
        only for a radar, which shows in ranges or in a sensor's position.
    timing
        'scans' or 'reports', if it is not to be found from the detections.
    settings
        How to read a path or a table: the properties of `CSVScanReader`. Also the evidence, as the
        flags name it: ``strength``, ``trait``, ``identity``, ``ignore``, ``extent`` and
        ``lineage``.

    Raises
    ------
    ValueError
        If the detections are too few, or hold no target.
    """
    named = {name: settings.pop(name, None) for name in Hints._fields}
    hints = Hints.of(named | {"still_things": still_things, "timing": timing})
    reader = CSVScanReader(**checked_settings(settings, Limits()))
    if isinstance(scans, str | os.PathLike):
        return _fit_rows(changed(reader, path=Path(scans)), None, tracker, known, hints)
    if not _is_by_time(scans) and (table := user_table(scans)):
        return _fit_rows(reader, table, tracker, known, hints)
    if others := [name for name in settings if name != "ignore"]:
        raise TypeError(f"{others[0]} is a setting for a path or a table, not for scans")
    pairs = scans.items() if isinstance(scans, Mapping) else scans
    roles = hints.roles._replace(ignore=reader.ignore or ())
    return fit_scans(timed_scans(pairs), tracker, known, still_things, timing, roles)


def _is_by_time(table: Any) -> bool:
    """Tell a mapping from each time to its detections from a mapping of columns."""
    return isinstance(table, Mapping) and isinstance(next(iter(table), None), datetime)


def _fit_rows(
    reader: CSVScanReader,
    table: UserTable | None,
    start: CPHDTracker | None,
    known: Collection[str],
    hints: Hints,
) -> CPHDTracker:
    """Learn from a reader's file, or from a table."""
    if start is not None:
        reader = reader_for(with_models(start).updater, reader)
    found, settings, _ = fit_sources(reader, [open_source(reader, table)], start, known, hints)
    found.tracker.detector = reader_for(found.tracker.updater, changed(settings, path=reader.path))
    return found.tracker


class LearnedTracker(ScanTracker):
    """A tracker that needs no settings: it learns them from all of its ``detector``'s scans first.

    Its estimates are online, but its parameters come from the whole recording. Among clutter alone
    it warns, and reports no tracks.
    """

    detector: DetectionReader = Property(default=None, doc="The scans to learn from and to track.")
    still_things: str = Property(default=None, doc="'clutter' or 'targets', as in `fit_tracker`.")
    timing: str = Property(default=None, doc="'scans' or 'reports', as in `fit_tracker`.")
    keep_history: bool = Property(
        default=False, doc="Whether to keep the scans that `smoothed_tracks` needs."
    )
    extent: float = Property(
        default=None, doc="The spread of a target's points, or 0 for none, as in `fit_tracker`."
    )

    _is_learned = False
    _learned: CPHDTracker | None = None
    _kept: Sequence[TimedScan] = ()

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        for name, options in ("still_things", STILL_THINGS), ("timing", TIMINGS):
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), options)
        Hints.of({"extent": self.extent})

    @property
    def learned(self) -> CPHDTracker | None:
        """The tracker that was learned, or None if the scans hold only clutter."""
        if not self._is_learned:
            self._learn()
        return self._learned

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the targets reported then."""
        if self.learned is not None:
            _, self._tracks = self.learned.update_tracker(time, detections)
        self._note(time)
        return time, self._tracks

    def smoothed_tracks(self) -> set[Track]:
        """Return the tracks as they are known after the last scan: mended, and then smoothed."""
        return set() if self.learned is None else self.learned.smoothed_tracks()

    def _source(self) -> Iterator[TimedScan]:
        learned = self.learned
        return iter(self._kept or (learned and learned.detector) or self.detector)

    def _learn(self) -> None:
        if self.detector is None:
            raise ValueError(
                "a LearnedTracker learns from all of its detector's scans, so it needs a detector; "
                "for a live stream, use fit_tracker on a recording first"
            )
        hints = Hints(self.still_things, self.timing, extent=self.extent)
        try:
            if isinstance(self.detector, CSVScanReader):
                self._learned = _fit_rows(self.detector, None, None, (), hints)
            else:  # which may be good for one pass only, and may reuse its sets
                self._kept = self._kept or [(t, as_scan(s)) for t, s in timed_scans(self.detector)]
                self._learned = fit_scans(
                    self._kept, None, (), self.still_things, self.timing, hints.roles
                )
            self._learned.keep_history = self.keep_history
        except NoTargetsError as error:
            warnings.warn(f"no track was found: {error}", stacklevel=3)
        self._is_learned = True
