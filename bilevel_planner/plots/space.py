"""Draw the flight and what surrounds it in perspective, from above and from the side."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from bilevel_planner.array_types import Array
from bilevel_planner.plots import style
from bilevel_planner.plots.drawing import Drawing, Layer
from bilevel_planner.plots.scenery import LABEL, Scenery
from bilevel_planner.regions import Ball
from bilevel_planner.surfaces import outline

ABOVE = (0, 1)
_MOST_POINTS = 60_000  # of a map
_BY_HEIGHT = LinearSegmentedColormap.from_list("height", style.MAP_HEIGHTS)


class Views:
    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing
        self._points = drawing.scenery.points(_MOST_POINTS) if drawing.scenery else np.zeros((0, 3))
        self._shows_unknown = False

    def perspective(self, axes: Any) -> None:
        drawing = self._drawing
        if drawing.scenery:
            axes.computed_zorder = False
            self._dots(axes, drawing.scenery, self._points, (0, 1, 2), depthshade=False)
        for layer, shapes in zip(drawing.layers, drawing.surfaces, strict=True):
            for is_round in (False, True):
                pairs = zip(layer.regions, shapes, strict=True)
                faces = [f for r, shape in pairs if isinstance(r, Ball) == is_round for f in shape]
                if faces:
                    look = _look(layer, 0.4, 0.15 if is_round or drawing.scenery else 0.5)
                    axes.add_collection(Poly3DCollection(_same_length(faces), **look), False)
        self._lines(axes, (0, 1, 2))
        low, high = np.array(drawing.view.min), np.array(drawing.view.max)
        sides = np.maximum(high - low, 0.25 * (high - low).max())
        for name, middle, side in zip("xyz", (low + high) / 2, sides, strict=True):
            axes.set(**{f"{name}lim": (middle - side / 2, middle + side / 2)})
            axis = getattr(axes, f"{name}axis")
            axis.set_label_text(f"{name} (m)")
            axis.labelpad = 4 + 18 * side / sides.max()
            ticks = MaxNLocator(max(round(5 * side / sides.max()), 3))
            axis.set_major_locator(ticks)
        axes.set_box_aspect(sides)
        axes.view_init(elev=42 if drawing.scenery else 28, azim=-62)

    def projection(self, axes: Any, shown: tuple[int, int], title: str) -> None:
        drawing = self._drawing
        if drawing.scenery and shown == ABOVE:
            self._floor_plan(axes, drawing.scenery)
        elif drawing.scenery:
            self._dots(axes, drawing.scenery, drawing.scenery.beside(_MOST_POINTS), shown, size=4)
        for layer, shapes in zip(drawing.layers, drawing.solids, strict=True):
            outlines = [outline(shape, shown) for shape in shapes if shape]
            look = _look(layer, 1.0, 0.5 if drawing.scenery else 1.0)
            axes.add_collection(PolyCollection(outlines, **look), autolim=False)
        self._lines(axes, shown)
        axes.update_datalim(np.array([drawing.view.min, drawing.view.max])[:, shown])
        axes.margins(0)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(title=title, xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=f"{'xyz'[shown[1]]} (m)")

    def patches(self) -> list[Patch]:
        """Return the legend's entries for the regions and the map."""
        patches = [
            Patch(facecolor=to_rgba(colour, opacity), edgecolor=colour, label=label)
            for label, colour, opacity, _ in self._drawing.layers
        ]
        if self._drawing.scenery:
            patches.append(Patch(color=style.MAP_HEIGHTS[-1], label=LABEL))
        if self._shows_unknown:
            patches.append(Patch(color=style.UNKNOWN, label="unknown"))
        return patches

    def _dots(
        self,
        axes: Any,
        scenery: Scenery,
        points: Array,
        shown: tuple[int, ...],
        size: float = 1.0,
        **look: Any,
    ) -> None:
        colours = {
            "c": points[:, 2],
            "cmap": _BY_HEIGHT,
            "vmin": scenery.bottom,
            "vmax": scenery.top,
        }
        axes.scatter(*points[:, shown].T, s=size, linewidths=0, rasterized=True, **colours, **look)

    def _floor_plan(self, axes: Any, scenery: Scenery) -> None:
        solid, unknown, corners = scenery.from_above()
        self._shows_unknown = bool(unknown.any())
        turn = Affine2D(scenery.rotation) + axes.transData  # it turns about z, so it suits a plane
        look = {"origin": "lower", "extent": corners.T.ravel(), "transform": turn}
        for marked, colour in ((unknown, style.UNKNOWN), (solid, style.MAP_HEIGHTS[-1])):
            axes.imshow(np.where(marked, 1, np.nan).T, cmap=ListedColormap([colour]), **look)
        axes.ignore_existing_data_limits = True  # an image sets them without its transform

    def _lines(self, axes: Any, shown: tuple[int, ...]) -> None:
        def draw(points: Array, form: str, **look: Any) -> None:
            axes.plot(*points[:, shown].T, form, zorder=10, **look)

        drawing = self._drawing
        draw(drawing.path, "-", color=style.PLANNED, linewidth=2, label="planned")
        if drawing.flown is not None:
            draw(drawing.flown, "--", color=style.FLOWN, linewidth=1.3, label="flown")
        if count := len(drawing.stops) - 2:
            size = max(min(30 / math.sqrt(count), 4), 0.5)
            draw(drawing.stops[1:-1], "o", color="black", markersize=size, label="waypoints")
        draw(drawing.stops[-1:], "*", color="black", markersize=12, label="goal")
        draw(drawing.stops[:1], "o", color="black", markerfacecolor="white", label="start")


def _look(layer: Layer, fill: float, width: float) -> dict[str, Any]:
    face = to_rgba(layer.colour, fill * layer.opacity)
    return {"facecolors": [face], "edgecolors": [to_rgba(layer.colour)], "linewidths": width}


def _same_length(polygons: list[Array]) -> Array:
    """Repeat each polygon's last corner; Matplotlib pads ragged ones with unset memory."""
    corners = np.arange(max(map(len, polygons)))
    return np.array([polygon.take(corners, axis=0, mode="clip") for polygon in polygons])
