"""Checkpoints: a tracker's whole state in one zip file of JSON and arrays, with no pickle in it.

header.json has the version, the generators and the notes of the command, which since version 4
include the config of a tracker that was learned. state.json, floats.npy and integers.npy have the
particles, labels, tracks, history and learned clutter. tracks.csv has the rows so far. A
simulator's links from detections to the truth are not kept.
"""

import copy
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel

from .._filters.features import outline_of
from .._models import models
from .._models.mixins import generators_of
from .._models.sensors import measurement_models
from .._tracking.fixed_lag import FixedLagTracker, lag_memory_of
from .._tracking.scan_tracker import progress_of, resume
from .._tracking.tracker import CPHDTracker, catch_up, memory_of, with_models
from .checkpoint_codec import Decoder, Encoder
from .checkpoint_schema import KINDS
from .errors import InputError
from .migrations import KINDS_2, KINDS_4, Version1Decoder, forget_modes, upgraded
from .output import whole_file
from .serialise import check_version

FORMAT = "stonesoup-acphd checkpoint"
FORMAT_VERSION = 5
_BUFFERS = {"f": "floats.npy", "i": "integers.npy"}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    AttributeError,
    NotImplementedError,
)

AnyTracker = CPHDTracker | FixedLagTracker


def save_checkpoint(tracker: AnyTracker, path: Path | str) -> None:
    """Save all that a tracker has learned. An older file is replaced only by a whole new one."""
    save(tracker, Path(path), {}, None)


def load_checkpoint(tracker: AnyTracker, path: Path | str) -> None:
    """Restore a saved state into a tracker that is built as the saved one was.

    If the tracker is then iterated, it skips the scans that it had taken. If the file is refused,
    the tracker is left as it was.
    """
    load(tracker, Path(path), None)
    catch_up(filter_of(tracker))


def filter_of(tracker: AnyTracker) -> CPHDTracker:
    """Return the tracker that does the filtering."""
    if isinstance(tracker, FixedLagTracker):
        return tracker.tracker
    return with_models(tracker)


def save(tracker: AnyTracker, path: Path, notes: dict[str, Any], rows: IO[bytes] | None) -> None:
    """Save a tracker, with the command line's ``notes`` and the ``rows`` written so far."""
    encoder = Encoder([*_own_models(tracker), *_own_views(tracker)])
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "tracker": _describe(tracker),
        "generators": [generator.state for generator in _generators(tracker)],
        "notes": notes,
    }
    state = [encoder.encode(part) for part in _parts(tracker)]
    with (
        whole_file(path) as stream,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, True, 1) as archive,
    ):
        archive.writestr("header.json", json.dumps(header))
        archive.writestr("state.json", json.dumps(state, separators=(",", ":")))
        for kind, buffer in encoder.buffers().items():
            with archive.open(_BUFFERS[kind], "w", force_zip64=True) as member:
                np.save(member, buffer, allow_pickle=False)
        if rows is not None:
            rows.seek(0)
            with archive.open("tracks.csv", "w", force_zip64=True) as member:
                shutil.copyfileobj(rows, member)


def load(
    tracker: AnyTracker, path: Path, rows: IO[bytes] | None, is_learned: bool = False
) -> dict[str, Any]:
    """Restore a tracker, copy the saved rows into ``rows``, and return the notes.

    A tracker that ``is_learned`` anew may have other modes than the saved one.
    """
    with _opened(path) as (archive, header):
        has_other_modes = _check(header, tracker, is_learned)
        if archive.testzip():
            raise zipfile.BadZipFile
        buffers = {
            kind: np.lib.format.read_array(archive.open(name), allow_pickle=False)
            for kind, name in _BUFFERS.items()
        }
        given, data = _own_models(tracker), json.loads(archive.read("state.json"))
        if header["format_version"] == 1:
            parts = Version1Decoder(given[:-1], buffers, KINDS_2).parts(data, filter_of(tracker))
        else:
            kinds = {2: KINDS_2, 3: KINDS_4, 4: KINDS_4}.get(header["format_version"], KINDS)
            given += _own_views(tracker) if kinds is KINDS else ()
            parts = [*map(Decoder(given, buffers, kinds).decode, data)]
        if header["format_version"] <= 2:
            parts = upgraded(parts, filter_of(tracker))
        if [*map(type, parts)] != [*map(type, _parts(tracker))]:
            raise TypeError
        for memory in parts[::2] if has_other_modes else ():
            forget_modes(memory, filter_of(tracker).predictor.transition_model)
        for generator, saved in zip(_generators(tracker), header["generators"], strict=True):
            copy.deepcopy(generator).state = saved
        if rows is not None and "tracks.csv" in archive.namelist():
            shutil.copyfileobj(archive.open("tracks.csv"), rows)

    for owner, own, saved, progress in zip(
        (filter_of(tracker), tracker), _parts(tracker)[::2], parts[::2], parts[1::2], strict=False
    ):
        vars(own).update(vars(saved))
        resume(owner, progress)
    for generator, saved in zip(_generators(tracker), header["generators"], strict=True):
        generator.state = saved
    return header["notes"]


