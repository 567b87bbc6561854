"""Pictures of one run: a still, and an interactive replay.

The libraries that draw them are imported where they are used, since that takes half a second each.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from html import escape
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._io.errors import InputError
from .._io.geography import Geography
from .._io.output import check_writable, whole_file, write_text
from .._io.scale import Scale
from .._io.tracks import ByTime
from .._maths.arrays import Array
from .frames import Frame, paths_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED_TRACKS = 40
_NAME_OFFSET = 10
"""The points from the end of a track to its name, on a map of about `_MAP_POINTS`."""
_MAP_POINTS = 300
_OUTLINES_APART, _MOST_OUTLINES = 6, 12
"""The deviations between two outlines of a track, and the most that it gets."""
_MOST_MAPS = 100
_REPLAY_FRAMES = 300
_REPLAY_POINTS = 20_000


class Scene(NamedTuple):
    """What a picture shows."""

    detections: dict[datetime, Array]  # positions (m, 2 or 3)
    tracks: list[Frame]
    truth: list[Frame]
    is_sparse: bool = False  # whether a frame holds only the tracks that were fed
    scale: Scale = Scale()
    outlines: Mapping[str, list[Array]] = {}  # by a track's id, its extent (n, 2) at some times


def outlines_of(extents: ByTime, tracks: list[Frame]) -> dict[str, list[Array]]:
    """Return ellipses of two standard deviations along each track, as many as do not overlap."""
    angles = np.linspace(0, 2 * np.pi, 33)
    circle, found = 2 * np.column_stack([np.cos(angles), np.sin(angles)]), defaultdict(list)
    for name, path in paths_of(tracks).items() if extents else ():
        last = np.full(2, np.inf)
        for time, position in reversed(path):
            xx, xy, yy = extents[time][name]
            if math.dist(position[:2], last) > _OUTLINES_APART * math.sqrt(max(xx, yy)):
                last = position[:2]
                found[name].append(last + circle @ np.linalg.cholesky([[xx, xy], [xy, yy]]).T)
    return {name: own[:: 1 + len(own) // _MOST_OUTLINES] for name, own in found.items()}


def check_plot_path(path: Path) -> None:
    """Refuse a path that no picture can be written to."""
    from matplotlib.backend_bases import FigureCanvasBase

    check_writable(path)
    if path.suffix[1:].lower() not in ("html", *FigureCanvasBase.get_supported_filetypes()):
        raise InputError.at(path, None, "a picture's name must end in .png, .svg, .pdf or .html")


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure whole, in the format of its suffix."""
    with whole_file(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=110)


def draw_map(axes: Any, scene: Scene, has_legend: bool = True) -> None:
    """Draw detections, true paths and tracks from above."""
    points = np.concatenate([np.zeros((0, 2)), *scene.detections.values()])
    axes.plot(
        *points.T,
        ".",
        color="0.68",
        markersize=2.5,
        label="detections and clutter",
        rasterized=True,
    )
    for number, line in enumerate(_lines_of(scene.truth).values()):
        axes.plot(
            *_cut(line, scene).T, "k--", linewidth=0.9, zorder=3, label=None if number else "truth"
        )
    lines = _lines_of(scene.tracks)
    for number, line in enumerate(lines.values()):
        label = None if number else "tracks"
        style = {"color": f"C{number}", "linewidth": 1.6, "markersize": 3}
        axes.plot(*_cut(line, scene).T, ".-", label=label, **style)
    for number, name in enumerate(lines if scene.outlines else ()):
        label = None if number else "extents"
        outlines = _as_one_line(scene.outlines.get(name, ()))
        axes.plot(*outlines.T, color=f"C{number}", linewidth=0.7, label=label)
    x_title, y_title, aspect = _axes_of(scene.scale)
    if 0 < len(lines) <= _NAMED_TRACKS:
        _write_names(axes, lines, np.array([1, -aspect if scene.scale.is_image else aspect]))
    axes.set(xlabel=x_title, ylabel=y_title)
    is_globe = scene.scale.geography and scene.scale.geography.is_earth_centred
    axes.set_aspect(aspect, adjustable="box" if is_globe else "datalim")  # not beyond the poles
    if scene.scale.geography:
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(axis="x", nbins=5)
    if scene.scale.is_image:
        axes.invert_yaxis()
    if has_legend:
        _legend_above(axes)


def _lines_of(frames: list[Frame]) -> dict[str, Array]:
    """Return the path (n, 2) of each target."""
    return {name: np.array([own[:2] for _, own in path]) for name, path in paths_of(frames).items()}


def _cut(line: Array, scene: Scene) -> Array:
    """Put a gap into a path (n, 2) wherever it leaves a map of the earth at one side."""
    is_jump = np.abs(np.diff(line[:, 0])) > (180 if scene.scale.geography else np.inf)
    return np.insert(line, is_jump.nonzero()[0] + 1, np.nan, axis=0)


