"""Scenes whose targets give many points, and some of point targets that only look like that.

`who` is the target, or -1.
"""

import numpy as np


def table_of(scans, axes="xyz"):
    """Return the columns of some frames, each a list of targets with their points (n, p)."""
    parts = [(k, who, own) for k, scan in enumerate(scans) for who, own in scan]
    sizes, points = [len(own) for *_, own in parts], np.vstack([own for *_, own in parts])
    frames, whos = (np.repeat([part[at] for part in parts], sizes) for at in (0, 1))
    return {"frame": frames, **dict(zip(axes, points.T, strict=False)), "who": whos}


def clouds(rng, centres, spread, counts):
    pairs = enumerate(zip(centres, counts, strict=True))
    return [(who, rng.normal(own, spread, (count, len(own)))) for who, (own, count) in pairs]


def strays(rng, rate, low, high):
    return [(-1, rng.uniform(low, high, (rng.poisson(rate), len(high))))]


def passing(rng, rate=12):
    """Three pairs of people meet head on, and brush past each other within two spreads."""
    starts = np.array([[x, 3 * row + 0.03 * x] for row in range(3) for x in (-4, 4)])
    steps = np.array([[way * (0.1 + 0.02 * row), 0] for row in range(3) for way in (1, -1)])
    return table_of(
        clouds(rng, starts + k * steps, 0.12, rng.poisson(rate, 6)) + strays(rng, 3, -6, [6, 8])
        for k in range(80)
    )


def abreast(rng, rate=12, gap=5):
    """Two people walk a bend side by side, some spreads apart, and a third walks alone."""
    scans = []
    for k in range(80):
        way = np.array([np.cos(k / 40), np.sin(k / 40)])
        centres = [4 * way, (4 + 0.12 * gap) * way, [0.08 * k - 4, -1]]
        scans.append(clouds(rng, centres, 0.12, rng.poisson(rate, 3)) + strays(rng, 2, -5, [5, 5]))
    return table_of(scans)


def street(rng):
    """A lidar sees two cars, a bus and four people from above, and more points of the larger."""
    sizes = np.array([[4.5, 1.8], [4.2, 1.7], [11, 2.5], *[[0.6, 0.6]] * 4])
    starts = np.array([[0, 0], [70, 4], [-25, 0], [10, -5], [40, -6], [20, 9], [35, 10]])
    steps = np.array([[1, 0], [-1.1, 0], [0.8, 0], [0.14, 0], [-0.12, 0], [0.15, 0], [-0.1, 0]])
    scans = []
    for k in range(70):
        counts, centres = rng.poisson(6 + 4 * sizes.prod(axis=1)), starts + k * steps
        scan = [
            (who, centres[who] + sizes[who] * rng.uniform(-0.5, 0.5, (count, 2)))
            for who, count in enumerate(counts)
        ]
        scans.append(scan + strays(rng, 5, [-30, -10], [80, 15]))
    return table_of(scans)


def room(rng):
    """A radar sees two people in three dimensions. Its counts vary widely, and its points stray."""
    scans, phases = [], rng.uniform(0, 6, 2)
    for k in range(150):
        sway = np.sin(k / np.array([16, 21]) + phases)
        centres = np.c_[[-1, 1] * sway + [0, 0.4], 4 + 2 * sway, [1, 0.9]]
        scan = []
        for who, centre in enumerate(rng.normal(centres, 0.04)):
            offsets = rng.standard_t(4, (rng.negative_binomial(3, 3 / 21), 3))
            scan.append((who, centre + offsets * [0.1, 0.08, 0.3]))
            if centre[1] < 3 and rng.random() < 0.5:  # an echo off the wall
                scan.append((-1, rng.normal(centre * [2, 2, 1], 0.2, (rng.poisson(3), 3))))
        scans.append(scan + strays(rng, 3, [-4, 0, 0], [4, 8, 2]))
    return table_of(scans)


