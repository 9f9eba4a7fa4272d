"""The picture of a flight by lidar: what it saw, every plan that it made, and how fast it flew."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from bilevel_planner.array_types import Array, Flags
from bilevel_planner.formats.output import replacing
from bilevel_planner.formats.source import FilePath
from bilevel_planner.plots.scenery import thinned
from bilevel_planner.sim.log import LidarLog

_NIGHT, _INK, _DROPPED = "#0b1020", "#c9d4e8", "#ff9de2"
_THEME: Any = {
    **dict.fromkeys(("figure.facecolor", "axes.facecolor"), _NIGHT),
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    "axes.edgecolor": "#39445e",
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
}
_HEIGHTS = LinearSegmentedColormap.from_list(
    "heights", ["#16305c", "#1b8a9c", "#4fd6a0", "#e4f9c0"]
)
_SPEEDS = LinearSegmentedColormap.from_list("speeds", colormaps["plasma"](np.linspace(0.5, 1)))
_SPACING, _GROUND_SPACING = 0.04, 0.12  # m between the returns that are drawn
_GROUND = 0.05  # m; returns below it are the ground's
_NEAR_SIDE = 2.0  # m from the flight, beyond which what stands before it is cut short
_SIGHT_LINE = 0.03  # rad below the flight at which it is cut
_EYE, _TARGET = np.array([0.08, -0.55, 0.42]), np.array([0.45, 0.0, 0.02])  # in flights' lengths


def plot_lidar_flight(log: LidarLog, path: FilePath, title: str) -> None:
    with rc_context(_THEME), replacing(path) as draft:
        figure_of(log, title).savefig(draft, format=Path(path).suffix[1:].lower() or "png", dpi=110)


def figure_of(log: LidarLog, title: str) -> Figure:
    figure = Figure(figsize=(13, 8.2))
    returns = np.vstack(log.scans)
    is_ground = returns[:, 2] < _GROUND
    standing = thinned(returns[~is_ground], _SPACING)
    ground = thinned(returns[is_ground] * [1, 1, 0], _GROUND_SPACING)
    speeds = np.linalg.norm(log.flight.velocities, axis=1)
    _perspective(figure.add_axes((0, 0.3, 1, 0.7)), log, standing, ground, speeds)
    _plans(figure.add_axes((0.05, 0.065, 0.55, 0.19)), log, standing, speeds)
    _speed(figure.add_axes((0.66, 0.065, 0.32, 0.19)), log, speeds)
    backing = {"facecolor": _NIGHT, "edgecolor": "none", "alpha": 0.75, "pad": 4}
    figure.text(0.02, 0.955, title, size=17, weight="bold", color="white", bbox=backing)
    summary = f"{len(log.plans)} proved plans in {log.flight.times[-1]:.1f} s, at up to "
    figure.text(0.02, 0.918, f"{summary}{speeds.max():.1f} m/s", size=12, bbox=backing)
    return figure


def _perspective(axes: Any, log: LidarLog, standing: Array, ground: Array, speeds: Array) -> None:
    """Draw the returns and the flight as dots, the farthest first, so that trunks hide the path."""
    flown = log.flight.positions
    length = max(float(np.ptp(flown[:, 0])), 1.0)
    eye, target = flown[0] + length * _EYE, flown[0] + length * _TARGET
    top = np.percentile(standing[:, 2], 99) if len(standing) else 1.0
    returns = np.vstack([ground, standing[~_in_the_way(standing, flown, eye, target)]])
    points = np.vstack([returns, flown])
    colours = np.vstack([_HEIGHTS(returns[:, 2] / top), _SPEEDS(speeds / max(speeds.max(), 0.1))])
    sizes = np.repeat([1.6, 34.0], [len(returns), len(flown)])
    screen, depths = _projected(points, eye, target)
    order = np.argsort(-depths)[: np.count_nonzero(depths > 0)]
    sizes = sizes * (np.linalg.norm(target - eye) / depths) ** 2
    path = screen[len(returns) :]
    axes.scatter(*screen[order].T, sizes[order], colours[order], linewidths=0, rasterized=True)
    for width, opacity in ((12, 0.07), (6, 0.14), (1.5, 0.55)):  # a glow, which shows through
        axes.plot(*path.T, color=_SPEEDS(0.8), linewidth=width, alpha=opacity)
    for point, name in ((path[0], "start"), (path[-1], "goal")):
        axes.plot(*point, "o", color="white", markersize=8)
        axes.annotate(name, point, (0, -18), textcoords="offset points", ha="center", color="white")
    middle, half = (path.min(axis=0) + path.max(axis=0)) / 2, 0.6 * np.ptp(path[:, 0]) + 0.01
    box = axes.get_window_extent()
    axes.set_xlim(middle[0] - half, middle[0] + half)
    axes.set_ylim(middle[1] + half * box.height / box.width * np.array([-0.85, 1.15]))
    axes.axis("off")


def _in_the_way(points: Array, flown: Array, eye: Array, target: Array) -> Flags:
    """Return which points stand well in front of the flight, and high enough to hide it."""
    screen, path = _projected(points, eye, target)[0], _projected(flown, eye, target)[0]
    beside = _along(points[:, 0], flown[:, :2]) - points[:, 1]
    return (beside > _NEAR_SIDE) & (screen[:, 1] > _along(screen[:, 0], path) - _SIGHT_LINE)


def _along(x: Array, curve: Array) -> Array:
    return np.interp(x, *curve[np.argsort(curve[:, 0])].T)


def _projected(points: Array, eye: Array, target: Array) -> tuple[Array, Array]:
    ahead = (target - eye) / np.linalg.norm(target - eye)
    right = np.cross(ahead, [0, 0, 1]) / np.hypot(*ahead[:2])
    seen = (points - eye) @ np.transpose([right, np.cross(right, ahead), ahead])
    return seen[:, :2] / seen[:, 2:], seen[:, 2]


def _plans(axes: Any, log: LidarLog, standing: Array, speeds: Array) -> None:
    flown = log.flight.positions
    level = standing[abs(standing[:, 2] - np.median(flown[:, 2])) < 0.3]
    axes.scatter(*level[:, :2].T, 1, color=_HEIGHTS(0.55), linewidths=0, rasterized=True)
    paths = [points[:, :2] for _, points in log.plans]
    axes.add_collection(LineCollection(paths, colors=_DROPPED, linewidths=0.6, alpha=0.6))
    _by_speed(axes, flown[:, :2], speeds)
    low, high = flown.min(axis=0) - 1, flown.max(axis=0) + 1
    box = axes.get_window_extent()
    half = max(high[0] - low[0], (high[1] - low[1]) * box.width / box.height) / 2
    middle = (low + high) / 2
    axes.set_xlim(middle[0] - half, middle[0] + half)
    axes.set_ylim(middle[1] + half * box.height / box.width * np.array([-1, 1]))
    axes.set(
        title="From above, with each plan that a scan replaced", xlabel="x (m)", ylabel="y (m)"
    )


def _speed(axes: Any, log: LidarLog, speeds: Array) -> None:
    times = log.flight.times
    for time, _ in log.plans:
        axes.axvline(time, color=_DROPPED, linewidth=0.6, alpha=0.5)
    _by_speed(axes, np.column_stack([times, speeds]), speeds)
    axes.set(xlim=(times[0], times[-1]), ylim=(0, 1.1 * speeds.max() + 0.01))
    axes.set(title="Speed, and when each plan took over", xlabel="time (s)", ylabel="m/s")


def _by_speed(axes: Any, points: Array, speeds: Array) -> None:
    steps = np.stack([points[:-1], points[1:]], axis=1)
    look = {"cmap": _SPEEDS, "norm": Normalize(0, speeds.max()), "capstyle": "round"}
    axes.add_collection(
        LineCollection(list(steps), array=speeds[1:], linewidths=2.4, zorder=3, **look)
    )
