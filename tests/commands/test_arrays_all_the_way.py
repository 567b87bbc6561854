"""The commands read a file once, and make no Stone Soup object for a row or a state."""

from collections import Counter

import pytest
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

import stonesoup_acphd as ac
from stonesoup_acphd._io.streams import Input

from .. import helpers as h


def counted(monkeypatch, cls, method, counts):
    original = getattr(cls, method)

    def counting(self, *args, **kwargs):
        counts[getattr(self, "name", cls.__name__) if cls is Input else cls.__name__] += 1
        return original(self, *args, **kwargs)

    monkeypatch.setattr(cls, method, counting)


@pytest.mark.parametrize("flags", ["--smooth", "--lag 3", "--config tracker.yaml --plot p.png"])
def test_track_works_on_arrays_from_the_file_to_the_tracks(here, command, monkeypatch, flags):
    counts = Counter()
    for cls, method in (
        (Detection, "__init__"),
        (Track, "__init__"),
        (ac.TargetEstimate, "__setattr__"),
    ):
        counted(monkeypatch, cls, method, counts)
    counted(monkeypatch, Input, "lines", counts)
    assert command(f"track detections.csv --out tracks.csv {flags}")[0] == 0
    assert counts == {"detections.csv": 1}
    reader = ac.CSVScanReader("detections.csv", measurement_model=h.radar())
    assert sum(len(scan) for _, scan in reader) == counts["Detection"]


class Noting(ac.CPHDTracker):
    def update_tracker(self, time, detections):
        print("scan of", {type(found).__name__ for found in detections})
        return super().update_tracker(time, detections)


def test_a_tracker_of_the_users_own_still_gets_its_objects(here, track):
    text = (here / "tracker.yaml").read_text()
    own = text.replace("stonesoup_acphd.CPHDTracker", f"{__name__}.Noting")
    (here / "own.yaml").write_text(own)
    said = track(more=f"--allow-import {__name__}", config="own.yaml", out="own.csv")[1]
    assert said.count("scan of {'Detection'}") > 20
    track(out="plain.csv")
    assert (here / "own.csv").read_text() == (here / "plain.csv").read_text()
