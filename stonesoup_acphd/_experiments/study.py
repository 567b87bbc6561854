"""The work of an experiment: tuning, and then the runs, leaving out all that is saved."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, as_completed
from functools import partial
from typing import Any, NamedTuple

from .._commands.progress import progress
from .._io.output import remove_dead_drafts
from .estimates import Kept
from .plan import Choice, Plan
from .store import RunStore, TrackStore
from .summary import Summary, Tunings, summarise
from .trial import run_trial
from .tuning import effort, tuned

Record = dict[str, Any]
Job = Callable[[Kept], Record]
"""Makes a record, with the estimates that were kept. It adds those that it has to make."""


class Study(NamedTuple):
    """An experiment, and where its work is done and saved."""

    plan: Plan
    records: RunStore
    tracks: TrackStore
    executor_for: Callable[[int], Executor | None]
    """Gives the executor for a number of jobs, or None to do them in this process."""

    def summary(self) -> Summary:
        """Do what is left to do, and sum up all the runs."""
        remove_dead_drafts(self.records.folder)
        plan, tunings = self.plan, self._tunings()
        names = {
            (index, run): _name_of_run(index, run)
            for run in range(plan.runs)
            for index in reversed(range(len(plan.cases)))  # sweeps tend to end at the slowest
            if plan.entrants_of(plan.cases[index], run)
        }
        jobs: dict[str, Job] = {}
        for (index, run), name in names.items():
            choices: dict[str, Choice] = {
                entrant: own["choice"] for (at, entrant), own in tunings.items() if at == index
            }
            saved = self.records.load(name)
            if saved is None or saved.get("choices", {}) != choices:
                jobs[name] = partial(run_trial, plan, plan.cases[index], run, choices)
        self._do(jobs, len(names), "run")
        records = {key: self.records.load(names[key]) or {} for key in sorted(names)}
        return summarise(plan, records, tunings)

    def _tunings(self) -> Tunings:
        plan, names = self.plan, {}
        jobs: dict[str, Job] = {}
        for index, case in enumerate(plan.cases):
            first = self.records.load(_name_of_run(index, 0))
            for place, entrant in enumerate(plan.entrants_of(case, 0)):
                if not plan.options(case, entrant):
                    continue
                if first is not None and "choices" not in first:
                    _say(
                        f"{entrant.name} is not tuned for {case.name}, whose runs were saved by an "
                        "earlier release; to tune it, choose another --out"
                    )
                    continue
                name = f"case{index}-tuning{place}-{effort(plan, case, entrant):.2g}"
                names[index, entrant.name] = name
                if self.records.load(name) is None:
                    jobs[name] = partial(tuned, plan, case, entrant)
        if jobs:
            _say(f"tuning {', '.join(dict.fromkeys(entrant for _, entrant in names))}")
            self._do(jobs, len(names), "tuning")
        return {key: self.records.load(name) or {} for key, name in names.items()}

    def _do(self, jobs: dict[str, Job], total: int, unit: str) -> None:
        for name, record, new in progress(self._finished(jobs), total, total - len(jobs), unit):
            self.tracks.save(name, new)
            self.records.save(name, record)

    def _finished(self, jobs: dict[str, Job]) -> Iterator[tuple[str, Record, Kept]]:
        """Yield each job's result as soon as it is there."""
        arguments = ((name, job, self.tracks.load(name)) for name, job in jobs.items())
        if (executor := self.executor_for(len(jobs))) is None:
            yield from (_done(*own) for own in arguments)
            return
        for future in as_completed([executor.submit(_done, *own) for own in arguments]):
            error = future.exception()
            if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                raise BrokenExecutor(
                    "a worker was killed; the same command goes on from the saved runs"
                )
            yield future.result()


def _done(name: str, job: Job, kept: Kept) -> tuple[str, Record, Kept]:
    """Return a job's name, its record, and the estimates that are new."""
    old = {*kept}
    record = job(kept)
    return name, record, {key: own for key, own in kept.items() if key not in old}


def _name_of_run(case: int, run: int) -> str:
    return f"case{case}-run{run}"


def _say(line: str) -> None:
    print(line, file=sys.stderr)
