"""The one step under every filter: a belief and a scan in, the next belief out, all on arrays."""

from datetime import datetime

from ..sensing.measurements import MeasurementSet
from ..sensing.scans import Scan
from .belief import Belief, Outcome
from .predictors import IntensityPredictor, predict_belief
from .proposals.in_one_call import step_in_one_call
from .updater import IntensityUpdater, reach_of, scans_for, update_belief


def filter_step(
    predictor: IntensityPredictor,
    updater: IntensityUpdater,
    belief: Belief,
    time: datetime,
    scan: Scan | MeasurementSet,
) -> Outcome:
    """Predict a belief to a time, and update it with a scan: in one call, or stage by stage."""
    motion = predictor.transition_model
    ndim = len(belief.kernels.means) if len(belief.kernels.weights) else motion.ndim_state
    scans = scans_for(updater, scan, belief.context, time, ndim)
    if len(scans) == 1 and (outcome := step_in_one_call(predictor, updater, belief, time, *scans)):
        return outcome
    reach = reach_of(updater, scans, belief.context, motion)
    predicted = predict_belief(predictor, belief, time, reach)
    return update_belief(updater, predicted, scans, motion)
