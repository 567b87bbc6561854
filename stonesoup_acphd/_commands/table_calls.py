"""A table in and a table out: the commands `track` and `link` as functions."""

import logging
import os
from pathlib import Path
from typing import Any

from .._io.checkpoints import AnyTracker
from .._io.config import Limits
from .._io.data_frames import FrameTable, user_table
from .._io.links import linked_table
from .._learning.fit import STILL_THINGS, TIMINGS
from .._models import checks
from .flags import SETTINGS, checked_settings
from .job import job_of
from .link import linked_ids
from .request import Hints, Request
from .track import tracks_like

_LOG = logging.getLogger("stonesoup_acphd")
_OPTIONS = ("lag", "seed", "plot", "truth", *Hints._fields, *Limits._fields)


def track_table(
    table: Any,
    config: Path | str | AnyTracker | None = None,
    smooth: bool = False,
    **settings: Any,
) -> Any:
    """Track a table of detections, and return the rows that the command `track` writes.

    Parameters
    ----------
    table
        A DataFrame of pandas or polars, which comes back as one of its kind. Or a mapping of
        columns or a path, for which a dict of arrays comes back.
    config
        The path of a config, or a tracker, which is not changed. By default one is learned.
    smooth
        Whether to mend and smooth the tracks with hindsight.
    settings
        The command's flags, with underscores: the properties of `CSVScanReader`, and ``lag``,
        ``seed``, ``still_things``, ``timing``, ``strength``, ``trait``, ``identity``,
        ``extent``, ``lineage``, ``plot``, ``truth`` and ``allow_import``.

    Raises
    ------
    ValueError
        If the table cannot be read. The message names the row or the setting.
    """
    request = _request(table, config, smooth, settings)
    job = job_of(request)
    tracks = tracks_like(job, request.table)
    job.show()
    return tracks


def link_table(table: Any, config: Path | str | AnyTracker | None = None, **settings: Any) -> Any:
    """Return a table of detections with one more column, the ``track_id`` of each row.

    That is missing for a row on no track. The rows keep their order, their cells and their index,
    and the table that is given is not changed. The arguments are those of `track_table`.
    """
    smooth = settings.pop("smooth", False) or settings.get("lag") is None
    request = _request(table, config, smooth, settings)
    job = job_of(request, is_linking=True)
    linked = linked_table(job.file.table, linked_ids(job))
    job.show()
    if request.table or isinstance(linked, dict):
        return linked
    frame = FrameTable(linked)  # that of a Parquet file
    return {title: frame.column(at) for at, title in enumerate(frame.titles)}


def _request(
    table: Any, config: Path | str | AnyTracker | None, smooth: bool, settings: dict[str, Any]
) -> Request:
    for name in settings.keys() - {*SETTINGS, *_OPTIONS}:
        raise TypeError(f"{name} is no setting{checks.suggestion(name, [*SETTINGS, *_OPTIONS])}")
    given = {name: value for name, value in settings.items() if value is not None}
    for name, options in ("still_things", STILL_THINGS), ("timing", TIMINGS):
        if name in given:
            checks.choice(name, given[name], options)
    for name, least in ("lag", 1), ("seed", 0):
        checks.integer(name, given.get(name, least), least)
    if smooth and "lag" in given:
        raise ValueError("give smooth or lag, not both")
    is_path = isinstance(table, str | os.PathLike)
    source = None if is_path else user_table(table)
    if source is None and not is_path:
        kind = type(table).__name__
        raise TypeError(f"a table must be a DataFrame, a mapping of columns or a path, not {kind}")
    limits = Limits(**{name: given[name] for name in Limits._fields if name in given})
    return Request(
        detections=Path(table) if is_path else None,
        table=source,
        config=Path(config) if isinstance(config, str | os.PathLike) else config,
        smooth=bool(smooth),
        hints=Hints.of(given),
        limits=limits,
        settings=checked_settings(
            {name: given[name] for name in SETTINGS if name in given}, limits
        ),
        say=_LOG.info,
        lag=given.get("lag"),
        seed=given.get("seed"),
        plot=Path(given["plot"]) if "plot" in given else None,
        truth=Path(given["truth"]) if "truth" in given else None,
    )
