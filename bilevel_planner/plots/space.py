"""The path in its corridor, with the stops and their safety sets."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from bilevel_planner.array_types import Array
from bilevel_planner.plots import style
from bilevel_planner.plots.shapes import outline, surface
from bilevel_planner.problem import Problem
from bilevel_planner.regions import Ball, Box, Region

_MOST_DRAWN = 1_000  # regions of one kind; more would be slow, and too small to see


class Layer(NamedTuple):
    """Regions of one kind."""

    label: str
    colour: str
    opacity: float
    regions: Sequence[Region]


class Scene:
    """What the three views show. `stops` are where the plan passes them."""

    def __init__(self, problem: Problem, path: Array, stops: Array, flown: Array | None) -> None:
        self.path, self.stops, self.flown = path, stops, flown
        self.layers = list(_layers(problem))
        points = path if flown is None else np.vstack([path, flown])
        size = max(float(np.ptp(points, axis=0).max()), 0.01)
        near, far = _around(points, max(0.4 * size, 2.5)), _around(points, 30 * size + 30)
        self.surfaces = [[surface(r, near) for r in layer.regions] for layer in self.layers]
        self.solids = [[surface(r, far, True) for r in layer.regions] for layer in self.layers]
        drawn = [polygon for layer in self.surfaces for shape in layer for polygon in shape]
        points = np.vstack([points, *drawn])
        self.view = _around(points, 0.04 * max(float(np.ptp(points, axis=0).max()), 0.5))

    def perspective(self, axes: Any) -> None:
        for layer, shapes in zip(self.layers, self.surfaces, strict=True):
            for is_round in (False, True):
                pairs = zip(layer.regions, shapes, strict=True)
                faces = [f for r, shape in pairs if isinstance(r, Ball) == is_round for f in shape]
                if faces:
                    look = _look(layer, 0.4, 0.15 if is_round else 0.5)
                    axes.add_collection(Poly3DCollection(_same_length(faces), **look), False)
        self._lines(axes, (0, 1, 2))
        low, high = np.array(self.view.min), np.array(self.view.max)
        sides = np.maximum(high - low, 0.25 * (high - low).max())
        for name, middle, side in zip("xyz", (low + high) / 2, sides, strict=True):
            axes.set(**{f"{name}lim": (middle - side / 2, middle + side / 2)})
            axis = getattr(axes, f"{name}axis")
            axis.set_label_text(f"{name} (m)")
            axis.labelpad = 4 + 18 * side / sides.max()
            ticks = MaxNLocator(max(round(5 * side / sides.max()), 3))
            axis.set_major_locator(ticks)
        axes.set_box_aspect(sides)
        axes.view_init(elev=28, azim=-62)

    def projection(self, axes: Any, shown: tuple[int, int], title: str) -> None:
        for layer, shapes in zip(self.layers, self.solids, strict=True):
            outlines = [outline(shape, shown) for shape in shapes if shape]
            axes.add_collection(PolyCollection(outlines, **_look(layer, 1.0, 1.0)), autolim=False)
        self._lines(axes, shown)
        axes.update_datalim(np.array([self.view.min, self.view.max])[:, shown])
        axes.margins(0)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(title=title, xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")

    def patches(self) -> list[Patch]:
        """Return the legend's entries for the regions."""
        return [
            Patch(facecolor=to_rgba(colour, opacity), edgecolor=colour, label=label)
            for label, colour, opacity, _ in self.layers
        ]

    def _lines(self, axes: Any, shown: tuple[int, ...]) -> None:
        def draw(points: Array, form: str, **look: Any) -> None:
            axes.plot(*points[:, shown].T, form, zorder=10, **look)

        draw(self.path, "-", color=style.PLANNED, linewidth=2, label="planned")
        if self.flown is not None:
            draw(self.flown, "--", color=style.FLOWN, linewidth=1.3, label="flown")
        if count := len(self.stops) - 2:
            size = max(min(30 / math.sqrt(count), 4), 0.5)
            draw(self.stops[1:-1], "o", color="black", markersize=size, label="waypoints")
        draw(self.stops[-1:], "*", color="black", markersize=12, label="goal")
        draw(self.stops[:1], "o", color="black", markerfacecolor="white", label="start")


def _layers(problem: Problem) -> Iterator[Layer]:
    sets = [stop.region for stop in problem.stops if stop.region]
    for layer in (
        Layer("bounds", style.BOUNDS, 0.0, [problem.bounds] if problem.bounds else []),
        Layer("corridor", style.CORRIDOR, 0.15, problem.corridor),
        Layer("safety sets", style.SETS, 0.35, sets),
    ):
        if (step := math.ceil(len(layer.regions) / _MOST_DRAWN)) > 1:
            label = f"{layer.label} (1 in {step} drawn)"
            yield layer._replace(label=label, regions=layer.regions[::step])
        elif layer.regions:
            yield layer


def _look(layer: Layer, fill: float, width: float) -> dict[str, Any]:
    face = to_rgba(layer.colour, fill * layer.opacity)
    return {"facecolors": [face], "edgecolors": [to_rgba(layer.colour)], "linewidths": width}


def _same_length(polygons: list[Array]) -> Array:
    """Repeat each polygon's last corner; Matplotlib pads ragged ones with unset memory."""
    corners = np.arange(max(map(len, polygons)))
    return np.array([polygon.take(corners, axis=0, mode="clip") for polygon in polygons])


def _around(points: Array, margin: float) -> Box:
    return Box(points.min(axis=0) - margin, points.max(axis=0) + margin)
