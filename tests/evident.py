"""Scenes in which further columns tell what positions do not. `who` is the target, or -1."""

import numpy as np

from .scenes import share_on_own_track


def as_columns(rows):
    return {title: [row[title] for row in rows] for title in rows[0]}


def echoes(rng, false=120):
    """Four targets of 12 dB among the false alarms of a low threshold."""
    states, rows = np.c_[rng.uniform(200, 400, (4, 2)), rng.normal(0, 2.5, (4, 2))], []
    for frame in range(45):
        states[:, 2:] += rng.normal(0, 0.3, (4, 2))
        states[:, :2] += states[:, 2:]
        places = [*rng.normal(states[:, :2], 7), *rng.uniform(0, 600, (rng.poisson(false), 2))]
        for at, (x, y) in enumerate(places):
            power = rng.exponential(17) if at < 4 else 2 + rng.exponential()
            if power > 2:
                rows.append(
                    {"frame": frame, "x": x, "y": y, "snr": power, "who": at if at < 4 else -1}
                )
    return as_columns(rows)


def granules(rng, count=25):
    """A crowd that diffuses. Each has its radius, and one of four kinds that is mostly right."""
    places, radii, rows = rng.uniform(0, 40, (count, 2)), rng.lognormal(1, 0.4, count), []
    for frame in range(40):
        places += rng.normal(0, 1.3, places.shape)
        for who in np.flatnonzero(rng.random(count) < 0.95).tolist():
            kind = "ABCD"[who % 4 if rng.random() < 0.85 else rng.integers(4)]
            x, y = rng.normal(places[who], 0.15)
            radius = radii[who] * rng.lognormal(0, 0.05)
            rows.append(
                {"frame": frame, "x": x, "y": y, "radius": radius, "kind": kind, "who": who}
            )
    return as_columns(rows)


def haunted(rng):
    """Ten cars, among false detections of which most recur for a few frames."""
    rows = []
    for who in range(260):
        frames = rng.integers(35, 70) if who < 10 else 1 if who > 70 else 3 + rng.poisson(4)
        place, step, start = rng.uniform(0, 80, 2), rng.normal(0, 0.4, 2), rng.integers(0, 120)
        level = rng.uniform(45, 80) if who < 10 else rng.uniform(12, 26)
        for k in range(frames):
            (x, y), score = rng.normal(place + k * step, 0.1), rng.normal(level, 9)
            rows.append(
                {"frame": start + k, "x": x, "y": y, "score": score, "who": who if who < 10 else -1}
            )
    return as_columns(rows)


def walkers(rng):
    """Eight people at heights from 40 to 400 pixels. Each is hidden once, for twelve frames."""
    rows = []
    for who, height in enumerate(np.geomspace(40, 400, 8)):
        step = height * rng.choice([-1, 1]) * rng.uniform(0.015, 0.03)
        start, hides = rng.uniform(700, 1200) - 40 * step, rng.integers(15, 50)
        for frame in (k for k in range(1, 81) if not 0 <= k - hides < 12):
            x, y = rng.normal([start + frame * step, 300 + height / 2], 0.015 * height)
            width, high = height * rng.lognormal(np.log([0.4, 1]), 0.03)
            box = {"left": x - width / 2, "top": y - high / 2, "width": width, "height": high}
            rows.append(dict(frame=frame, **box, score=rng.uniform(0.6, 1), who=who))
    for frame in rng.integers(1, 81, 100).tolist():
        height = rng.lognormal(4.8, 0.7)
        box = {
            "left": rng.uniform(0, 1900),
            "top": rng.uniform(200, 500),
            "width": 0.4 * height,
            "height": height,
        }
        rows.append(dict(frame=frame, **box, score=rng.uniform(0.1, 0.5), who=-1))
    return as_columns(rows)


def loiterers(rng):
    """Twelve slow people, as a window finds them that slides by 8 pixels over a pyramid."""
    places = 200.0 * np.transpose(divmod(np.arange(12), 3)) + rng.uniform(200, 260, (12, 2))
    steps, levels, rows = rng.normal(0, 0.15, (12, 2)), rng.uniform(0, 12, 12), []
    for frame, who in np.argwhere(rng.random((250, 12)) < 0.95).tolist():
        scale = 2 ** (round(rng.normal(levels[who], 0.3)) / 10)
        x, y = 8 * scale * np.round(rng.normal(places[who] + frame * steps[who], 2) / 8 / scale)
        box = {"left": x - 20 * scale, "top": y - 60 * scale}
        rows.append(dict(frame=frame, **box, width=40 * scale, height=120 * scale, who=who))
    return as_columns(rows)


SCENES = {echoes: ["snr"], granules: ["radius", "kind"], haunted: ["score"], walkers: ["score"]}
"""With their evidence."""


def linked_idf1(linked):
    """Return the IDF1 of a table that has `who` and `track_id`."""
    rows = [(who, name) for who, name in zip(linked["who"], linked["track_id"], strict=True)]
    pairs = [(int(who), str(name)) for who, name in rows if int(who) >= 0 and name is not None]
    claims = sum((int(who) >= 0) + (name is not None) for who, name in rows)
    return 2 * share_on_own_track(pairs, claims) if pairs else 0.0
