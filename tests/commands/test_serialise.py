import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from ruamel.yaml.error import YAMLError
from stonesoup.base import Base
from stonesoup.serialise import YAML

import stonesoup_acphd as ac

from .. import helpers as h

TWO = [[-20, 1, 0, 1], [30, -1, 20, 0]]
REPLAY = """
import json, sys
from datetime import datetime
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection
text, scans = json.load(sys.stdin)
tracker, out = YAML().load(text), []
for time, points in scans:
    _, tracks = tracker.update_tracker(datetime.fromisoformat(time), set(map(Detection, points)))
    out.append({t.id: [float(x) for x in t.state_vector] for t in tracks})
import stonesoup.plugins.acphd as plugin
assert type(tracker) is plugin.CPHDTracker
print(json.dumps(out))
"""


def half(states):
    return np.full(states.shape[1], 0.5)


def components():
    peer = h.velocity(), h.positions(), h.anywhere(), ac.UniformClutter(1, h.BOX)
    posterior = h.step(*h.parts(), h.prior(h.gaussian(TWO[0])), [[-19, 1]])
    return [
        *(h.tracker(kind, birth=h.anywhere()) for kind in h.AUXILIARY + h.BOOTSTRAP),
        h.tracker(birth=h.births(*TWO), prior=h.prior(h.gaussian(TWO[0]), pmf=[0, 1])),
        h.tracker(extraction=ac.KMeansExtraction(3), prob_detect=half),
        h.tracker(sensors=[ac.SensorModel("a", prob_detect=ac.FieldOfView(max_range=9))]),
        ac.FixedLagTracker(h.tracker(extraction=ac.DetectionExtraction())),
        ac.CPHDInitiator(*h.parts()),
        ac.FunctionClutter(1, half),
        ac.LearnedRateClutter(1, h.BOX),
        ac.ClutterMap(1, h.BOX, 5),
        ac.DiscreteNoiseConstantTurn([1, 1], 1),
        *(cls(*peer) for cls in (ac.GMPHDPeer, ac.SMCPHDPeer, ac.JPDAPeer, ac.GNNPeer)),
        ac.ScriptedScenario("pairs"),
        ac.CrowdScenario(5),
        ac.RecordedScenario("a.csv", "b.csv"),
        posterior,
        h.parts()[0].predict(posterior, h.at(2)),
    ]


@pytest.mark.parametrize("component", components(), ids=lambda c: type(c).__name__)
def test_a_component_prints_copies_pickles_and_goes_through_yaml(component):
    text = YAML().dumps(component)
    assert text.startswith(f"!stonesoup_acphd.{type(component).__name__}")
    assert type(component).__name__ in repr(component)
    for twin in YAML().load(text), copy.deepcopy(component), pickle.loads(pickle.dumps(component)):
        assert type(twin) is type(component)
        assert YAML().dumps(twin).count("\n") == text.count("\n")


def test_every_property_is_documented():
    classes = [getattr(ac, name) for name in ac.__all__ if name[0].isupper()]
    properties = [
        p
        for cls in classes
        if issubclass(cls, Base)
        for name, p in cls.properties.items()
        if name in vars(cls)
    ]
    assert len(properties) > 50
    assert all(declared.doc for declared in properties)


def test_a_dumped_tracker_gives_the_same_tracks_where_only_stone_soup_is_imported():
    tracker, scans = h.tracker(birth=h.births(*TWO)), h.scene(TWO, 8, false=3)
    plain = [(t.isoformat(), [np.ravel(d.state_vector).tolist() for d in s]) for t, s in scans]
    request = json.dumps([YAML().dumps(tracker), plain])
    output = subprocess.check_output([sys.executable, "-c", REPLAY], input=request, text=True)
    assert json.loads(output) == h.run(tracker, scans)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("!stonesoup_acphd.UniformCluter {}", "did you mean 'UniformClutter'"),
        ("!stonesoup_acphd.TrackLife {cost: 1}", "did you mean 'coast'"),
        ("!stonesoup_acphd.TrackLife {coast: -1}", "coast must be"),
        ("!stonesoup_acphd.CPHDTracker {format_version: 3}", "newer version"),
    ],
)
def test_a_mistake_in_yaml_is_named(text, message):
    with pytest.raises(YAMLError, match=message):
        YAML().load(text)