def notes_of(path: Path) -> dict[str, Any]:
    """Return the notes of a checkpoint, with what its version implies of how its file was read."""
    with _opened(path) as (_, header):
        implied = {"sequence": [], "config_version": 1} if header["format_version"] < 4 else {}
        return implied | dict(header["notes"])


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """Give a checkpoint and its header. An error within names the file."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT:
                raise KeyError("format")
            check_version("the checkpoint", header["format_version"], FORMAT_VERSION)
            yield archive, header
    except _DAMAGE:
        cause = "this is no checkpoint, or it is truncated or damaged"
        raise InputError.at(path, None, cause) from None
    except (OSError, ValueError) as error:
        raise InputError.at(path, None, getattr(error, "strerror", None) or error) from None


def _check(header: dict[str, Any], tracker: AnyTracker, is_learned: bool) -> bool:
    """Refuse a state that does not fit a tracker. Tells whether it has other modes."""
    saved = {"modes": 1, "evidence": []} | header["tracker"]
    if is_learned and not saved["evidence"]:  # it goes on as it began
        filter_of(tracker).updater.evidence = ()
    wanted = _describe(tracker)
    for name, own in wanted.items():
        if saved[name] != own and not (name == "modes" and is_learned):
            raise ValueError(f"it was saved with {name} {saved[name]}, not {own}")
    return bool(saved["modes"] != wanted["modes"])


def _describe(tracker: AnyTracker) -> dict[str, Any]:
    """Return what a tracker must share with the saved one for the state to make sense."""
    inner = filter_of(tracker)
    return {
        "predictor": type(inner.predictor).__name__,
        "updater": type(inner.updater).__name__,
        "state dimension": int(inner.predictor.transition_model.ndim_state),
        "sensors": [sensor.name for sensor in inner.updater.sensors],
        "keep_history": bool(inner.keep_history),
        "lag": getattr(tracker, "lag", None),
        "modes": len(models.first_modes(inner.predictor.transition_model)),
        "evidence": outline_of(inner.updater.evidence),
    }


def _parts(tracker: AnyTracker) -> list[Any]:
    """Return the memory and the progress of the filter, and then those of a tracker around it."""
    inner = filter_of(tracker)
    parts = [memory_of(inner), progress_of(inner)]
    return parts if tracker is inner else [*parts, lag_memory_of(tracker), progress_of(tracker)]


def _generators(tracker: AnyTracker) -> list[np.random.BitGenerator]:
    return generators_of(filter_of(tracker).predictor, filter_of(tracker).updater)


def _own_views(tracker: AnyTracker) -> list[Any]:
    """Return the sensors' probabilities of detection, which may be functions and so are referred
    to."""
    updater = filter_of(tracker).updater
    chances = updater.prob_detect, *(own.prob_detect for own in updater.sensors)
    return [getattr(own, "view", own) for own in chances]


def _own_models(tracker: AnyTracker) -> list[MeasurementModel]:
    """Return the models that are not stored but referred to; the last is the motion."""
    inner = filter_of(tracker)
    return [*measurement_models(inner.updater), inner.predictor.transition_model]
