"""Run the experiments, and rewrite every table and picture of the README and the docs.

    python docs/make_figures.py [JOB ...] [--data FOLDER]

With no job it runs all, which takes over an hour on two cores. What it has finished is kept under
results/, for as long as the package's code stays the same, so the same command resumes. A job that
lacks its outside data or its library says so, and leaves its tables as they are.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parents[1]))  # for the scenes of the tests

from figures import clusters, evidence, learning, lineage, real, simulated, speed
from figures.markdown import rewrite
from figures.work import ROOT, LackingError, Work, source_hash

JOBS = simulated.JOBS | learning.JOBS | evidence.JOBS | clusters.JOBS | real.JOBS | speed.JOBS
JOBS |= lineage.JOBS


def main(arguments: list[str] | None = None) -> int:
    """Run the jobs that are asked for. The status is 1 if any of them lacks something."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    add("--data", type=Path, metavar="FOLDER", help="the files that docs/real-data.md names")
    add("--work", type=Path, metavar="FOLDER", help="where the runs are kept")
    add("--pages", type=Path, default=ROOT, metavar="FOLDER", help="a copy of the project to edit")
    add("--runs", type=int, metavar="N", help="replaces each experiment's runs, for a quick look")
    add("--workers", type=int, metavar="N", help="processes for the jobs that time nothing")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.jobs if name not in JOBS]:
        parser.error(f"there is no job {unknown[0]}; choose from {', '.join(JOBS)}")

    runs = (options.work or ROOT / "results" / source_hash()).absolute()
    status = 0
    for name in options.jobs or JOBS:
        print(name, flush=True)
        work = Work(runs / name, options.pages, options.data, options.runs, options.workers)
        work.folder.mkdir(parents=True, exist_ok=True)
        try:
            rewrite(options.pages, JOBS[name](work))
        except LackingError as error:
            print(f"  left as it is: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
