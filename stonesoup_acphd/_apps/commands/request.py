"""The arguments of the `track` command."""

from dataclasses import dataclass
from pathlib import Path

from ..files.config import Limits
from .fit import Hints


@dataclass(frozen=True)
class Request:
    """The command's arguments."""

    detections: Path
    config: Path | None
    out: Path
    smooth: bool
    lag: int | None
    plot: Path | None
    truth: Path | None
    seed: int | None
    checkpoint: Path | None
    checkpoint_every: float
    resume: bool
    limits: Limits
    hints: Hints
