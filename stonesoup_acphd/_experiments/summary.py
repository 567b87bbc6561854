"""Means, standard errors and paired differences over the runs of an experiment."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._evaluation.metrics import DISTANCES, GOSPA_PARTS, TOTALS
from .._evaluation.trajectory_gospa import TrajectoryGOSPA
from .._maths.arrays import Array
from .plan import REFERENCES, Case, Plan
from .trial import result_names

Rows = list[dict[str, Any]]
Runs = dict[int, dict[str, Any]]
"""One filter's results in one case, by run."""

Tunings = dict[tuple[int, str], dict[str, Any]]
"""What was chosen, by the position of the case and the name of the filter."""

_NOT_SCORES = ("peak_megabytes", "position_bound")
_LATER = (*GOSPA_PARTS, *TrajectoryGOSPA._fields, "position_bound")
_CONFIDENCE = 0.95
_MOST_STRETCHES, _SHORTEST_STRETCH = 10, 10
"""A stretch must outlast a track's errors, which stay alike for some scans."""


class Difference(NamedTuple):
    """The mean of some paired differences."""

    mean: float | None
    error: float | None
    is_real: bool
    """Whether Student's interval leaves out zero."""


def difference_of(samples: Array) -> Difference:
    """Sum up independent differences."""
    if len(samples) < 2:
        return Difference(float(samples[0]) if len(samples) else None, None, False)
    mean, error = float(samples.mean()), float(samples.std(ddof=1) / np.sqrt(len(samples)))
    return Difference(
        mean, error, abs(mean) > error * stdtrit(len(samples) - 1, (1 + _CONFIDENCE) / 2)
    )


def differences(case: Case, results: dict[str, Runs], is_recorded: bool) -> Rows:
    """Compare each two filters on the runs that both finished.

    The runs of a recording have the same scans, so they tell nothing of how a difference would
    hold on others. Its error is taken over stretches of the scans, and a total has none.
    """
    rows = []
    for first, second in combinations(results, 2):
        shared = sorted(results[first].keys() & results[second].keys())
        row: dict[str, Any] = {"scenario": case.name, "filter": first, "minus": second}
        row |= {"runs": len(shared), "error_over": "stretches" if is_recorded else "runs"}
        pairs = [(results[first][run], results[second][run]) for run in shared]
        for score in scores_of(results[first]):
            found = _difference(pairs, score, is_recorded)
            row[f"{score}_difference"] = found.mean
            row[f"{score}_difference_se"] = found.error
            row[f"{score}_lower"] = _lower(found, first, second)
        rows.append(row)
    return rows


def scores_of(runs: Runs) -> list[str]:
    """Return the names of all that was scored in any of some runs."""
    totals = dict.fromkeys(name for result in runs.values() for name in result["totals"])
    return [*DISTANCES, *(name for name in totals if name not in _NOT_SCORES)]


def _score(result: dict[str, Any], name: str) -> float | None:
    """Return a run's score, if it has it. Of one that is taken at every scan, that is the mean."""
    series = result["series"]
    return float(np.mean(series[name])) if name in series else result["totals"].get(name)


def _difference(pairs: list[tuple[Any, Any]], score: str, is_recorded: bool) -> Difference:
    pairs = [pair for pair in pairs if None not in (_score(own, score) for own in pair)]
    if is_recorded and pairs and score in DISTANCES:
        gaps = [np.subtract(*(own["series"][score] for own in pair)) for pair in pairs]
        return difference_of(_by_stretch(gaps))
    values = np.array([[_score(own, score) for own in pair] for pair in pairs]).reshape(-1, 2)
    found = difference_of(values[:, 0] - values[:, 1])
    return Difference(found.mean, None, False) if is_recorded else found


