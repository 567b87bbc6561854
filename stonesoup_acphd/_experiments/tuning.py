"""Choosing a filter's settings for a case, on runs that are not scored."""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from .estimates import Kept
from .plan import Case, Choice, Entrant, Plan
from .scenarios import Recording
from .trial import Trial

_FIRST_RUN = 2**31
"""The runs for tuning are numbered from here, so that their seeds are not those of scored runs."""
_SCORED_PER_RUN, _MOST_RUNS = 8, 4
"""A peer has about seven values to try, some of them slow. So tuning takes about twice as long as
its scored runs."""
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
    the others. A value is given up as soon as it falls behind.
    """
    runs = effort(plan, case, entrant)
    count, share = math.ceil(runs), min(runs, 1)
    trials = [Trial.of(plan, case, _FIRST_RUN + number) for number in range(count)]
    skipped = plan.metrics(case).skip_scans
    trials = [own._replace(recording=_first(own.recording, share, skipped)) for own in trials]
    entrant = entrant._replace(smooth=False, memory=False)

    options = plan.options(case, entrant)
    best = dict.fromkeys(options, 0)
    least = [*_totals(trials, entrant, best, kept)]
    for name, values in options.items():
        for place in range(1, len(values)):
            choice = best | {name: place}
            pairs = zip(_totals(trials, entrant, choice, kept), least, strict=True)
            totals = [own for own, _ in takewhile(lambda pair: pair[0] <= pair[1], pairs)]
            if len(totals) == len(trials) and totals[-1] < least[-1]:
                best, least = choice, totals

    scans = len(trials[0].recording.truth)
    tried_on = f"{count} further run{'s' * (count > 1)} of {scans} scans"
    if plan.is_recorded(case):
        tried_on = f"the first {scans} scans of the recording, which are scored too"
    return {"choice": best, "tuned": plan.described(case, entrant, best), "tuned_on": tried_on}


def _first(recording: Recording, share: float, skipped: int) -> Recording:
    """Return a recording up to a share of its scored scans."""
    truth = recording.truth[: skipped + math.ceil(share * (len(recording.truth) - skipped))]
    return Recording([scan for scan in recording.scans if scan[0] <= truth[-1].time], truth)


def _totals(trials: list[Trial], entrant: Entrant, choice: Choice, kept: Kept) -> Iterator[float]:
    """Make one run after another, and yield the sum of their mean OSPA so far."""
    total = 0.0
    for trial in trials:
        try:
            (estimates,) = trial.estimates(entrant, choice, kept)
            frames, metrics = estimates.frames(trial.times), trial.plan.metrics(trial.case)
            total += metrics.mean_ospa(frames, trial.recording.truth)
        except Exception:  # if no choice works, the scored runs tell why
            total = math.inf
        yield total