def _as_one_line(lines: Iterable[Array]) -> Array:
    """Join some lines (n, 2), with a gap after each."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap, *(part for line in lines for part in (line, gap))])


def _write_names(axes: Any, lines: dict[str, Array], stretch: Array) -> None:
    """Write each name by an end of its line (n, 2), where the other lines leave the most room.

    ``stretch`` takes the data's units to lengths on the page.
    """
    drawn = np.concatenate([*lines.values()]) * stretch
    tree, step = KDTree(drawn), np.ptp(drawn, axis=0).max() * _NAME_OFFSET / _MAP_POINTS
    angles = np.arange(8) * np.pi / 4
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    style = {"fontsize": 8, "ha": "center", "va": "center", "parse_math": False}
    for number, (name, line) in enumerate(lines.items()):
        ends = line[[-1, 0]]
        room = tree.query(ends[:, None] * stretch + step * ways)[0] / (step or 1)
        end, way = np.unravel_index(room.round(1).argmax(), room.shape)
        offset = _NAME_OFFSET * ways[way]
        axes.annotate(
            name, ends[end], offset, textcoords="offset points", color=f"C{number}", **style
        )


def _axes_of(scale: Scale) -> tuple[str, str, float]:
    """Return the titles of a map's axes, and the length of a unit of y over that of one of x."""
    if scale.geography:
        shrink = math.cos(math.radians(min(abs(_middle_of(scale.geography)[0]), 89)))
        return "longitude (degrees)", "latitude (degrees)", 1 / shrink
    unit = scale.length and f" ({scale.length})"
    return f"x{unit}", f"y{unit}", 1.0


def _legend_above(axes: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=8)


def _middle_of(geography: Geography) -> list[float]:
    """Return the latitude and the longitude at the middle of a map."""
    return geography.plane.origin if geography.plane else [0.0, 0.0]


def _on_the_map(scene: Scene) -> Scene:
    """Return a scene in the two coordinates of its map. Longitudes run on past 180 degrees."""
    geography = scene.scale.geography

    def converted(points: Array) -> Array:
        if not (geography and points.size):
            return points[:2]
        (latitudes, longitudes, *_), middle = geography.degrees(points), _middle_of(geography)[1]
        return np.array([(longitudes - middle + 180) % 360 - 180 + middle, latitudes])

    outlines = {} if geography and geography.is_earth_centred else scene.outlines
    return scene._replace(
        detections={time: converted(points.T).T for time, points in scene.detections.items()},
        tracks=[frame.moved(converted) for frame in scene.tracks],
        truth=[frame.moved(converted) for frame in scene.truth],
        outlines={name: [converted(line.T).T for line in own] for name, own in outlines.items()},
    )


def write_plot(scenes: Mapping[str, Scene], path: Path, title: str) -> None:
    """Write the map of each recording, by its name, or for an .html path its replay."""
    if len(scenes) > _MOST_MAPS:
        title += f": the first {_MOST_MAPS} of {len(scenes)} recordings"
    scenes = {name: _on_the_map(own) for name, own in islice(scenes.items(), _MOST_MAPS)}
    if path.suffix.lower() == ".html":
        _write_replays(scenes, path, title)
    elif len(scenes) > 1:
        _write_maps(scenes, path, title)
    else:
        _write_still(next(iter(scenes.values())), path, title)


