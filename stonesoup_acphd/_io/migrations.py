"""Reading the checkpoints of earlier versions.

- Version 1 stored the class and attribute names of its day. It is read as version 2.
- Version 2 stored estimates as states, and smoothing arrays target first.
- Version 3 stored no learned model, so a tracker that is learned anew may have other modes. Each
  target then keeps its place, its id and its existence, and gets the modes of a new one.
- Version 4 stored one number of undetected targets for each sensor. The least now holds for all.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._filters.states import CPHDState, posterior_of, result_of, state_of
from .._filters.undetected import Undetected
from .._maths.arrays import Array
from .._maths.gaussian import NO_MODE, Mixture
from .._maths.smoothing import Bank, Future
from .._models import checks, models
from .._smoothing.paths import Backward
from .._smoothing.stages import HistoryEntry, SmootherModel
from .._smoothing.window import Window
from .._tracking.book import TrackBook
from .._tracking.fixed_lag import LagMemory
from .._tracking.states import components_of_states, extend
from .._tracking.table import TrackTable
from .._tracking.tracker import CPHDTracker, TrackerMemory
from .checkpoint_codec import Decoder
from .checkpoint_schema import KINDS, Kind


def _transposed(cls: Any) -> Kind:
    return Kind(cls, vars, lambda **fields: cls(**{k: v.T.copy() for k, v in fields.items()}))


def _read_outlook(switches: Any, **fields: Any) -> Backward:
    return Backward(**fields)


def _read_undetected(
    covariance: Array, unscanned: float, by_sensor: dict[str, float]
) -> Undetected:
    return Undetected(covariance, min(by_sensor.values(), default=unscanned))


KINDS_4 = KINDS | {"undetected": Kind(Undetected, vars, _read_undetected)}
_AS_FIELDS = Kind(SimpleNamespace, vars, SimpleNamespace)
KINDS_2 = (
    KINDS_4
    | {"bank": _transposed(Bank), "future": _transposed(Future)}
    | {"outlook": Kind(Backward, vars, _read_outlook)}
    | dict.fromkeys(("filter", "table", "entry", "history", "lag"), _AS_FIELDS)
)
"""The last are left as their fields, for `upgraded`."""


def upgraded(parts: list[Any], tracker: CPHDTracker) -> list[Any]:
    """Turn the decoded parts of version 2 into today's."""
    memory, progress, *lagged = parts
    state = memory.posterior
    tracks = [entry.track for entry in memory.table.entries if entry.track is not None]
    new = TrackerMemory(
        result=None if state is None else result_of(state),
        table=_table(memory.table, state, tracker),
        history=upgraded_history(memory.history, tracker),
        book=TrackBook(tracks),
    )
    return [new, progress, *([_lag_memory(lagged[0], tracker), lagged[1]] if lagged else [])]


def _number(name: str, tracker: CPHDTracker) -> int:
    return int(re.split(r"\D", name.removeprefix(tracker.id_prefix))[-1])


def _table(old: Any, state: State, tracker: CPHDTracker) -> TrackTable:
    entries = old.entries
    if not entries:
        return TrackTable.empty()._replace(issued=old.issued)

    def age(entry: Any, time: datetime) -> int:
        return checks.elapsed(entry.estimate.timestamp, time) // models.MICROSECOND

    numbers = [0 if own.track is None else _number(own.track.id, tracker) for own in entries]
    targets = components_of_states([own.estimate for own in entries], 0).beside(
        ages=np.array([age(own, state.timestamp) for own in entries]),
        serials=np.arange(1, len(entries) + 1),
        numbers=np.array(numbers),
        hits=np.array([own.hits for own in entries], dtype=int),
        gaps=np.array([own.gap for own in entries], dtype=int),
    )
    absences = {
        number: tuple((time, age(own, time), mass) for time, mass in own.unreported)
        for number, own in zip(numbers, entries, strict=True)
        if getattr(own, "unreported", None)
    }
    metadata = {
        serial: own.metadata
        for serial, own in enumerate(entries, 1)
        if getattr(own, "metadata", None)
    }
    return TrackTable(targets, old.issued, len(entries), absences, metadata)


