"""Write components.md from the docstrings and properties: `python docs/make_components.py`."""

import inspect
from datetime import timedelta
from pathlib import Path
from typing import Any

from stonesoup.base import Property

import stonesoup_acphd

PAGE = Path(__file__).with_name("components.md")
SECTIONS = {
    "Tables": "link_table track_table to_table",
    "Learning": "fit_tracker LearnedTracker check_tracker",
    "Trackers": "CPHDTracker CPHDInitiator FixedLagTracker TrackLife TrackSmoother Filter",
    "Predictors and births": "UnscentedAuxiliaryPredictor BootstrapPredictor Birth GaussianBirth "
    "MeasurementBirth UniformBirth SwitchingTransitionModel DampedVelocity Jump "
    "DiscreteNoiseConstantTurn CommonStep Flow",
    "Lineage": "Division Spawning",
    "Updaters": "GaussianMixturePMBUpdater GaussianMixtureCPHDUpdater GaussianMixturePHDUpdater "
    "GaussianMixturePMBMUpdater UnscentedAuxiliaryCPHDUpdater UnscentedAuxiliaryPMBUpdater "
    "UnscentedAuxiliaryPHDUpdater BootstrapCPHDUpdater BootstrapPHDUpdater",
    "Sensors and clutter": "SensorModel Scan WideNoise StateProbability FieldOfView DetectionRate "
    "SearchAndTrackReward ClutterDensity UniformClutter CartesianClutter FunctionClutter "
    "LearnedRateClutter ClutterMap StaticClutterMap",
    "Evidence": "Strength RayleighAmplitude StrengthCurve NumericTrait ClassTrait Identity BoxSize",
    "Clusters": "Extent",
    "Extraction": "Extraction LabelExtraction DetectionExtraction KMeansExtraction",
    "States": "CardinalityDistribution CPHDState CPHDPrediction CPHDUpdate TargetEstimate "
    "UndetectedIntensity",
    "Files": "CSVScanReader CSVTruthReader load_tracker save_checkpoint load_checkpoint",
    "Experiments": "run_experiment ScriptedScenario CrowdScenario SimulatedScenario "
    "RecordedScenario GMPHDPeer SMCPHDPeer JPDAPeer GNNPeer",
}
INTRODUCTION = """# Components

Everything here imports from `stonesoup_acphd`, and nothing else is public. Pass properties by name.
In YAML a class has the tag `!stonesoup_acphd.Name`. Properties that Stone Soup's base classes
declare, such as `transition_model` and `state_vector`, mean what they mean there.

This page is written from the code by `python docs/make_components.py`.
"""


def is_ours(cls: type) -> bool:
    return cls.__module__.startswith("stonesoup_acphd")


def default_of(declared: Property) -> str:
    if declared.default_factory is not Property.empty:
        made = type(declared.default_factory())
        return f"`{made.__name__}()`" if is_ours(made) else "the paper's"
    if declared.default is Property.empty:
        return "required"
    if isinstance(declared.default, timedelta):
        return f"{declared.default.total_seconds():g} s"
    return "" if declared.default in (None, ()) else f"`{declared.default!r}`"


def prose(value: Any) -> str:
    """Turn a numpydoc docstring into Markdown: its parameters become a list."""
    text, _, rest = inspect.cleandoc(value.__doc__).partition("\n\nParameters\n----------\n")
    entries = rest.partition("\n\n")[0].replace("\n    ", "\t").splitlines()
    items = ["- `{}`: {}".format(*e.replace("\t", " ").split(" ", 1)) for e in entries]
    return "\n\n".join(filter(None, [text, "\n".join(items)])).replace("``", "`")


def call(name: str, function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "kwargs")]
    return f"`{name}{inspect.Signature(shown)}`"


def members(cls: type, seen: dict[Any, str]) -> list[str]:
    """Describe the properties and methods of a class, but not again those of an earlier one."""
    rows, methods, earlier = [], [], {}
    for name in dict.fromkeys([*getattr(cls, "properties", ()), *sorted(dir(cls))]):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        member = vars(owner).get(name)
        member = getattr(member, "__func__", member)
        if (
            name[0] == "_"
            or not is_ours(owner)
            or isinstance(member, bool | dict)
            or not member.__doc__
        ):
            continue
        key = name, owner if isinstance(member, Property) else member.__doc__
        if key in seen:
            earlier.setdefault(seen[key], []).append(f"`{name}`")
        elif isinstance(member, Property):
            rows.append(f"| `{name}` | {default_of(member)} | {member.doc.replace('``', '`')} |")
        else:
            title = f"`{name}`" if isinstance(member, property) else call(name, member)
            methods.append(f"- {title}: {prose(member).splitlines()[0]}")
        seen.setdefault(key, cls.__name__)
    table = ["| property | default | meaning |", "|---|---|---|", *rows] if rows else []
    shared = [f"As for `{other}`: {', '.join(names)}." for other, names in earlier.items()]
    return ["\n".join(lines) for lines in (table, methods, shared) if lines]


def page() -> str:
    parts, seen = [INTRODUCTION.strip()], dict[Any, str]()
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            value = getattr(stonesoup_acphd, name)
            parts.append(f"### {name}")
            if inspect.isclass(value):
                parts += [prose(value), *members(value, seen)]
            else:
                parts += [call(name, value), prose(value)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
