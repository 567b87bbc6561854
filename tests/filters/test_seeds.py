"""The same seed gives the same tracks."""

import pickle
import subprocess
import sys

import numpy as np

from .. import helpers as h


def seeded_runs():
    scans = h.scene([[-40, 2, 0, 1], [30, -1, 20, -2]], 8, false=4)
    runs = (h.run(h.tracker(kind, birth=h.anywhere()), scans) for kind in h.GAUSSIAN + h.BOOTSTRAP)
    return [[sorted(tracks.items()) for tracks in run] for run in runs]


def test_a_seed_repeats_in_another_process_and_spares_the_global_generator(monkeypatch):
    before = pickle.dumps(np.random.get_state())
    here = seeded_runs()
    assert pickle.dumps(np.random.get_state()) == before
    assert all(run[-1] for run in here)
    monkeypatch.setenv("PYTHONHASHSEED", "123")
    line = [sys.executable, "-c", f"from {__name__} import *; print(seeded_runs())"]
    assert subprocess.check_output(line, cwd=h.ROOT, text=True).strip() == str(here)
