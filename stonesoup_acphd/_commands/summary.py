"""What was learned, in plain words: for the terminal, and as the comments of a config."""

import math
import shlex
from collections.abc import Collection, Iterable, Iterator
from numbers import Real

import numpy as np

from .._extended.boxes import BoxSize
from .._extended.extent import Extent, spreads_of
from .._filters.features import Feature, columns_of
from .._filters.spawning import Division
from .._io.config_writer import Remarks
from .._io.scale import Scale
from .._learning.disturbances import CommonSteps, WideErrors
from .._learning.fit import Fit
from .._models import models
from .._models.clusters import COUNT
from .._models.learned_clutter import ClutterMap, LearnedRateClutter, mean_rate
from .._models.probabilities import DetectionRate
from .._models.sensors import SensorModel, sensor_of
from .._models.strengths import Strength, StrengthCurve
from .._models.traits import Identity, NumericTrait

_REMARKS = {
    "known": "The values that `fit` holds.",
    "origin": "The latitude and longitude of x = y = 0.",
    "frame_rate": "The frames in one second of the tracker.",
    "scan_period": "The seconds of one turn of the antenna.",
    "frame_step": "The frames from one scan to the next.",
    "check_bounds": "Other files may cover another area than the one learned from.",
    "transition_model": "How targets move.",
    "transition_models": "The modes of the motion.",
    "transition_matrix": "The chances of going from each mode to each, in one time_unit.",
    "visibilities": "The last mode is that of a target that hides.",
    "birth": "New targets in one time_unit, with the variances of their speeds.",
    "initial": "The targets that are there at the start.",
    "components": "Where targets tend to appear.",
    "prob_survival": "The chance that a target lasts one time_unit.",
    "noise_covar": "The sensor's noise, as variances in {lengths}.",
    "clutter": "False alarms a scan (among reports, a second), and the extent of the detections.",
    "memory": "The rate follows that of about so many scans.",
    "offset": "What is taken off this sensor's values, to agree with the first.",
    "common_step": "A step that all targets take at once, as when a camera is knocked.",
    "flow": "A step that targets share with their neighbours, and how far it reaches.",
    "spawn": "How targets come from others, with the chance of that in one time_unit.",
    "wide_noise": "The share of reports with larger errors: of their times, and on their noise.",
    "in_view_only": "A track is reported only where some sensor could detect it.",
    "longest_ghost": "A track with more detections is a target, however faint.",
    "spots": "Where they gather: the place, its standard deviation and its rate.",
    "bandwidth": "The width of a patch of them, which lasts for memory scans.",
    "recurrence": "The share of them that fall in such patches.",
    "evidence": "What the detections tell besides their places.",
    "spread_weight": "The points that this spread is worth beside a target's own.",
    "independent_points": "A centre is no surer than the mean of so many points.",
    "overlap": "Boxes with this intersection over union are one target's.",
    "logs": "The log likelihood ratio of a target to a false alarm, at each of the values.",
    "ghosts": "The share of new tracks that are false detections which recur.",
    "prob_detect": "The chance of a detection in one scan, or a target's reports a second.",
}


def remarks_for(found: Fit, known: Collection[str], scale: Scale) -> Remarks:
    """Return the comments of a config, which mark each value that is a guess or was given."""
    first = next(iter(found.settings.problem.recording.coverages))
    lengths = "metres and radians" if scale.length == "m" else scale.length or "the file's units"
    remarks = {key: text.format(lengths=lengths) for key, text in _REMARKS.items()}

    def remark(key: str, owners: tuple[object, ...]) -> str | None:
        sensor = next((own.name for own in owners if isinstance(own, SensorModel)), first)
        names = {key, f"{sensor}.{key}"}
        if names & {*known}:
            return f"{remarks[key]} Known, and held."
        if names & found.settings.guesses:
            return f"{remarks[key]} A guess: the data do not settle it."
        return (
            None if key == "memory" and isinstance(owners[-1], NumericTrait) else remarks.get(key)
        )

    return remark


