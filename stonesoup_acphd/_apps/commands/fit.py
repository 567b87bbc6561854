"""The `fit` command: a config that is learned from some detections files."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from ..._components import serialise
from ..._components.learning.fit import Fit, check_known, fit
from ..._components.learning.recording import NoTargetsError
from ..._components.mixins import changed
from ..._components.tracking.tracker import CPHDTracker
from ..checkpoints.archive import filter_of
from ..files.config import Config
from ..files.detections import CSVScanReader
from ..files.output import check_outputs, naming, whole_file
from ..files.scale import Scale
from ..files.sheets.opening import sheet_of
from ..files.sheets.sheet import Sheet
from ..files.sheets.text import InputError, is_stream
from ..files.spellings.columns import title_in
from ..files.truth import CSVTruthReader
from ..files.writing import stated, yaml_of
from ..metrics import Metrics
from ..progress import passes
from .flags import with_settings
from .reading import read_parts, read_unknown
from .request import Hints, Request, tell
from .setup import Setup, sections_of, setup_of
from .summary import remarks_for, summary_of

_SECTIONS = {
    "known": None,
    "mapping": None,
    "detections": CSVScanReader,
    "truth": CSVTruthReader,
    "metrics": Metrics,
}
"""Those of a config besides the tracker, with their classes."""


class Start(NamedTuple):
    """What a config says before learning."""

    config: Config | None
    sections: dict[str, Any]
    """All but the tracker, built."""
    setup: Setup | None
    reader: CSVScanReader

    @classmethod
    def of(cls, config: Config | None, settings: Mapping[str, Any]) -> "Start":
        """Build a config, whose reader's ``settings`` may be replaced."""
        nodes = sections_of(config) if config else {}
        sections = {
            key: config.build(nodes[key], key, cls=kind)
            for key, kind in _SECTIONS.items()
            if config and key in nodes
        }
        setup = setup_of(config, settings) if config and "tracker" in nodes else None
        own = with_settings(sections.get("detections") or CSVScanReader(), settings)
        return cls(config, sections, setup, setup.reader if setup else own)


class Learned(NamedTuple):
    """A tracker, and how to read the files that it was learned from."""

    found: Fit
    reader: CSVScanReader
    """With no path and no models."""
    scale: Scale


def fit_files(paths: Sequence[Path], request: Request) -> None:
    """Learn a config, and write it."""
    assert request.out is not None
    check_outputs([request.out], [*paths, request.config])
    config = Config.read(request.config, request.limits) if request.config else None
    start = Start.of(config, request.settings)
    with as_files(paths) as files:
        sheets = [sheet_of(changed(start.reader, path=path)) for path in files]
        try:
            text = learned_config(start, sheets, request.hints, request.say)
        except NoTargetsError as error:
            raise InputError.at(paths[0], None, f"there is no tracker to learn: {error}") from None
    with whole_file(request.out) as stream:
        stream.write(text.encode())


@contextmanager
def as_files(paths: Sequence[Path], to_learn: bool = True) -> Iterator[list[Path]]:
    """Give files that can be read again: each stream is first copied to its end."""
    with tempfile.TemporaryDirectory() as folder:
        files = list(paths)
        for at, path in enumerate(paths):
            if is_stream(path):
                if to_learn:
                    tell(
                        f"reading {path} to its end, to learn from it; a live stream needs a "
                        "config, as `fit` writes it"
                    )
                files[at] = Path(folder) / f"input{at or ''}"
                with (
                    naming(path),
                    files[at].open("wb") as copy,
                    open(0 if str(path) == "-" else path, "rb", closefd=str(path) != "-") as source,
                ):
                    shutil.copyfileobj(source, copy)
        yield files


def fit_sheets(
    reader: CSVScanReader,
    sheets: Sequence[Sheet],
    start: CPHDTracker | None,
    known: Collection[str],
    hints: Hints,
    advance: Callable[[], object] = lambda: None,
    blame_known: AbstractContextManager | None = None,
    say: Callable[[str], object] = lambda _: None,
) -> Learned:
    """Learn from some files."""
    timing = hints.timing
    try:
        if start:
            reading = read_parts(reader, sheets, start)
        else:
            reading, timing = read_unknown(reader, sheets, timing)
        say(reading.columns)
        with blame_known or nullcontext():
            check_known(known, start, reading.recording)
        # A latitude and a longitude are nearly always a vehicle's own report.
        is_reported = reading.is_geographic and not reading.reader.scan_period
        still = hints.still_things or ("targets" if is_reported else None)
        roles = hints.roles._replace(ignore=reader.ignore or (), is_boxes=reading.is_boxes)
        roles = roles.respelled(lambda column: title_in(sheets[0].header, column))
        found = fit(
            reading.recording, start, known, still, timing, roles, advance, is_posed_by_reader=True
        )
    except (InputError, NoTargetsError):
        raise
    except (TypeError, ValueError) as error:
        raise InputError.at(sheets[0].path, None, error) from error
    settings = changed(reading.reader, path=None, measurement_model=None, clutter=None, sensors=())
    return Learned(
        found, settings if start else changed(settings, check_bounds=False), reading.scale
    )


def learned_config(
    start: Start, sheets: Sequence[Sheet], hints: Hints, say: Callable[[str], object]
) -> str:
    """Learn from some files, say what was learned, and return the text of the config.

    Raises `NoTargetsError` if they hold only clutter.
    """
    config, own, setup, reader = start
    known, given = own.get("known") or [], setup and filter_of(setup.tracker)
    say(f"learning a tracker from {', '.join(Path(sheet.path).name for sheet in sheets)}")
    blame = config.blame(sections_of(config)["known"], "") if config and known else None
    with passes(say) as advance:
        found, reader, scale = fit_sheets(reader, sheets, given, known, hints, advance, blame, say)
    summary = summary_of(found, scale)
    say("\n".join(summary))

    tracker: Any = found.tracker
    if setup and setup.tracker is not given:
        tracker = changed(setup.tracker, tracker=tracker, detector=None)
    sections = {
        key: stated(value) if key in ("detections", "truth", "metrics") else value
        for key, value in (own | {"detections": reader}).items()
    }
    sections = {
        "format_version": serialise.FORMAT_VERSION,
        **{k: v for k, v in sections.items() if v},
        "tracker": tracker,
    }
    head = "".join(
        f"# {line}\n" for line in (f"A tracker that stonesoup-acphd fit {summary[0]}", *summary[1:])
    )
    return head + yaml_of(sections, remarks_for(found, known, scale))
