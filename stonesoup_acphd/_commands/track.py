"""The `track` command: a detections file in, a tracks file out."""

import io
import shutil
import tempfile
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._io.data_frames import UserTable
from .._io.errors import InputError
from .._io.formats import is_typed, write_typed
from .._io.output import live_file, naming, packed, whole_file
from .._io.scans import LINE
from .._io.source import MemorySource
from .._io.track_columns import TrackColumns, columns_of, from_text, from_values, typed
from .._io.track_text import MOTWriter, TrackWriter, relabelled
from .._io.tracks import BOX, Block, TrackLayout
from .job import Job, job_of
from .request import Request
from .run import Run


def track(request: Request) -> None:
    """Track the detections of a file or of a stream, and write what was asked for."""
    out = request.out
    assert out is not None
    if request.format == "mot" and (is_typed(out) or request.checkpoint):
        raise InputError(f"--format mot is text, and cannot go with {out} or with a checkpoint")
    if is_typed(out) and request.checkpoint:
        raise InputError(f"a checkpoint keeps the tracks as text, so --out cannot be {out.suffix}")
    job = job_of(request)
    source = job.file.source
    if request.format == "mot":
        _check_boxes(job)
    if is_typed(out):
        table = source.table if isinstance(source, MemorySource) else None
        write_typed(tracks_like(job, table), out)
    elif source.is_live:
        _write_live(job, out)
    else:
        _write_whole(job, out)
    job.show()


def tracks_like(job: Job, table: UserTable | None) -> Any:
    """Run a job, and return its tracks as a table like that of the detections, or as arrays."""
    layout, extras = job.layout(), job.file.table.extras
    layout = layout._replace(extras=[*extras, LINE])
    blocks: list[tuple[datetime, Block]] = []
    first_lines: list[int] = []
    for scans, own in job.each(partial(_blocks_of, layout)):
        ids = job.new_ids(scans, (name for _, block in own for name in block.ids))
        cells = {layout.extras.index(title): c for title, c in job.naming_cells(scans).items()}
        blocks += [(time, block.relabelled(ids, cells, layout.has_parents)) for time, block in own]
        if cells:
            first_lines += [*scans.first_row().lines] * sum(len(block.ids) for _, block in own)
    columns = columns_of(layout, blocks)
    lines = np.array([-1 if line is None else line for line in columns[LINE]], dtype=int)
    way = from_values if isinstance(job.file.source, MemorySource) else from_text
    columns = typed(layout._replace(extras=[*extras]), columns, way)
    del columns[LINE]
    taken = {
        shown: (at, np.array(first_lines, dtype=int) if own in job.file.sequence_titles else lines)
        for shown, (own, at) in zip(layout.extra_titles(), extras.items(), strict=False)
    }
    return table.like(columns, taken) if table else columns


def _blocks_of(layout: TrackLayout, run: Run) -> list[tuple[datetime, Block]]:
    run.filter(rows := TrackColumns(layout))
    return rows.blocks


def _check_boxes(job: Job) -> None:
    layout, name = job.layout(), job.file.source.name
    if BOX[0] not in layout.traits or not layout.scale.frame_rate:
        cause = "--format mot needs frames and boxes, and in a config a BoxSize under evidence"
        raise InputError.at(name, None, cause)
    if job.has_several:
        cause = f"--format mot has no column for the {job.file.sequence_titles[0]!r} of a row"
        raise InputError.at(name, None, f"{cause}; track each recording from a file of its own")


def _print(layout: TrackLayout, send: Callable[[bytes], object], begun: bytes, run: Run) -> None:
    if run.request.format == "mot":
        run.filter(MOTWriter(send, layout, lambda: run.first_time))
    else:
        run.filter(TrackWriter(send, layout, begun))


def _print_into(layout: TrackLayout, rows: IO[bytes], run: Run) -> None:
    _print(layout, rows.write, run.resume(rows), run)


def _printed(layout: TrackLayout, run: Run) -> bytes:
    _print_into(layout, rows := io.BytesIO(), run)
    return rows.getvalue()


def _write_whole(job: Job, out: Path) -> None:
    layout = job.layout()
    with naming(f"a temporary file in {tempfile.gettempdir()}"), tempfile.TemporaryFile() as rows:
        if job.setup is None and job.request.format != "mot":
            TrackWriter(rows.write, layout)  # the header alone
        elif job.has_several:
            shown = dict(zip(layout.extras, layout.extra_titles(), strict=True))
            for scans, text in job.each(partial(_printed, layout)):
                cells = {shown[title]: cell for title, cell in job.naming_cells(scans).items()}
                frame = relabelled(text, partial(job.new_ids, scans), cells)
                rows.write(frame.write_csv(include_header=not rows.tell()).encode())
        else:
            job.run_all(partial(_print_into, layout, rows))
        rows.seek(0)
        with whole_file(out) as stream, packed(stream, out) as text_stream:
            shutil.copyfileobj(rows, text_stream)


def _write_live(job: Job, out: Path) -> None:
    """Send each scan's rows out at once."""
    layout = job.layout()
    with live_file(out) as stream, packed(stream, out) as text:

        def send(data: bytes) -> None:
            text.write(data)
            text.flush()
            stream.flush()

        job.run_all(partial(_print, layout, send, b""))
