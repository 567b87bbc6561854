"""The `link` command: the rows of a detections file, each with the id of its track."""

from collections.abc import Sequence
from functools import partial

from .._io.formats import is_typed, write_typed
from .._io.links import LinkedIds, Links, linked_table, write_linked
from .._io.output import packed, whole_file
from .._io.tracks import TrackLayout
from .job import Job, job_of
from .request import Request
from .run import Run


def link(request: Request) -> None:
    """Link the rows of a file, and write what was asked for."""
    out = request.out
    assert out is not None
    has_types = is_typed(out)
    job = job_of(request, is_linking=True)
    ids = linked_ids(job)
    if has_types:
        write_typed(linked_table(job.file.table, ids), out)
    else:
        with whole_file(out) as stream, packed(stream, out) as text:
            write_linked(job.file.source, ids, text)
    job.show()


def linked_ids(job: Job) -> LinkedIds:
    """Run a job, and return the id of a track for each line that is on one."""
    layout = job.layout()
    ids, rows, tracks = LinkedIds(layout.has_parents), 0, 0
    for scans, (lines, own, parents) in job.each(partial(_links_of, layout)):
        names = job.new_ids(scans, {*own})
        ids.add(lines, map(names.__getitem__, own))
        ids.parents.update(
            (names[a], names[b]) for a, b in parents.items() if {a, b} <= names.keys()
        )
        rows, tracks = rows + len(lines), tracks + len(names)
    job.request.say(f"{rows} rows are on {tracks} track{'s' * (tracks != 1)}")
    return ids


def _links_of(layout: TrackLayout, run: Run) -> tuple[Sequence[int], list[str], dict[str, str]]:
    run.filter(links := Links(layout))
    return links.lines, links.ids, links.parents