def summary_of(found: Fit, scale: Scale) -> list[str]:
    """Return a few lines on a learned tracker."""
    settings, tracks = found.settings, found.tracks
    kind, other = ("clutter", "targets") if settings.problem.has_echoes else ("targets", "clutter")
    lines = [
        *(
            line
            for name in settings.problem.recording.coverages
            for line in _sensor(found, name, scale)
        ),
        *_targets(found, scale),
        *_evidence(found, scale),
        (
            "still things",
            f"what never moves counts as {kind}; --still-things {other} turns that round",
        ),
    ]
    if settings.guesses:
        names = ", ".join(sorted(name.lstrip(".") for name in settings.guesses))
        lines.append(("guesses", f"the data do not settle {names}"))
    unit = "clusters" if settings.problem.extent else "detections"
    head = (
        f"learned from {tracks.recording.size} {unit}, with {len(tracks)} "
        f"track{'s' * (len(tracks) != 1)} among them:"
    )
    return [head, *(f"  {title:<13} {text}" for title, text in lines)]


def _sensor(found: Fit, name: str, scale: Scale) -> Iterator[tuple[str, str]]:
    recording = found.settings.problem.recording
    coverage, period = recording.coverages[name], recording.of(name)[0].measured.period
    model, clutter, chance, offset = sensor_of(found.tracker.updater, name)
    per = "scan"
    if isinstance(chance, DetectionRate):
        per, gap = scale.tick, scale.span(_number(1 / chance.rate))
        timing = f"reports, with up to about {gap} between a target's own"
    elif period:
        timing = f"scans of an antenna that turns in {scale.span(f'{period:.4g}')}"
    else:
        steps = coverage.looks - len({look.run for look in recording.of(name)})
        timing = f"scans, {scale.span(_number(coverage.seconds / max(steps, 1)))} apart"
    yield f"{name} timing".strip(), timing

    deviations = np.sqrt(models.measurement(model or coverage.model).noise.diagonal())
    text, seen = (
        f"noise of {_values(deviations, coverage.angles, scale)}",
        getattr(chance, "probability", chance),
    )
    if offset is not None:
        text += f"; off by {_values(offset, coverage.angles, scale)}"
    if isinstance(seen, Real):
        text += f"; detects a target in {math.floor(100 * float(seen))}% of the scans"
    yield name or "sensor", text

    text = f"{_number(mean_rate(clutter))} false alarms a {per}"
    if getattr(clutter, "spots", None) is not None:
        text += ", on a map of where they gather"
    if isinstance(clutter, ClutterMap):
        text += ", in patches that come and go"
    if isinstance(clutter, LearnedRateClutter):
        text += " on average; the rate follows the scans"
    yield f"{name} clutter".strip(), text


def _targets(found: Fit, scale: Scale) -> Iterator[tuple[str, str]]:
    problem, kinematics, lives = (
        found.settings.problem,
        found.settings.kinematics,
        found.settings.lives,
    )
    hiding, disturbance = found.settings.detection.hiding, found.settings.disturbance
    unit, x = problem.scales.seconds, problem.recording.mapping[0]

    def wait(chance: float) -> str:
        return scale.span(_number(unit / chance))

    steps = models.modes_over(found.tracker.predictor.transition_model, problem.scales.unit).steps
    steps = steps[: len(kinematics.values.get("shares", steps))]
    strays = " or ".join(scale.distance(_number(math.sqrt(step.noise[x, x]))) for step in steps)
    text = f"{len(steps)} mode{'s' * (len(steps) > 1)}, straying by {strays}"
    text += f" in {scale.span(f'{unit:g}')}"
    if "jumps" in kinematics.values:
        text += f"; a jump every {wait(kinematics.values['jumps'][0])}"
    yield "motion", text
    speed = scale.speed(_number(math.sqrt(2 * kinematics.values["speeds"][:1].sum())))
    yield (
        "targets",
        f"moving about {speed}; a new one every {wait(lives.births)}, lasting {wait(lives.deaths)}",
    )
    if hiding and not problem.given:
        every, length = map(wait, hiding)
        yield "hiding", f"a target hides every {every}, for about {length}"
    if lives.places:
        count, share = len(lives.places), sum(own.share for own in lives.places)
        yield "births", f"{share:.0%} of the targets appear at {count} place{'s' * (count > 1)}"
    if (spawn := found.settings.lineage.spawn) is not None:
        text = f"a target releases another every {wait(spawn.probability)}"
        if isinstance(spawn, Division):
            apart = scale.distance(_number(spawn.distance))
            text = f"a target divides every {wait(spawn.probability)}, into two {apart} apart"
            text += f", each with {spawn.size_ratio:.0%} of its {spawn.size!r}" * bool(spawn.size)
        yield "lineage", f"{text}; --lineage none turns that off"
    if (flow := found.settings.flow.model) is not None:
        step, reach = (scale.distance(_number(own)) for own in (flow.deviation, flow.reach))
        yield "flow", f"neighbours within about {reach} share a step of {step}"
    if disturbance.seen and isinstance(disturbance, CommonSteps):
        yield "common steps", f"all targets stepped at once in {disturbance.seen} of the scans"
    if disturbance.probability and isinstance(disturbance, WideErrors):
        error = scale.span(_number(disturbance.deviation))
        yield (
            "wide errors",
            f"{_number(100 * disturbance.probability)}% of the reports, of about {error} in time, "
            f"and {_number(disturbance.factor**0.5)} times the noise",
        )