def _by_stretch(gaps: list[Array]) -> Array:
    """Return one value for each stretch of the scans, whose mean is that of all the scans."""
    scans = np.mean(gaps, axis=0)
    count = int(np.clip(len(scans) // _SHORTEST_STRETCH, 1, _MOST_STRETCHES))
    centred = np.array([own.mean() for own in np.array_split(scans, count)])
    return centred + (scans.mean() - centred.mean())


def _lower(found: Difference, first: str, second: str) -> str | None:
    if not found.is_real or found.mean is None:
        return None
    return first if found.mean < 0 else second


class Summary(NamedTuple):
    """All that the report shows."""

    rows: Rows
    differences: Rows
    failures: list[str]
    results: dict[str, dict[str, Runs]]
    """The runs that did not fail, by case and filter."""
    scenes: dict[str, dict[str, Any]]


def summarise(
    plan: Plan, records: dict[tuple[int, int], dict[str, Any]], tunings: Tunings
) -> Summary:
    """Sum up the records of the runs, which are keyed by the position of the case and the run."""
    summary = Summary([], [], [], {}, {})
    for index, case in enumerate(plan.cases):
        own = {run: record for (at, run), record in records.items() if at == index}
        results = summary.results[case.name] = {}
        if own:
            summary.scenes[case.name] = own[0]["scene"]
        for entrant in plan.entrants_of(case, 0):
            tuning = tunings.get((index, entrant.name), {})
            for name in result_names(entrant):
                tried = {run: r["filters"][name] for run, r in own.items() if name in r["filters"]}
                errors = [result["error"] for result in tried.values() if "error" in result]
                results[name] = {
                    run: result for run, result in tried.items() if "error" not in result
                }
                reference = entrant.reference if name == entrant.name else {}
                summary.rows.append(
                    _row(
                        case,
                        name,
                        results[name],
                        errors,
                        reference,
                        "online" if name == entrant.name else "smoothed",
                    )
                    | {key: tuning.get(key) for key in ("tuned", "tuned_on")}
                )
                if errors:
                    summary.failures.append(
                        f"{name} in {len(errors)} runs of {case.name}: {errors[0]}"
                    )
        summary.differences.extend(differences(case, results, plan.is_recorded(case)))
    return summary


def _mean_and_error(values: list[Any]) -> tuple[float | None, float | None]:
    known = [value for value in values if value is not None]
    error = float(np.std(known, ddof=1) / np.sqrt(len(known))) if len(known) > 1 else None
    return float(np.mean(known)) if known else None, error


def _row(
    case: Case,
    name: str,
    runs: Runs,
    errors: list[str],
    reference: dict[str, list[float]],
    kind: str,
) -> dict[str, Any]:
    results = runs.values()
    row: dict[str, Any] = {"scenario": case.name, "filter": name, "runs": len(runs)}
    row |= _means(runs, DISTANCES[:4])
    seconds = [spent for result in results for spent in result["seconds"]]
    row["seconds_per_scan"] = float(np.mean(seconds)) if seconds else None
    row["seconds_sd"] = float(np.std(seconds)) if seconds else None
    row |= _means(runs, (*TOTALS, "peak_megabytes"))
    del row["peak_megabytes_se"]
    row |= {
        f"reference_{k}": reference[k][case.point] if k in reference else None for k in REFERENCES
    }
    swept = {f"sweep_{key}": value for key, value in case.values.items()}
    row |= {"failed": len(errors), "error": errors[0] if errors else None} | swept
    row |= {"estimates": kind} | _rms_gospa(runs)
    row["seconds_per_scan_se"] = _mean_and_error([np.mean(r["seconds"]) for r in results])[1]
    return row | _means(runs, [*_LATER, *scores_of(runs)])


def _means(runs: Runs, scores: Iterable[str]) -> dict[str, float | None]:
    means = {}
    for score in scores:
        values = [_score(result, score) for result in runs.values()]
        means[score], means[f"{score}_se"] = _mean_and_error(values)
    return means


def _rms_gospa(runs: Runs) -> dict[str, float | None]:
    """Return the root of the mean square, whose error is half that of the square, as a share."""
    square, error = _mean_and_error(
        [np.mean(np.square(r["series"]["gospa"])) for r in runs.values()]
    )
    root = square and float(np.sqrt(square))
    return {"rms_gospa": root, "rms_gospa_se": error and root and error / (2 * root)}
