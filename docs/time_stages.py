"""Print the share of a scan's time that each stage takes, for the page on speed.

    python docs/time_stages.py examples/crowd.yaml

It runs the file's first two filters, which must be unscented ones, on its last case.
"""

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from stonesoup_acphd._apps.experiments.plan import Plan
from stonesoup_acphd._apps.files.config import Config, Limits
from stonesoup_acphd._components import auxiliary, track_life, tracker


def shares(subject: Any, scans: list[Any]) -> dict[str, str]:
    """Run a tracker with a clock around each of its stages."""
    updater, weighting = subject.updater, subject.updater._weighting
    stages = {
        "predict": [(type(subject.predictor), "predict")],
        "potentials": [(auxiliary, "_roots"), (updater, "_potentials"), (auxiliary.Graph, "of")],
        "weigh": [(weighting, name) for name in ("shares", "labels", "cardinality")],
        "draw": [(auxiliary, "balanced_draw"), (updater, "_draw")],
        "tracks": [
            (subject.extraction, "extract"),
            (track_life.TrackBook, "advance"),
            (tracker, "commit"),
        ],
    }
    spent: Any = Counter()

    def clocked(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*args: Any, **kwargs: Any) -> Any:
            spent[stage] -= perf_counter()
            result = function(*args, **kwargs)
            spent[stage] += perf_counter()
            return result

        return run

    with ExitStack() as stack, threadpool_limits(1):
        for stage, parts in stages.items():
            for owner, name in parts:
                stack.enter_context(patch.object(owner, name, clocked(stage, getattr(owner, name))))
        for time, scan in scans:
            clocked("rest", subject.update_tracker)(time, scan)
    total = spent["rest"]
    spent["rest"] -= sum(spent[stage] for stage in stages)
    return {stage: f"{spent[stage] / total:.0%}" for stage in (*stages, "rest")}


if __name__ == "__main__":
    plan = Plan(Config.read(Path(sys.argv[1]), Limits()))
    case = plan.cases[-1]
    scans = plan.scenario(case).generate(0).scans
    for entrant in plan.entrants[:2]:
        print(case.name, entrant.name, shares(plan.tracker(case, entrant), scans))
