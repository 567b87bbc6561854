"""Learning a tracker from some detections files, and the `fit` command, which writes its config."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from .._io.checkpoints import AnyTracker, filter_of
from .._io.columns import title_in
from .._io.config import Config
from .._io.config_writer import stated, yaml_of
from .._io.detections import CSVScanReader
from .._io.errors import InputError
from .._io.formats import open_source
from .._io.output import check_outputs, write_text
from .._io.scale import Scale
from .._io.serialise import FORMAT_VERSION
from .._io.source import Source
from .._io.streams import is_stream
from .._learning.fit import Fit, check_known, fit
from .._learning.recording import NoTargetsError
from .._models.mixins import changed
from .._tracking.tracker import CPHDTracker
from .flags import with_settings
from .progress import passes
from .reading import read_parts, read_unknown
from .request import Hints, Request, tell
from .setup import Setup, built_sections, sections_of, setup_of
from .summary import remarks_for, summary_of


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
        sections = built_sections(config) if config else {}
        setup = setup_of(config, settings) if config and "tracker" in sections_of(config) else None
        plain = CSVScanReader(format_version=config.version() if config else FORMAT_VERSION)
        own = with_settings(sections.get("detections") or plain, settings)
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
    sources = []
    for path in paths:
        say_if_stream(path)
        sources.append(open_source(changed(start.reader, path=path)))
    try:
        learned = learn(start, sources, request.hints, request.say)
    except NoTargetsError as error:
        raise InputError.at(paths[0], None, f"there is no tracker to learn: {error}") from None
    write_text(request.out, config_text(start, learned))


def say_if_stream(path: Path | None) -> None:
    """Say why nothing comes out yet, if a stream is to be learned from."""
    if path and is_stream(path):
        tell(
            f"reading {path} to its end, to learn from it; a live stream needs a config, as `fit` "
            "writes it"
        )


def fit_sources(
    reader: CSVScanReader,
    sources: Sequence[Source],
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
            reading = read_parts(reader, sources, start)
        else:
            reading, timing = read_unknown(reader, sources, timing)
        say(reading.columns)
        with blame_known or nullcontext():
            check_known(known, start, reading.recording)
        # A latitude and a longitude are nearly always a vehicle's own report.
        is_reported = reading.is_geographic and not reading.reader.scan_period
        still = hints.still_things or ("targets" if is_reported else None)
        roles = hints.roles._replace(ignore=reader.ignore or (), is_boxes=reading.is_boxes)
        roles = roles.respelled(lambda column: title_in(sources[0].titles, column))
        found = fit(
            reading.recording, start, known, still, timing, roles, advance, is_posed_by_reader=True
        )
    except (InputError, NoTargetsError):
        raise
    except (TypeError, ValueError) as error:
        raise InputError.at(sources[0].name, None, error) from error
    settings = changed(reading.reader, path=None, measurement_model=None, clutter=None, sensors=())
    return Learned(
        found, settings if start else changed(settings, check_bounds=False), reading.scale
    )


def learn(
    start: Start, sources: Sequence[Source], hints: Hints, say: Callable[[str], object]
) -> Learned:
    """Learn from some files as a config asks, and say what was learned.

    Raises `NoTargetsError` if they hold only clutter.
    """
    config, own, setup, reader = start
    known, given = own.get("known") or [], setup and filter_of(setup.tracker)
    say(f"learning a tracker from {', '.join(Path(source.name).name for source in sources)}")
    blame = config.blame(sections_of(config)["known"], "") if config and known else None
    with passes(say) as advance:
        learned = fit_sources(reader, sources, given, known, hints, advance, blame, say)
    say("\n".join(summary_of(learned.found, learned.scale)))
    return learned


def learned_setup(start: Start, learned: Learned) -> Setup:
    """Return what the config of a learned tracker would say."""
    return Setup.of(_whole_tracker(start, learned), learned.reader, start.sections)


def config_text(start: Start, learned: Learned) -> str:
    """Return the config of a learned tracker, with comments."""
    found, reader, scale = learned
    sections = {
        key: stated(value) if key in ("detections", "truth", "metrics") else value
        for key, value in (start.sections | {"detections": reader}).items()
    }
    sections = {
        "format_version": reader.format_version,
        **{key: value for key, value in sections.items() if value},
        "tracker": _whole_tracker(start, learned),
    }
    first, *summary = summary_of(found, scale)
    remarks = remarks_for(found, sections.get("known", ()), scale)
    return yaml_of(sections, [f"A tracker that stonesoup-acphd fit {first}", *summary], remarks)


def _whole_tracker(start: Start, learned: Learned) -> AnyTracker:
    """Return the learned filter, within any tracker that the config has around its own."""
    outer = start.setup and start.setup.tracker
    if outer is None or outer is filter_of(outer):
        return learned.found.tracker
    return changed(outer, tracker=learned.found.tracker, detector=None)
