"""Compare our filters with Stone Soup's trackers, on radar and on radar with lidar.

    python examples/autoferry_compare.py DATA results/autoferry

DATA holds the published scenarioN_detections.json and scenarioN_groundTruth.json, at any depth.
The script also shows how to write an experiment from Python.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from autoferry_to_csv import detection_lines, truth_lines
from stonesoup.serialise import YAML

from stonesoup_acphd import (
    GMPHDPeer,
    JPDAPeer,
    LearnedTracker,
    RecordedScenario,
    SensorModel,
    UniformClutter,
    run_experiment,
)

SUITES = {"radar": ["radar"], "radar+lidar": ["radar", "lidar"]}


def scenarios(data: Path, out: Path) -> dict[str, RecordedScenario]:
    """Convert the published files, and return a scenario for each and for each suite of sensors."""
    found = {}
    for source in sorted(data.rglob("scenario*_detections.json")):
        name = source.name.partition("_")[0]
        entries = json.loads(source.read_bytes())
        truths = json.loads(source.with_name(f"{name}_groundTruth.json").read_bytes())
        (out / f"{name}_truth.csv").write_text("\n".join(truth_lines(entries, truths)))
        for suite, sensors in SUITES.items():
            (out / f"{name}_{suite}.csv").write_text("\n".join(detection_lines(entries, sensors)))
            found[f"{name} {suite}"] = RecordedScenario(f"{name}_{suite}.csv", f"{name}_truth.csv")
    return found


def filters(radar: list[str], both: list[str]) -> dict[str, Any]:
    """Return the filters, given the scenarios with the radar alone and those with both sensors."""
    plain, best = (
        YAML().load(Path(__file__).with_name(f"{n}.yaml")) for n in ("autoferry", "autoferry_best")
    )
    lidar = best.updater.sensors[1]
    even = UniformClutter(lidar.clutter.rate, lidar.clutter.bounds)
    plain.updater.sensors = [
        SensorModel("radar"),
        SensorModel("lidar", lidar.measurement_model, even, lidar.prob_detect),
    ]
    # Stone Soup's filters know no field of view, so the lidar's one pD must allow for far targets.
    parts = {
        "transition_model": plain.predictor.transition_model,
        "birth": plain.predictor.birth,
        "measurement_model": plain.updater.measurement_model,
        "clutter": plain.updater.clutter,
        "prob_detect": plain.updater.prob_detect,
        "sensors": [
            SensorModel("radar"),
            SensorModel("lidar", lidar.measurement_model, even, 0.05),
        ],
    }
    patient = JPDAPeer(**parts, start_after=4, drop_after=5, delete_after=13)
    return {
        "no config": LearnedTracker(),
        "PMB with a clutter map": best,
        "U-ACPHD": plain,
        "Stone Soup GM-PHD": GMPHDPeer(**parts),
        "Stone Soup JPDA": {"tracker": JPDAPeer(**parts), "scenarios": radar},
        "Stone Soup JPDA, more patient": {"tracker": patient, "scenarios": both},
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--only-write", action="store_true", help="do not run the experiment")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    cases = scenarios(options.data, options.out)
    entrants = filters(*([name for name in cases if name.endswith(suite)] for suite in SUITES))
    path = options.out / "experiment.yaml"
    YAML().dump(
        {"format_version": 2, "title": "Autoferry", "scenarios": cases, "filters": entrants}, path
    )
    if options.only_write:
        return
    rows = run_experiment(path, options.out)

    print(f"{'sensors':13}{'filter':31}coverage  other tracks  position error")
    for suite in SUITES:
        for name in entrants:
            chosen = [r for r in rows if r["filter"] == name and r["scenario"].endswith(suite)]
            if chosen:
                scores = ("coverage", "other_tracks", "position_error")
                means = np.array([[row[s] for s in scores] for row in chosen], dtype=float).mean(0)
                print(f"{suite:13}{name:31}{means[0]:8.3f}{means[1]:14.2f}{means[2]:16.2f}")


if __name__ == "__main__":
    main()
