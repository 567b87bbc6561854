"""The command line."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .._commands.fit import fit_files
from .._commands.flags import add_flags, for_argparse, typed_settings
from .._commands.link import link
from .._commands.request import Hints, Request
from .._commands.track import track
from .._experiments.runner import run_experiment
from .._io.config import Limits
from .._io.errors import InputError, flag_of
from .._learning.fit import STILL_THINGS, TIMINGS
from .._learning.roles import LINEAGES
from .demo import demo

PROGRAM = "stonesoup-acphd"


def _at_least(low: int, kind: type = int) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not value >= low:
            raise argparse.ArgumentTypeError(f"must be at least {low}, not {text}")
        return value

    return number


def _file(text: str) -> Path:
    if text.endswith(("/", os.sep)):
        raise argparse.ArgumentTypeError(f"{text} is a folder; name a file to write")
    return Path(text)


def _add_run_options(command: argparse.ArgumentParser, out: str, dash: str) -> None:
    """Add what most runs of `track` and `link` need."""
    add = command.add_argument
    add("detections", type=Path, metavar="DETECTIONS.csv", help=f"text, Parquet or .xlsx; {dash}")
    add("--out", type=_file, required=True, metavar=out, help="or .parquet or .xlsx; - for stdout")
    add(
        "--plot",
        type=_file,
        metavar="FILE",
        help="a picture (.png, .svg, .pdf) or a replay (.html)",
    )
    add("--config", type=Path, metavar="TRACKER.yaml", help="the tracker; by default it is learned")
    smoothing = command.add_mutually_exclusive_group().add_argument
    smoothing("--smooth", action="store_true", help="improve each track with all the later scans")
    smoothing("--lag", type=_at_least(1), metavar="N", help="do that with the next N scans only")
    add("--truth", type=Path, metavar="TRUTH.csv", help="score the tracks against time,id,x,y")


def _add_hints(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "what the data are like", "The learner finds these out by itself, unless you say."
    ).add_argument
    add("--still-things", choices=STILL_THINGS, help="what things that never move are")
    add("--timing", choices=TIMINGS, help="whether targets are seen together, or report one by one")
    add("--lineage", choices=LINEAGES, help="how targets come from other targets")
    for flag, what in ("--strength", "a score or an amplitude"), ("--trait", "a size or a class"):
        add(flag, action="append", metavar="COLUMN", help=f"a column that holds {what}")
    add("--identity", metavar="COLUMN", help="a column with the target's name; never guessed")
    add(
        "--extent",
        type=_at_least(0, float),
        metavar="SPREAD",
        help="the standard deviation of a target's points; 0 if each target gives only one",
    )


def _add_checkpoint_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("long runs").add_argument
    add("--checkpoint", type=_file, metavar="FILE", help="save the run here as it goes")
    add("--resume", action="store_true", help="go on from the checkpoint, if there is one")
    seconds = _at_least(0, float)
    add("--checkpoint-every", type=seconds, default=5.0, metavar="SECONDS", help="how often (5)")


def _add_config_options(command: argparse.ArgumentParser, has_seed: bool) -> None:
    add = command.add_argument_group("configs").add_argument
    if has_seed:
        add("--seed", type=_at_least(0), metavar="N", help="replaces the config's seed, or 0")
    add(
        "--allow-import",
        action="append",
        default=[],
        metavar="MODULE",
        help="a module of yours whose code a config may name",
    )
    for name, default in [*Limits()._asdict().items()][:2]:
        add(flag_of(name), type=_at_least(1), default=default, metavar="N", help=f"({default})")


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        PROGRAM, description="Multi-target tracking for Stone Soup.", allow_abbrev=False
    )
    root.add_argument("--version", action="version", version=version("stonesoup-acphd"))
    commands = root.add_subparsers(dest="command", required=True, prog=PROGRAM)

    def command(name: str, usage: str, summary: str) -> argparse.ArgumentParser:
        usage = f"%(prog)s {usage} [options]".replace("  ", " ")
        return commands.add_parser(
            name, usage=usage, help=summary, description=summary, allow_abbrev=False
        )

    tracking = command(
        "track",
        "DETECTIONS.csv --out TRACKS.csv",
        "Track detections, and write a row for each track and time.",
    )
    _add_run_options(tracking, "TRACKS.csv", "- for a live stream on standard input")
    tracking.add_argument(
        "--format", choices=("csv", "mot"), help="mot is MOTChallenge's, for boxes"
    )

    linking = command(
        "link",
        "DETECTIONS.csv --out LINKED.csv",
        "Give each row of the detections the id of its smoothed track.",
    )
    _add_run_options(linking, "LINKED.csv", "- for standard input")

    fitting = command(
        "fit",
        "DETECTIONS.csv --out TRACKER.yaml",
        "Learn a tracker from detections, and write it as a config.",
    )
    add = fitting.add_argument
    add("detections", type=Path, nargs="+", metavar="DETECTIONS.csv", help="of the same sensors")
    add("--out", type=_file, required=True, metavar="TRACKER.yaml", help="- for standard output")
    add("--config", type=Path, metavar="START.yaml", help="a tracker to start from, or how to read")

    running = command(
        "run", "EXPERIMENT.yaml --out DIR", "Run an experiment; the same command resumes it."
    )
    add = running.add_argument
    add("experiment", type=Path, metavar="EXPERIMENT.yaml", help="its scenarios and filters")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--runs", type=_at_least(1), metavar="N", help="replaces the file's number of runs")
    add("--workers", type=_at_least(1), metavar="N", help="local processes (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")

    add = command("demo", "", "Track the paper's five targets, and draw them.").add_argument
    add("--out", type=Path, default=Path("demo"), metavar="DIR", help="the picture's folder (demo)")
    add("--seed", type=_at_least(0), default=1, metavar="N", help="the seed of the run (1)")

    for learner in tracking, linking, fitting:
        _add_hints(learner)
        add_flags(learner)
    _add_checkpoint_options(tracking)
    for reader in tracking, linking, fitting, running:
        _add_config_options(reader, has_seed=reader in (tracking, linking))
    return root


def _request(options: argparse.Namespace) -> Request:
    given = vars(options).copy()
    given["hints"] = Hints.of(given)
    given["settings"], given["flags"] = typed_settings(options.settings, options.limits)
    if options.command == "fit":
        del given["detections"]
    if options.command == "link":
        given["smooth"] = options.lag is None
    return Request(**{own.name: given[own.name] for own in fields(Request) if own.name in given})


def _dispatch(options: argparse.Namespace) -> int:
    if options.command == "demo":
        demo(options.out, options.seed)
        return 0
    options.limits = Limits(
        options.max_config_bytes, options.max_config_nodes, options.allow_import
    )
    if options.command == "fit":
        fit_files(options.detections, _request(options))
        return 0
    if options.command in ("track", "link"):
        (track if options.command == "track" else link)(_request(options))
        return 0
    rows = run_experiment(
        options.experiment,
        options.out,
        runs=options.runs,
        workers=options.workers,
        scheduler=options.scheduler,
        verbose=True,
        **options.limits._asdict(),
    )
    return int(any(row["failed"] for row in rows))


def _say(message: object, *_: object, kind: str = "warning", **__: object) -> None:
    print(f"{PROGRAM}: {kind}: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for another failure, 130 if interrupted."""
    for console in sys.stdout, sys.stderr:  # whose encoding may lack a user's letters
        if isinstance(console, io.TextIOWrapper):
            console.reconfigure(errors="backslashreplace")
    options = parser().parse_args(for_argparse(sys.argv[1:] if arguments is None else arguments))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _say
            return _dispatch(options)
    except InputError as error:
        _say(error, kind="error")
        return 2
    except BrokenPipeError:  # as in `| head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, BrokenExecutor) as error:
        _say(error, kind="error")
        return 1
    except MemoryError:
        _say("the memory has run out; --lag N smooths in less of it", kind="error")
        return 1
    except KeyboardInterrupt:
        resumes = options.command == "run" or getattr(options, "checkpoint", None)
        flag = " with --resume" if options.command == "track" else ""
        _say(
            f"the same command{flag} goes on from here" if resumes else "stopped",
            kind="interrupted",
        )
        return 130
