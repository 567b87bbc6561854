"""The stages of `track` and `link`, each timed by itself."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stonesoup_acphd import load_tracker
from stonesoup_acphd._io.formats import open_source
from stonesoup_acphd._io.links import LinkedIds, Links, write_linked
from stonesoup_acphd._io.scan_file import ScanFile
from stonesoup_acphd._io.track_text import TrackWriter
from stonesoup_acphd._io.tracks import TrackLayout
from stonesoup_acphd._tracking.tracker import memory_of, smoothed_run, take_scan


@contextmanager
def _added_to(seconds: list[float], stage: int) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] += time.perf_counter() - start


def stages_of(path: Path, config: Path, is_linking: bool) -> list[float]:
    """Return the seconds of reading, of tracking and of writing."""
    tracker, seconds = load_tracker(config, path), [0.0, 0.0, 0.0]
    tracker.keep_history = is_linking
    layout = TrackLayout([0, 2], 4, [])
    with tempfile.TemporaryFile() as out:
        rows = Links(layout) if is_linking else TrackWriter(out.write, layout)
        with _added_to(seconds, 0):  # from which the other two are taken off below
            source = open_source(tracker.detector, keeps_rows=is_linking)
            file = ScanFile(tracker.detector, source, is_linking)
            for moment, scan in file:
                with _added_to(seconds, 1):
                    snapshots = take_scan(tracker, moment, scan.measured(moment))
                with _added_to(seconds, 2):
                    for snapshot in () if is_linking else snapshots:
                        rows.add(snapshot)
        seconds[0] -= seconds[1] + seconds[2]
        with _added_to(seconds, 2):
            rows.flush()
            rows.send()
        if is_linking:
            with _added_to(seconds, 1):
                snapshots = [*smoothed_run(tracker, memory_of(tracker).history)]
            with _added_to(seconds, 2):
                for snapshot in snapshots:
                    rows.add(snapshot)
                (ids := LinkedIds(has_parents=False)).add(rows.lines, rows.ids)
                write_linked(source, ids, out)
    return seconds
