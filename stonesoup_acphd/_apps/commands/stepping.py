"""How a command drives a tracker: ours on arrays, and a subclass as Stone Soup would."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from typing import NamedTuple

from ..._components.filtering.report import Report
from ..._components.hindsight.history import HistoryEntry
from ..._components.sensing.measurements import AnyScan, MeasurementSet
from ..._components.tracking.estimates import latest_reports, reports_of
from ..._components.tracking.fixed_lag import FixedLagTracker, flush_reports, take_scan_late
from ..._components.tracking.tracker import CPHDTracker, memory_of, smoothed_run, take_scan
from ..checkpoints.archive import AnyTracker


class Steps(NamedTuple):
    """Each gives the states to write."""

    take: Callable[[datetime, AnyScan], Iterable[Report]]
    flush: Callable[[], Iterable[Report]] = tuple
    smoothed: Callable[[Iterable[HistoryEntry]], Iterable[Report]] = lambda _: ()


def steps_of(tracker: AnyTracker) -> Steps:
    """Return those of a tracker."""
    if type(tracker) is CPHDTracker:
        return Steps(partial(take_scan, tracker), smoothed=partial(smoothed_run, tracker))
    if type(tracker) is FixedLagTracker and type(tracker.tracker) is CPHDTracker:
        return Steps(partial(take_scan_late, tracker), partial(flush_reports, tracker))

    def take(time: datetime, scan: AnyScan) -> list[Report]:
        detections = scan.as_scan() if isinstance(scan, MeasurementSet) else scan
        return latest_reports(*tracker.update_tracker(time, detections))

    if isinstance(tracker, FixedLagTracker):
        return Steps(take, lambda: [own for at in tracker.flush() for own in latest_reports(*at)])

    def smoothed(history: Iterable[HistoryEntry]) -> list[Report]:
        memory_of(tracker).history = [*history]
        return reports_of((own.id, state) for own in tracker.smoothed_tracks() for state in own)

    return Steps(take, smoothed=smoothed)