def upgraded_history(old: Sequence[Any], tracker: CPHDTracker) -> list[HistoryEntry]:
    """Upgrade some entries, of which only the last of each update had the tracks' states."""
    entries, ndim = [], tracker.predictor.transition_model.ndim_state
    states: dict[str, Any] = {}
    for entry in reversed(old):
        states = entry.estimates or states
        tracks = components_of_states([states[name] for name in entry.sources], ndim)
        numbers = np.array([_number(name, tracker) for name in entry.sources], dtype=int)
        columns = np.array([*entry.sources.values()], dtype=int)
        entries.append(HistoryEntry(entry.record, columns, Mixture(*tracks[:3], numbers)))
    return entries[::-1]


def _lag_memory(old: Any, tracker: CPHDTracker) -> LagMemory:
    window = old.window
    if window is not None and isinstance(window.undetected, CPHDState):
        window.undetected = posterior_of(window.undetected)
        entries = upgraded_history([stage.entry for stage in window.stages], tracker)
        window.stages = [
            stage._replace(entry=own) for stage, own in zip(window.stages, entries, strict=True)
        ]
    ids = {name: track.id for name, track in old.outputs.items()}
    unreported = {ids[name]: times for name, times in old.unreported.items()}
    return LagMemory(
        window, old.waiting, ids, old.issued, TrackBook(old.outputs.values()), unreported
    )


_STATE = "state_vector=means kernel_covars=covariances log_weight=log_weights labels"
_STATE += " timestamp=time cardinality context"
_RENAMED = {
    "CPHDState": ("state", _STATE),
    "CPHDUpdate": (
        "update",
        f"{_STATE} hypothesis diagnostics num_targets=count origins looks=records",
    ),
    "TargetEstimate": (
        "estimate",
        "state_vector=mean covar=covariance timestamp=time mass label detection",
    ),
    "Context": ("context", "next_label recent clutter"),
    "stonesoup.types.track.Track": ("track", "id states init_metadata=first metadatas=metadata"),
    "diagnostics": (
        "diagnostics",
        "detections mass_per_detection=masses birth_picks missed_mass "
        "effective_sample_size=sample_size",
    ),
    "view": ("group", "model columns"),
    "step": ("history", "look=record sources estimates"),
    "entry": ("entry", "estimate track hits gap"),
    "book": ("table", "entries issued"),
    "terms": ("cardinality", "log_table existences poisson"),
}
"""The kind in the schema of each old name, and its fields as old=new."""
_SCAN = "sensor timestamp=time position heading detections points views=groups"
_LEARNED = ("_scans", "_places", "_prob_false", "_ages")


def _read(kind: str, names: str, old: dict[str, Any], **more: Any) -> Any:
    pairs = (name.split("=") for name in names.split())
    return KINDS_2[kind].read(**{pair[-1]: old[pair[0]] for pair in pairs}, **more)


class Version1Decoder(Decoder):
    """Decodes the values of version 1 as those of version 2."""

    def decode(self, data: Any) -> Any:
        match data:
            case ["record", name, fields]:
                return _read(*_RENAMED[name], self.fields(fields))
        return super().decode(data)

    def component(self, name: str, properties: dict[str, Any], learned: dict[str, Any]) -> Any:
        if name in _RENAMED:
            return _read(*_RENAMED[name], properties | learned)
        if name == "CardinalityDistribution":
            return learned["_terms"]
        if name == "Look":
            scan = _read("scan", _SCAN, properties)
            return _read("record", "clutter masses fed_labels fed_masses", properties, scan=scan)
        renamed = {
            key[1:] if key in _LEARNED else f".{key}": value for key, value in learned.items()
        }
        return super().component(name, properties, renamed)

    def parts(self, data: list[Any], tracker: CPHDTracker) -> list[Any]:
        """Turn the old list of attributes into the parts that version 2 stores."""
        posterior, table, history, tracks, place, *lagged = map(self.decode, data)
        for track in (found for found in self._objects if isinstance(found, Track)):
            states, metadatas, track.states, track.metadatas = track.states, track.metadatas, [], []
            for state in states:  # so that each update learns what came before it
                extend(track, state, tracker.predictor.transition_model)
            track.metadatas = metadatas
        parts = [
            KINDS_2["filter"].read(posterior=posterior, table=table, history=history),
            KINDS_2["progress"].read(tracks=tracks, place=place),
        ]
        if lagged:
            names = "window waiting smoothed outputs issued tracks place"
            old = dict(zip(names.split(), lagged, strict=True))
            parts += [_lag_memory_1(tracker, old), _read("progress", "tracks place", old)]
        return parts