def pacing(rng):
    """Two people pace before a radar, which gives streaks along its bins of range and bearing.

    An arm sticks out at the near turn, a person fades at the far one, and the echoes are tight.
    """

    def streak(place, cells):
        ranges = np.hypot(*place) + 0.04 * (np.arange(cells).repeat(2) - cells // 2)
        bearing = np.round(32 * np.arctan2(*place)) / 32
        return rng.normal(np.outer(ranges, [np.sin(bearing), np.cos(bearing)]), 0.004)

    scans, phases = [], rng.uniform(0, 6, 2)
    for k in range(240):
        scan = []
        for who, sway in enumerate(np.sin(k / np.array([13, 16]) + phases)):
            centre = np.array([(2 * who - 1) * (1 + 0.5 * sway), 3.5 + 1.7 * sway])
            places = rng.normal(centre, 0.07, (rng.integers(2, 6) * (sway < 0.99), 2))
            arms = rng.normal(centre + np.array([0.35, 0]), 0.02, (2 * int(sway < -0.97), 2))
            scan += [(who, streak(own, rng.integers(2, 5))) for own in (*places, *arms)]
        echoes = rng.uniform([-4, 1], [4, 8], (rng.poisson(3), 2))
        scans.append(scan + [(-1, streak(own, rng.integers(1, 3))) for own in echoes])
    return table_of(scans)


def binned(rng):
    """Two people cross before a radar, which gives its coarse bins of range and sine as x and y."""
    scans, phases = [], rng.uniform(0, 6, 2)
    for k in range(80):
        sway = np.sin(k / np.array([17, 20]) + phases)
        centres = np.c_[[-1.5, 1.5] * sway, 4 + 2 * sway]
        scans.append(
            clouds(rng, centres, 0.1, rng.poisson(20, 2)) + strays(rng, 3, [-4, 1], [4, 7])
        )
    table = table_of(scans)
    ranges = np.hypot(table["x"], table["y"])
    sines, ranges = np.round(16 * table["x"] / ranges) / 16, np.round(ranges / 0.1) * 0.1
    return table | {"x": ranges * sines, "y": ranges * np.sqrt(1 - sines**2)}


def stepping(rng):
    """One person, whose centre jitters, takes a few steps among false alarms."""
    centres = rng.normal(np.outer(np.arange(40), [0.04, 0.01]), 0.08)
    return table_of(
        clouds(rng, [own], 0.15, rng.poisson(10, 1)) + strays(rng, 2, -4, [4, 4]) for own in centres
    )


def doubles(rng):
    """A detector finds eight animals, and one in five of its detections twice."""
    places, steps, scans = rng.uniform(0, 600, (8, 2)), rng.normal(0, 3, (8, 2)), []
    for _ in range(80):
        steps += rng.normal(0, 0.2, steps.shape)
        places = places + steps
        counts = (rng.random(8) < 0.95) * (1 + (rng.random(8) < 0.2))
        scans.append(clouds(rng, places, 1.5, counts) + strays(rng, 1, 0, [600, 600]))
    return table_of(scans)


def flock(rng, count=12):
    """Point targets cross the view in one tight group, in which each drifts a little."""
    side = int(np.ceil(count**0.5))
    places = np.reshape(np.mgrid[:side, :side].T, (-1, 2))[:count] + rng.uniform(0, 0.5, (count, 2))
    scans = []
    for _ in range(60):
        places = places + rng.normal([0.04 * side, 0.01 * side], 0.02, places.shape)
        scans.append(clouds(rng, places, 0.04, 1 * (rng.random(count) < 0.95)))
    return table_of(scans)


def couples(rng):
    """Four couples of point targets walk hand in hand."""
    places, steps = rng.uniform(0, 60, (4, 2)).repeat(2, 0), rng.normal(0, 0.4, (4, 2)).repeat(2, 0)
    places[::2] += rng.choice([-0.5, 0.5], (4, 2))
    return table_of(
        clouds(rng, places + k * steps, 0.08, 1 * (rng.random(8) < 0.9))
        + strays(rng, 1, 0, [60, 60])
        for k in range(60)
    )


def depot(rng, targets, points, frames=30):
    """Any number of targets drive in step over a grid, each with some number of points."""
    side = int(np.ceil(targets**0.5))
    places = 20.0 * np.reshape(np.mgrid[:side, :side].T, (-1, 2))[:targets]
    places += rng.uniform(0, 6, places.shape)
    steps = rng.normal([0.5, 0.2], 0.05, places.shape)
    return table_of(
        clouds(rng, places + k * steps, 0.5, rng.poisson(points, targets)) for k in range(frames)
    )


SCENES = passing, abreast, street, room, pacing, doubles
OF_POINTS = flock, couples
