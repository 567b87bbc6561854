"""The heads and the tails that meet at one stage, and the detections that the heads may take."""

from typing import NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, pair_up
from .._maths.gating import Pairs
from .._maths.smoothing import Bank, take
from .paths import Backward, Slice
from .stages import Heads, SmootherModel, Stage


class HeadPairs(NamedTuple):
    """Heads, each updated with a detection that it might take. They are sorted by head."""

    head: Index
    column: Index
    updated: Bank
    odds: Array  # log pD g / c

    @classmethod
    def of(
        cls, run_model: SmootherModel, stage: Stage, predicted: Bank, log_seen: Array
    ) -> "HeadPairs":
        """Gate a stage's detections around some targets, given that those are detected."""
        components, record = predicted.components(), stage.entry.record
        if (scales := run_model.scales(predicted, stage)) is not None:
            components = components.beside(scales=np.log(scales)[components.labels])
        found = Pairs.concatenate(
            [gated.pairs for gated in run_model.near(components, record, run_model.gate)]
        )
        rivals = record.clutter * np.exp(np.logaddexp(0, stage.start_odds).clip(0, 500))
        weighed = found.likelihood * components.weights[found.component]
        is_tried = weighed > run_model.gate * rivals[found.detection]
        heads = np.where(is_tried, components.labels[found.component], -1)
        _, head, column = pair_up(heads, found.detection)
        updated, odds = run_model.update(take(predicted, head), stage, column)
        return cls(head, column, updated, odds + log_seen[head])


class Meeting(NamedTuple):
    """The heads and the tails that meet at one stage."""

    run_model: SmootherModel
    stage: Stage
    heads: Heads
    missed: Array  # the log chance that each head is missed
    pairs: HeadPairs
    now: Slice
    backward: Backward
    ending: float  # the log chance that a target is not seen again

    @property
    def owners(self) -> Index:
        """The tail that has each detection, or -1."""
        owners = np.full(len(self.stage.start_odds) + 1, -1)
        owners[self.now.columns] = np.arange(len(self.now.columns))
        return owners[:-1]
