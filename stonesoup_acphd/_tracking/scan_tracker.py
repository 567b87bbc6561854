"""Iteration over a detector, which a copied or restored tracker takes up where it left off."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from stonesoup.tracker import Tracker
from stonesoup.types.track import Track

from .._models import checks
from .._models.scans import TimedScan, scans_of


class ScanTracker(Tracker):
    """Base class of a tracker that is iterated over its ``detector``, or fed scan by scan."""

    _scans: Iterator[TimedScan] | None = None
    _tracks: set[Track]
    _place: tuple[datetime, int] | None = None
    """The latest time of a scan, and how many have been taken since the first of that time."""
    _is_resuming = False
    """Whether the detector will start anew, at scans that have been taken already."""

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._tracks = set()

    def __getstate__(self) -> dict[str, object]:
        restarts = self._scans is not None and not isinstance(self.detector, Iterator)
        return self.__dict__ | {"_scans": None, "_is_resuming": self._is_resuming or restarts}

    @property
    def tracks(self) -> set[Track]:
        """The targets reported at the last scan."""
        return self._tracks

    def __next__(self) -> tuple[datetime, set[Track]]:
        return self.update_tracker(*self._next_scan())

    def _next_scan(self) -> TimedScan:
        if self.detector is None:
            raise ValueError("the tracker has no detector; set one, or call update_tracker")
        if self._scans is None:
            self._scans = self._source()
            if self._is_resuming and self._place:
                self._scans = _after(self._scans, *self._place)
        return next(self._scans)

    def _source(self) -> Iterator[TimedScan]:
        return scans_of(self.detector)

    def _note(self, time: datetime) -> None:
        """Record that a scan has been taken."""
        last, count = self._place or (time, 0)
        self._place = time, 1 if checks.elapsed(last, time) else count + 1


def _after(scans: Iterator[TimedScan], last: datetime, count: int) -> Iterator[TimedScan]:
    """Skip the scans up to a place."""
    is_reached = False
    for time, detections in scans:
        seconds = checks.elapsed(last, time).total_seconds()
        is_reached |= seconds == 0
        count -= is_reached
        if seconds > 0 or count < 0:
            yield time, detections
            break
    yield from scans


class Progress(NamedTuple):
    """How far a tracker has come."""

    tracks: set[Track]
    place: tuple[datetime, int] | None


def progress_of(tracker: ScanTracker) -> Progress:
    """Return how far a tracker has come."""
    return Progress(tracker._tracks, tracker._place)


def resume(tracker: ScanTracker, progress: Progress) -> None:
    """Make a tracker go on from some progress, with its detector started anew."""
    tracker._tracks, tracker._place = progress
    tracker._scans, tracker._is_resuming = None, True