def _lag_memory_1(tracker: CPHDTracker, old: dict[str, Any]) -> Any:
    """Open a window on the waiting scans, with a settled head for each track last reported."""
    run_model = SmootherModel(tracker.predictor, tracker.updater)
    scans = [*old["window"]]
    count = old["waiting"]
    done, waiting = scans[: len(scans) - count], scans[len(scans) - count :]
    window, outputs = Window(*run_model.begin(tracker.prior)), {}
    if done:
        tracks = sorted(old["tracks"], key=lambda track: track.id)
        online = done[-1][-1].estimates
        fed_by = {
            entry.record.detections[at]: name
            for scan in done
            for entry in scan
            for name, at in entry.sources.items()
        }
        states = [
            online.get(
                next(
                    (
                        fed_by[d]
                        for d, own in old["outputs"].items()
                        if own is track and d in fed_by
                    ),
                    "",
                ),
                track.state,
            )
            for track in tracks
        ]
        components = components_of_states(states, run_model.motion.ndim_state)
        known = components._replace(weights=np.ones(len(states)), labels=np.arange(len(states)))
        window = Window(
            *run_model.begin(state_of(CPHDState, known, timestamp=done[-1][-1].record.timestamp))
        )
        window.start.hits[:] = window.start.pending[:] = tracker.smoother.min_detections
        window.start.first_odds[:] -= window.start.scores + abs(tracker.smoother.min_evidence)
        window.start.evidence[:] = tracker.smoother.min_evidence
        outputs = dict(zip(window.start.names.tolist(), tracks, strict=True))
    for entry in upgraded_history([*chain(*waiting)], tracker):
        window.add(run_model, entry)
    times = [(scan[0].record.timestamp, len(scan)) for scan in waiting]
    return KINDS_2["lag"].read(
        window=window, waiting=times, outputs=outputs, unreported={}, issued=old["issued"]
    )


def forget_modes(memory: TrackerMemory | LagMemory, motion: object) -> None:
    """Make a filter's or a fixed-lag smoother's memory fit a motion that has modes."""
    chances = models.first_modes(motion)
    if isinstance(memory, TrackerMemory):
        _in_the_filter(memory, chances)
    elif (window := memory.window) is not None:
        window.start = window.start._replace(bank=_merged(window.start.bank, chances))
        window.stages = [own._replace(starts=_merged(own.starts, chances)) for own in window.stages]
        window.paths, window.slices, window.backwards = None, [], []
        window.undetected = window.undetected._replace(
            components=Mixture(*window.undetected.components[:4])
        )


def _in_the_filter(memory: TrackerMemory, chances: Array) -> None:
    def anew(estimates: Mixture) -> Mixture:
        return estimates.beside(chances=chances[:, None].repeat(len(estimates.weights), 1))

    memory.table = memory.table._replace(targets=anew(memory.table.targets))
    if memory.reported is not None:
        memory.reported = memory.reported._replace(components=anew(memory.reported.components))
    if memory.result is not None:
        posterior = memory.result.posterior
        components = posterior.components.beside(
            modes=np.full(len(posterior.components.weights), NO_MODE)
        )
        posterior = posterior._replace(
            components=components, context=posterior.context._replace(first_modes=chances)
        )
        memory.result, memory.posterior = memory.result._replace(posterior=posterior), None


def _merged(bank: Bank, chances: Array) -> Bank:
    means, covars = bank.moments()
    merged = Bank.of(Mixture.unlabelled(means, covars, np.ones(means.shape[1])), chances)
    return merged._replace(traits=bank.traits)
