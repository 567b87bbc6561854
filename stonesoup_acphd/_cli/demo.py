"""The `demo` command: the paper's five targets, tracked by the U-ACPHD filter."""

from pathlib import Path

import numpy as np
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.types.state import WeightedGaussianState

from .._evaluation.frames import Frame, frames_of
from .._evaluation.metrics import Metrics
from .._evaluation.plots import Scene, write_plot
from .._experiments.scenarios import ScriptedScenario, recorded_positions
from .._filters.auxiliary import UnscentedAuxiliaryCPHDUpdater
from .._filters.birth import GaussianBirth
from .._filters.predictors import UnscentedAuxiliaryPredictor
from .._io.output import check_own
from .._io.scale import Scale
from .._maths.compiling import working_clock
from .._models.clutter import UniformClutter
from .._tracking.tracker import CPHDTracker


def demo(folder: Path, seed: int) -> None:
    """Simulate, track, print the scores, and draw the run."""
    picture = folder / "demo.png"
    check_own(picture, b"Matplotlib")
    scenario = ScriptedScenario("paper", clutter_rate=10)
    recording = scenario.generate(seed)
    birth = WeightedGaussianState(
        [500, 0, 500, 0, 0], np.diag([15, 5, 15, 5, 0.1]) ** 2, weight=0.05
    )
    tracker = CPHDTracker(
        detector=recording.scans,
        predictor=UnscentedAuxiliaryPredictor(
            transition_model=ConstantTurn(np.array([0.1, 0.1]) ** 2, np.radians(1) ** 2),
            birth=GaussianBirth([birth]),
            prob_survival=0.99,
        ),
        updater=UnscentedAuxiliaryCPHDUpdater(
            measurement_model=scenario.measurement_model,
            clutter=UniformClutter(rate=scenario.clutter_rate, bounds=scenario.clutter_bounds),
            prob_detect=scenario.prob_detect,
            seed=seed,
        ),
        keep_history=True,
    )

    start = working_clock()
    online = [
        Frame.of(time, {track.id: track.state for track in tracks}, scenario.mapping)
        for time, tracks in tracker
    ]
    milliseconds = 1000 * (working_clock() - start) / len(online)
    smoothed = frames_of(tracker.smoothed_tracks(), [f.time for f in online], scenario.mapping)

    print(
        f"Five targets in ten false alarms a scan: {len(online)} scans, {milliseconds:.1f} ms each"
    )
    for name, frames in ("online", online), ("smoothed", smoothed):
        ospa = np.mean(Metrics().score(frames, recording.truth).series["ospa"])
        print(f"Mean OSPA {ospa:.1f} m, {name} (order two, cut-off 150 m)")
    scene = Scene(
        recorded_positions(scenario, recording), online, recording.truth, scale=Scale("m")
    )
    write_plot({"": scene}, picture, "U-ACPHD on the paper's scenario, online")
    print(f"Picture: {picture}")
