"""All that the learner assumes and does not fit, each with its reason.

A time unit is the usual time between two detections of one target. Sample sizes and counts of
iterations only bound the work, and stand with the code that does it.
"""

import math
from typing import NamedTuple

from .._models.timing import REPORTS, SCANS, Timing


class Priors(NamedTuple):
    """What differs between kinds of detections. The defaults are those of points in scans."""

    timing: Timing = SCANS
    noises: tuple[float, ...] = (0.06, 0.25, 1.0)
    """The first guesses of the noise, as shares of a target's step."""
    false_share: float = 0.7
    """That of the detections. A guess that is too low strings false alarms together."""
    targets: float = 0.3
    """That of the targets, for each detection in a time unit."""
    deaths: float = 0.02
    """That of the chance to end in a time unit."""
    clean_share: float = 0.05
    """From this share of false alarms on, a jump is far likelier to be one of them, and the motion
    is held to its limits. Without that, real tracks with 5% false rows lose 0.01 of IDF1. Cleaner
    data get leeway in proportion, without which a crowd that sets off loses 0.04."""
    most_jumps: float = 0.05
    """The most chance of a jump in a time unit, with any leeway."""
    has_moorings: bool = False
    """Whether there is a mode in which a target lies still. A new target's unknown speed dies out
    at once in it. Without it, a moored ship's second report could as well be any neighbour's."""
    gate: float = 1e-5
    """What the gate drops is lighter than what is pruned, and a jump makes a wide gate costly."""
    pruned: float = 3e-4
    """The most weight that is pruned. A crowd has far more components below it than above."""
    merged: float = 1.0
    most_leaving: float = 0.9
    """The most chance of leaving a mode in a time unit. Among position reports a mode must outlast
    a target's silence: the fit switches once in that time, and the filter at each report nearby."""


POINTS = Priors()
BOXES = Priors(clean_share=math.inf, gate=0.1, pruned=0.005, merged=4.0)
"""Sizes leave little doubt which box is which, so that far fewer components track as well."""
POSITION_REPORTS = Priors(
    REPORTS,
    (0.03, 0.3),
    0.02,
    1.0,
    0.005,
    math.inf,
    0.01,
    has_moorings=True,
    pruned=1e-5,
    most_leaving=0.02,
)
"""Nearly every report is a target's, and a target may be silent for long."""

# The score
EVIDENCE = 10.0
"""The log likelihood by which targets must beat clutter alone, a map even clutter, and clusters
points. So free a model always gains a little."""
SURE_LINKS = math.log(2)
"""With less for each detection of a crowd, its links are not twice as likely as chance ones. On
thinned films of cells, IDF1 was then below a half."""
RECOVERY = 0.2
"""The most log likelihood that a start which is behind may still gain on each detection to come."""
LEAST_FALSE = 1e-4
"""No detection is less likely false than this, so that one false track cannot decide the score."""
HEAVY_CLUTTER = 0.6
"""The share of false alarms from which a part of the area may hold no target to start from."""
MAYBE_A_CROWD = 0.25, 0.8
"""The shares between which the false alarms of a start may well be a dense crowd's fast targets."""
FALSE_IN_A_CROWD = 0.1
"""The first guess of their share in such a crowd. With far more, many targets pass for clutter."""

RANGES = 0.05, 10.0
"""Those at which directions alone start a target, as shares of the distance between the sensors."""

# Motion
MOST_MODES = 3
"""Besides the jump and hiding. Each further one slows every scan."""
MOST_LEEWAY = 1e6
"""As good as no limit."""
RARE_JUMP = 2e-3
"""The first guess of the chance of a jump in a time unit, and the most without leeway."""
WILD_JUMP = 2.0
"""With leeway, the least jump in strays of the liveliest mode, so that the tail stays heavy."""
HOP = 8.0
"""The spacing of the detections, over the widest jump without leeway. A radar's targets travel,
so theirs is only a part of a stride."""
MOORED = 0.002
"""The most chance in a time unit that a moored target leaves. Ships' own would fit their jitter."""
CENTRE_NOISE, SIZE_NOISE = 0.03, 0.05
"""The least noise of a box's centre, as a share of its height, and that of its log size.

A detector makes much the same error in one frame as in the next. That passes for motion, so the
likeliest noise is next to none, and the velocity that carries a box behind another is lost.
"""
WIDE_SHARE, WIDE_SPREAD = 0.05, 10.0
"""The first guess of the reports whose time is off by about a time unit, or whose position is ten
times as coarse as the others'. Without room for them, each starts a track beside its target."""

