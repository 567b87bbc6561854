"""Compare the two Autoferry configs with Stone Soup's trackers, on radar and on radar with lidar.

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

from stonesoup_acphd import CSVScanReader, GMPHDPeer, JPDAPeer, RecordedScenario, run_experiment

SUITES = {"radar": ["radar"], "radar+lidar": ["radar", "lidar"]}


def scenarios(data: Path, out: Path, updater: Any) -> dict[str, RecordedScenario]:
    """Convert the published files, and return a scenario for each and for each suite of sensors."""
    found = {}
    for source in sorted(data.rglob("scenario*_detections.json")):
        name = source.name.partition("_")[0]
        entries = json.loads(source.read_bytes())
        truths = json.loads(source.with_name(f"{name}_groundTruth.json").read_bytes())
        (out / f"{name}_truth.csv").write_text("\n".join(truth_lines(entries, truths)))
        for suite, sensors in SUITES.items():
            (out / f"{name}_{suite}.csv").write_text("\n".join(detection_lines(entries, sensors)))
            reader = CSVScanReader(
                f"{name}_{suite}.csv",
                measurement_model=updater.measurement_model,
                sensors=updater.sensors,
            )
            found[f"{name} {suite}"] = RecordedScenario(reader, f"{name}_truth.csv")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    plain, best = (
        YAML().load(Path(__file__).with_name(f"{n}.yaml")) for n in ("autoferry", "autoferry_best")
    )
    cases = scenarios(options.data, options.out, best.updater)
    parts = {
        "transition_model": plain.predictor.transition_model,
        "birth": plain.predictor.birth,
        "measurement_model": plain.updater.measurement_model,
        "clutter": plain.updater.clutter,
    }
    radar, both = ([name for name in cases if name.endswith(suite)] for suite in SUITES)
    # The peers know only one pD. With lidar it must be low, as most scans then miss a far target.
    filters = {
        "autoferry_best.yaml": best,
        "autoferry.yaml": {"tracker": plain, "scenarios": radar},
        "GM-PHD": {"tracker": GMPHDPeer(**parts, prob_detect=0.85), "scenarios": radar},
        "JPDA": {"tracker": JPDAPeer(**parts, prob_detect=0.85), "scenarios": radar},
        "GM-PHD, pD 0.3": {"tracker": GMPHDPeer(**parts, prob_detect=0.3), "scenarios": both},
        "JPDA, pD 0.5": {
            "tracker": JPDAPeer(
                **parts, prob_detect=0.5, start_after=4, drop_after=5, delete_after=13
            ),
            "scenarios": both,
        },
    }
    path = options.out / "experiment.yaml"
    YAML().dump(
        {"format_version": 1, "title": "Autoferry", "scenarios": cases, "filters": filters}, path
    )
    rows = run_experiment(path, options.out)

    print(f"{'sensors':13}{'filter':21}coverage  other tracks  position error")
    for suite in SUITES:
        for name in filters:
            chosen = [r for r in rows if r["filter"] == name and r["scenario"].endswith(suite)]
            if chosen:
                scores = ("coverage", "other_tracks", "position_error")
                means = np.array([[row[s] for s in scores] for row in chosen], dtype=float).mean(0)
                print(f"{suite:13}{name:21}{means[0]:8.3f}{means[1]:14.2f}{means[2]:16.2f}")


if __name__ == "__main__":
    main()