def _write_maps(scenes: Mapping[str, Scene], path: Path, title: str) -> None:
    from matplotlib.figure import Figure

    columns = math.ceil(math.sqrt(len(scenes)))
    rows = math.ceil(len(scenes) / columns)
    figure = Figure(figsize=(4.5 * columns, 4.2 * rows + 0.6), layout="constrained")
    figure.suptitle(title, parse_math=False)
    legend: dict[str, Any] = {}
    for at, (name, scene) in enumerate(scenes.items(), 1):
        axes = figure.add_subplot(rows, columns, at)
        draw_map(axes, scene, has_legend=False)
        axes.set_title(name, fontsize=10, parse_math=False)
        legend.update(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend([*legend.values()], [*legend], loc="outside lower center", ncols=4, frameon=False)
    save_figure(figure, path)


def _write_still(scene: Scene, path: Path, title: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(11, 5.2), layout="constrained")
    figure.suptitle(title, parse_math=False)
    above, counts = figure.subplots(1, 2, width_ratios=(1.2, 1))
    draw_map(above, scene)
    for frames, style, label in (scene.tracks, "C0-", "tracks"), (scene.truth, "k--", "truth"):
        if frames:
            counts.step(
                [_clock_of(scene, frame.time) for frame in frames],
                _counts(frames, scene.is_sparse),
                style,
                where="mid",
                label=label,
            )
    counts.set(
        xlabel="frame" if scene.scale.frame_rate else "seconds",
        ylabel="number of targets",
        ylim=(0, counts.get_ylim()[1] + 0.5),
    )
    counts.yaxis.set_major_locator(MaxNLocator(integer=True))
    _legend_above(counts)
    save_figure(figure, path)


def _clock_of(scene: Scene, time: datetime) -> float:
    """Return a time as its frame, or as the seconds since the first scan."""
    if scene.scale.frame_rate:
        return scene.scale.frame_at(time)
    return (time - scene.tracks[0].time).total_seconds()


def _counts(frames: list[Frame], is_sparse: bool) -> Any:
    """Return the targets at each time; in sparse frames, those between their first and last."""
    if not is_sparse:
        return [len(frame.positions) for frame in frames]
    index, changes = {frame.time: at for at, frame in enumerate(frames)}, np.zeros(len(frames) + 1)
    for path in paths_of(frames).values():
        changes[index[path[0][0]]] += 1
        changes[index[path[-1][0]] + 1] -= 1
    return changes.cumsum()[:-1]


def _whole_picture(scene: Scene) -> list[dict[str, object]]:
    """Return still traces of the whole run, on which a replay opens and over which it plays."""
    points = np.concatenate([np.zeros((0, 2)), *scene.detections.values()])
    points = points[:: 1 + len(points) // _REPLAY_POINTS]
    marker = {"size": 3, "color": "#b8b8b8"}
    traces = [
        {
            "x": points[:, 0],
            "y": points[:, 1],
            "mode": "markers",
            "marker": marker,
            "name": "all detections",
        }
    ]
    blue = "rgba(31, 119, 180, 0.55)"
    for name, lines, style in (
        (
            "whole truth",
            [*_lines_of(scene.truth).values()],
            {"color": "#444444", "dash": "dot", "width": 1},
        ),
        ("whole tracks", [*_lines_of(scene.tracks).values()], {"color": blue, "width": 2}),
        ("extents", [*chain(*scene.outlines.values())], {"color": blue, "width": 1}),
    ):
        if lines:
            x, y = _as_one_line(_cut(line, scene) for line in lines).T
            traces.append({"x": x, "y": y, "mode": "lines", "line": style, "name": name})
    return traces


def _write_replays(scenes: Mapping[str, Scene], path: Path, title: str) -> None:
    parts = [f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>']
    for at, (name, scene) in enumerate(scenes.items()):
        if len(scene.tracks) > 1:
            page = _replay_of(scene).to_html(
                full_html=False,
                include_plotlyjs=len(parts) == 1,
                auto_play=False,
                div_id=f"replay{at or ''}",
            )
            parts.append(f"<h2>{escape(name)}</h2>{page}" if name else page)
    if len(parts) == 1:
        raise InputError.at(path, None, "a replay needs scans at two times or more")
    write_text(path, "\n".join([*parts, "</html>"]))


def _replay_of(scene: Scene) -> Any:
    from stonesoup.plotter import AnimatedPlotterly

    frames = scene.tracks[:: -(-len(scene.tracks) // _REPLAY_FRAMES)]
    times = [frame.time for frame in frames]
    detections = [
        Detection(point, timestamp=time) for time in times for point in scene.detections[time]
    ]
    truths = [
        GroundTruthPath([GroundTruthState(p[:2], timestamp=time) for time, p in found], id=name)
        for name, found in paths_of(scene.truth).items()
    ]
    tracks = [
        Track([State(p[:2], timestamp=time) for time, p in found], id=name)
        for name, found in paths_of(frames).items()
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Timesteps are not equally spaced")
        plotter = AnimatedPlotterly(
            times, tail_length=min(1, 25 / len(times)), sim_duration=15, height=800
        )
    if detections:
        plotter.plot_measurements(detections, [0, 1], convert_measurements=False)
    if truths:
        plotter.plot_ground_truths(truths, [0, 1])
    if tracks:
        plotter.plot_tracks(tracks, [0, 1])
    plotter.fig.add_traces(_whole_picture(scene))
    x_title, y_title, aspect = _axes_of(scene.scale)
    plotter.fig.update_xaxes(autorange=True, title_text=x_title).update_yaxes(
        autorange="reversed" if scene.scale.is_image else True,
        title_text=y_title,
        scaleanchor="x",
        scaleratio=aspect,
    )
    if scene.scale.frame_rate:
        slider = plotter.fig.layout.sliders[0]
        slider.currentvalue.prefix = "frame "
        for step, time in zip(slider.steps, times, strict=True):
            step.label = str(scene.scale.frame_at(time))
    return plotter.fig
