"""The `link` command: the rows of a detections file, each with the id of its track."""

from typing import Any

from ..files.output import packed, whole_file
from ..files.results.links import Links
from ..files.results.with_ids import linked_table, write_linked
from ..files.sheets.libraries import arrow_table
from ..files.sheets.parquet import wants_parquet, write_parquet
from ..files.sheets.text import InputError
from ..files.spellings.advice import setting
from .job import Job, job_of
from .request import Request


def link(request: Request) -> None:
    """Link the rows of a file, and write what was asked for."""
    out = request.out
    assert out is not None
    is_parquet = wants_parquet(out)
    with job_of(request, is_linking=True) as job:
        ids = linked_ids(job)
        if is_parquet:
            write_parquet(_as_arrow(linked_table(job.scans.table, ids), job), out)
        else:
            with whole_file(out) as stream, packed(stream, out) as text:
                write_linked(job.scans.table.sheet, ids, text)
        job.show()


def _as_arrow(table: Any, job: Job) -> Any:
    try:
        return arrow_table(table) if isinstance(table, dict) else table
    except UnicodeError:
        cause = f"its text is of an unknown encoding; set {setting('encoding', 'NAME')}"
        raise InputError.at(job.scans.table.path, None, cause) from None


def linked_ids(job: Job) -> dict[int, str]:
    """Run a job, and return the id of a track for each line that is on one."""
    links = Links(job.layout())
    job.fill(links)
    ids = links.ids
    tracks = len({*ids.values()})
    job.request.say(f"{len(ids)} rows are on {tracks} track{'s' * (tracks != 1)}")
    return ids