def _evidence(found: Fit, scale: Scale) -> Iterator[tuple[str, str]]:
    problem, feature_set = found.settings.problem, found.settings.evidence
    for feature in feature_set:
        yield _feature(feature, scale)
    if problem.box and problem.box.overlap:
        yield (
            "doubles",
            f"boxes that overlap by {problem.box.overlap:.0%} or more are one target's; "
            "--extent 0 takes each by itself",
        )
    used = {column for feature in feature_set for column in columns_of(feature)}
    tried = [*problem.roles.named, *problem.suggested.strength, *problem.suggested.trait]
    if unused := [repr(column) for column in tried if column not in {*used, COUNT}]:
        yield "not used", f"{', '.join(unused)}: the data do not bear out any use as evidence"
    if found.grouping:
        yield (
            "groups",
            "close points were taken for separate targets; if each group is one, add "
            f"--extent {found.grouping:g}",
        )
    if name := problem.suggested.identity:
        yield "not used", f"{name!r}; if it names the targets, add --identity {shlex.quote(name)}"


def _feature(feature: Feature, scale: Scale) -> tuple[str, str]:
    if isinstance(feature, BoxSize):
        height = scale.distance(_number(math.exp(feature.height.mean)))
        return "boxes", f"the noise and the motion are of a box {height} high, and grow with that"
    if isinstance(feature, Extent):
        return "clusters", f"{_extent(feature, scale)}; --extent 0 takes each point by itself"
    column = "the number of points" if feature.column == COUNT else repr(feature.column)
    if isinstance(feature, Strength):
        text = f"{column}{f' of {feature.sensor}' if feature.sensor else ''}"
        if isinstance(feature, StrengthCurve):
            way = "higher" if feature.logs[-1] > feature.logs[0] else "lower"
            text += f", which is {way} for targets"
        if ghosts := feature.ghosts:
            text += f"; {ghosts:.0%} of the tracks are like false alarms in it, and are left out"
            if feature.longest_ghost:
                text += f" unless they reach {feature.longest_ghost} detections"
        return "strength", text
    if isinstance(feature, NumericTrait):
        noise = (
            f"{_number(100 * feature.noise)}%" if feature.logarithmic else _number(feature.noise)
        )
        return "trait", f"{column}, a number with a noise of {noise}"
    wrong = f"is a random target's in {_number(100 * feature.error)}% of the detections"
    if isinstance(feature, Identity):
        return "identity", f"{column}, which {wrong}"
    return "trait", f"{column}, a class that {wrong}"


def _extent(extent: Extent, scale: Scale) -> str:
    count, spreads = _number(extent.rate), dict.fromkeys(spreads_of(extent))
    sensors = f" to {', '.join(extent.sensors)}" if extent.sensors else ""
    widths = " by ".join(scale.distance(_number(own)) for own in spreads)
    points = f"{count} point{'s' * (count != '1')}"
    return f"a target gives about {points}{sensors}, with a spread of {widths}"


def _values(values: Iterable[float], angles: tuple[int, ...], scale: Scale) -> str:
    return " and ".join(
        f"{_number(math.degrees(value))} degrees"
        if row in angles
        else scale.distance(_number(value))
        for row, value in enumerate(values)
    )


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
