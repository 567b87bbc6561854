"""Choosing a filter's settings for a case, on runs that are not scored."""

import math
from typing import Any

import numpy as np

from .estimates import Kept
from .plan import Case, Choice, Entrant, Plan
from .scenarios import Recording
from .trial import Trial

_FIRST_RUN = 2**31
"""The runs for tuning are numbered from here, so that their seeds are not those of scored runs."""
_SCORED_PER_RUN, _MOST_RUNS = 5, 4
"""A peer has about seven settings to try, which then take at most twice as long as its runs."""
_LEAST_SHARE = 1 / 3


def effort(plan: Plan, case: Case, entrant: Entrant) -> float:
    """Return the number of runs that each value is tried on, which may be a share of one."""
    runs = min(entrant.runs or plan.runs, plan.runs) / _SCORED_PER_RUN
    if plan.is_recorded(case) or runs < _LEAST_SHARE:
        return _LEAST_SHARE
    return runs if runs < 1 else min(round(runs), _MOST_RUNS)


def tuned(plan: Plan, case: Case, entrant: Entrant, kept: Kept) -> dict[str, Any]:
    """Return the values with the least mean OSPA, by their places, and what they were tried on.

    The settings are taken one after another. Each tries all its values, with the best so far of
    the others.
    """
    runs = effort(plan, case, entrant)
    count, share = math.ceil(runs), min(runs, 1)
    trials = [Trial.of(plan, case, _FIRST_RUN + number) for number in range(count)]
    skipped = plan.metrics(case).skip_scans
    trials = [own._replace(recording=_first(own.recording, share, skipped)) for own in trials]
    entrant = entrant._replace(smooth=False, memory=False)

    options = plan.options(case, entrant)
    best = dict.fromkeys(options, 0)
    least = _mean_ospa(trials, entrant, best, kept)
    for name, values in options.items():
        for choice in [best | {name: place} for place in range(1, len(values))]:
            if (ospa := _mean_ospa(trials, entrant, choice, kept)) < least:
                best, least = choice, ospa

    scans = len(trials[0].recording.truth)
    tried_on = f"{count} further run{'s' * (count > 1)} of {scans} scans"
    if plan.is_recorded(case):
        tried_on = f"the first {scans} scans of the recording, which are scored too"
    return {"choice": best, "tuned": plan.described(case, entrant, best), "tuned_on": tried_on}


def _first(recording: Recording, share: float, skipped: int) -> Recording:
    """Return a recording up to a share of its scored scans."""
    truth = recording.truth[: skipped + math.ceil(share * (len(recording.truth) - skipped))]
    return Recording([scan for scan in recording.scans if scan[0] <= truth[-1].time], truth)


def _mean_ospa(trials: list[Trial], entrant: Entrant, choice: Choice, kept: Kept) -> float:
    scores = []
    for trial in trials:
        try:
            (estimates,) = trial.estimates(entrant, choice, kept)
        except Exception:  # if no choice works, the scored runs tell why
            return math.inf
        frames, truth = estimates.frames(trial.times), trial.recording.truth
        scores += trial.plan.metrics(trial.case).score(frames, truth).series["ospa"]
    return float(np.mean(scores))
