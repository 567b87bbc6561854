"""Running an experiment over an executor, and resuming it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from .._io.config import Config, Limits
from .._io.errors import InputError
from .._models import checks
from .plan import Plan
from .store import RunStore, TrackStore
from .study import Study


def run_experiment(
    path: Path | str,
    out: Path | str,
    *,
    runs: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    verbose: bool = False,
    **limits: Any,
) -> list[dict[str, Any]]:
    """Run the runs of an experiment that ``out`` does not hold yet, and write its report.

    Parameters
    ----------
    path
        The experiment file.
    out
        The folder for the results.
    runs
        Replaces the file's number of runs.
    workers
        The number of local processes; by default one for each core. 1 runs in this process.
    scheduler
        The address of a Dask cluster to use instead.
    executor
        Any executor whose workers are processes, to use instead.
    verbose
        Whether to print the table of results.
    limits
        ``allow_import``, a list of your own modules whose code the file may name; and
        ``max_config_bytes`` and ``max_config_nodes``.

    Returns
    -------
    :
        The rows of ``summary.csv``.
    """
    # Stone Soup imports this package for every YAML file, which should not wait for matplotlib.
    from .report import check_outputs, terminal_table, write_report

    for name, value in ("runs", runs), ("workers", workers):
        if value is not None:
            checks.integer(name, value, 1)
    plan, out = Plan(Config.read(Path(path).absolute(), Limits(**limits)), runs), Path(out)
    fingerprints = plan.check()
    check_outputs(out)
    stores = RunStore(out, fingerprints.scores), TrackStore(out, fingerprints.tracks)
    with ExitStack() as stack:
        # A class of the running script exists in this process only.
        workers = 1 if "__main__" in plan.config.text else workers or _cores()

        @cache
        def shared() -> Executor:
            return stack.enter_context(_cluster(scheduler) if scheduler else _processes(workers))

        def executor_for(jobs: int) -> Executor | None:
            return executor or (
                shared() if jobs and (scheduler or min(workers, jobs) > 1) else None
            )

        summary = Study(plan, *stores, executor_for).summary()

    write_report(plan, summary, out)
    for failure in summary.failures:
        print(f"failed: {failure}", file=sys.stderr)
    if verbose:
        print(f"{terminal_table(summary)}\nReport: {out / 'report.html'}")
    return summary.rows


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _FreshPool(ProcessPoolExecutor):
    """Starts its workers without running the user's script again, which may have no main guard."""

    def submit(self, *args: Any, **kwargs: Any) -> Any:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            return super().submit(*args, **kwargs)
        finally:
            sys.modules["__main__"] = script


@contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    others = set(multiprocessing.active_children())
    with _FreshPool(workers, multiprocessing.get_context("spawn"), _serve) as pool:
        try:
            yield pool
        except BaseException:  # do not wait for the runs that are under way or still to come
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()
            raise


def _serve() -> None:
    """Make a worker leave Ctrl-C to its parent, and end when that does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install stonesoup-acphd with the extra [dask]"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