# Detection
LEAST_DETECTED, MOST_DETECTED = 0.2, 0.999
"""A lone sensor's probability of detection. Below this range, clutter passes for targets that are
seldom seen. Above it, a track would break at the first miss outside the windows."""
OPEN_DETECTED = 0.95
"""The most for a pass that is to find links across a miss."""
HIDES, RETURNS = 0.005, 0.1
"""The first guess of the chances in a time unit to hide, and to come back."""
BESIDE_A_DEATH = 5.0
"""How much likelier a birth is beside a death than elsewhere, which each spell of hiding must
outweigh. Targets are lost and found in the same places: at borders, and where they are dim."""
SLOWEST_PACE = 0.025
"""In its own widths a time unit, that of a wide target. Who stands still is hidden by others."""
NEARLY_ALL = 0.9
"""A sensor whose view holds this share of the others' detections sees everywhere."""
SILENCE = 3.0
"""The reports that a target may be expected to give in one of its longest silences."""
MARGIN = 2.5
"""The time units at either end of a run in which a track may begin or end by misses alone."""
LEAST_EVEN = 0.05
"""The least share of the false alarms that a map leaves even, or each stray would be a target."""
PATCH = 2.0
"""The least width of a patch of clutter, in strides of a target. A narrower one would follow it."""

# Tracks that are no targets
MOVED, LEAST_REACH = 6.0, 3.0
"""The standard errors, and the deviations of the noise, by which a track must go to have moved."""
TRAVELLED = 16.0
"""Likewise, those of its own jitter. Echoes from a shore jitter about, and drift along it."""
GHOST_WAY, GHOST_WAY_OF_A_CONFIDENCE = 0.36, 0.5
"""Where ghosts end, from the mean strength of false alarms to that of targets. It is not fitted,
since the likelihood would part near targets from far ones. Real tracks differ more than ghosts do,
unless their values crowd at a ceiling."""
FURTHEST_GHOST_WAY = 0.75
"""A box's score that is negative is log odds or a margin, so ghosts reach up to zero, or so far."""
STEADY = 0.7
"""A track flickers if a smaller share of its detections have another in the next scan."""
CEILING = 0.15
"""The best tenth of a confidence lies within this share of its lead over the false ones. For
Gaussian values that is above 0.25, and for a power about 1."""
CONFIDENT, MOST_GHOSTS = 0.55, 0.6
"""A confidence above that share of the best is no ghost's, unless this share of the tracks would be
ghosts. If they are fewer, the weak detections have been left out already."""
SHORTER = 2.0
"""Weak tracks are ghosts, and not faint targets, if the others last so many times as long."""
LONGEST_GHOST = 12.0
"""In mean lives of a ghost. Under their geometric law, one in 160,000 lasts longer."""
SHOWN_LIVES = 4.0
"""That holds only if a window is so many times as long as nearly all ghosts. Else it has cut them
short, and a video's false boxes would pass for faint targets."""

# Lineage
MERGES = 2.0
"""Children must be borne out so many times as well as the same events with time turned round.
Targets that hide behind each other part as often as they merge, and cells only part."""
DISTANCE_SPREADS = 0.3, 0.5
"""The limits on that of the children's log distance. Only those that are found count, so it would
shrink. A wider law is densest near zero, where it takes any two close detections for children."""
LEAST_SHARED = 0.1
"""The share of the residuals' variance that the neighbours must foretell. A flow doubles the time
of a scan, and its likelihood counts each pair of neighbours twice."""

# Evidence
ALIKE = 0.7
"""Two numbers whose correlation is above this say one thing, which is not to count twice."""
FASTER = 3.0
"""The highest speed of a named target, over that of nearly all on the tracks."""

# Clusters
PATTERNED = 15
"""The points from which a cluster shows in two scans whether they keep a pattern."""
KEPT_PATTERN = 0.62
"""The recurrence from which clusters may be groups of targets. Lively flocks have about 0.8."""
RIGID, LEAST_RIGID = 1.25, 8
"""Points whose distances have less than so many times the variance of their jitter may be one
body, if they are this many. Fewer are far likelier a convoy."""

# The tracker
OF_A_FIRST, LEAST_PRUNED = 0.03, 1e-5
"""What is pruned is this share of a target's weight after its first detection, or that weight."""
GONE = 0.5
"""A ghost with a lower existence is more likely gone than not."""
LONGEST_SPELL = 5
"""The longest spell of hiding over which the smoother seeks a track, in mean spells."""
