"""One offline web page, made with Plotly, in which the map, cells and flight can be turned."""

from __future__ import annotations

import html
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.extras import require
from bilevel_planner.plots import style
from bilevel_planner.plots.drawing import Drawing, Layer
from bilevel_planner.plots.scenery import LABEL, Scenery, corners_of
from bilevel_planner.regions import Ball
from bilevel_planner.sampled_peaks import Profile

Trace = dict[str, Any]

_MOST_POINTS = 250_000
_MOST_BOXES = 40_000  # that are drawn as solids; more are drawn as points on their surfaces
_MOST_SAMPLES = 4_000  # of a path
_FAR_FROM_ORIGIN = 10_000.0  # m, beyond which WebGL's single precision would show
_BOX_FACES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,"></head>
<body style="margin: 0; font-family: sans-serif">
<p style="position: absolute; z-index: 1; margin: 12px"><b>{title}</b><br>
<small>Drag to turn, scroll to zoom, right-drag to move. Click the legend to hide a part.</small>
</p>
{plot}
</body>
</html>
"""


def page_of(drawing: Drawing, profile: Profile, title: str) -> str:
    plotly = require("plotly.graph_objects", "html")
    low, high = np.array(drawing.view.min), np.array(drawing.view.max)
    origin = np.where(abs(low) > _FAR_FROM_ORIGIN, low.round(-2), 0.0)
    traces = [*_map(drawing.scenery)] if drawing.scenery else []
    for layer, shapes in zip(drawing.layers, drawing.surfaces, strict=True):
        traces += _regions(layer, shapes)
    for trace in (traces := [*traces, *_flight(drawing, profile)]):
        trace.update(zip("xyz", (trace.pop("points") - origin).astype(np.float32).T, strict=True))
    plot = plotly.Figure(traces, _layout(low - origin, high - origin, origin)).to_html(
        include_plotlyjs=True,
        full_html=False,
        default_height="100vh",
        div_id="flight",
        config={"displaylogo": False, "showSendToCloud": False},
    )
    return _PAGE.format(title=html.escape(title.encode(errors="replace").decode()), plot=plot)


def _layout(low: Array, high: Array, origin: Array) -> dict[str, Any]:
    axes = {
        f"{name}axis": {
            "title": {
                "text": f"{name} {'+' if zero < 0 else '−'} {abs(zero):.0f} (m)"
                if zero
                else f"{name} (m)"
            },
            "range": [first, last],
            "showspikes": False,
        }
        for name, first, last, zero in zip("xyz", low, high, origin, strict=True)
    }
    ratios = 2 * (high - low) / np.linalg.norm(high - low)
    camera = {"eye": {"x": 0.45, "y": -1.3, "z": 1.15}, "center": {"x": 0, "y": 0, "z": -0.15}}
    return {
        "template": "plotly_white",
        "margin": dict.fromkeys("lrtb", 0),
        "legend": {"x": 0.01, "y": 0.9, "itemsizing": "constant"},
        "scene": {**axes, "aspectratio": dict(zip("xyz", ratios, strict=True)), "camera": camera},
    }


def _map(scenery: Scenery) -> Iterator[Trace]:
    shared = {"name": LABEL, "showlegend": True, "hoverinfo": "skip"}
    scale = {"colorscale": style.MAP_HEIGHTS, "cmin": scenery.bottom, "cmax": scenery.top}
    if scenery.holds_points or len(scenery.occupied) > _MOST_BOXES:
        points = scenery.points(_MOST_POINTS)
        marker = {"size": 1.5, "color": np.float32(points[:, 2]), **scale}
        yield {"type": "scatter3d", "mode": "markers", "points": points, "marker": marker, **shared}
    else:
        corners = corners_of(scenery.occupied).reshape(-1, 3) @ scenery.rotation.T
        quads = (np.arange(0, len(corners), 8)[:, None, None] + _BOX_FACES).reshape(-1, 4)
        mesh = _mesh(corners, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]]))
        yield {
            **mesh,
            "intensity": np.float32(corners[:, 2]),
            "showscale": False,
            **scale,
            **shared,
        }


def _regions(layer: Layer, shapes: list[list[Array]]) -> Iterator[Trace]:
    if not (polygons := [polygon for shape in shapes for polygon in shape]):
        return
    shared = {"name": layer.label, "legendgroup": layer.label, "hoverinfo": "skip"}
    if layer.opacity:
        firsts = np.cumsum([0, *map(len, polygons)])
        fans = [(a, b, b + 1) for a, end in pairwise(firsts) for b in range(a + 1, end - 1)]
        mesh = _mesh(np.vstack(polygons), np.reshape(fans, (-1, 3)))
        yield {
            **mesh,
            "color": layer.colour,
            "opacity": layer.opacity,
            "showlegend": True,
            **shared,
        }
    edges = [
        np.vstack([polygon, polygon[:1], [np.nan] * 3])
        for region, shape in zip(layer.regions, shapes, strict=True)
        for polygon in shape
        if not (isinstance(region, Ball) and layer.opacity)
    ]
    if edges:
        lines = _line(np.vstack(edges), color=layer.colour, width=1.5)
        yield {**lines, "showlegend": not layer.opacity, **shared}


def _flight(drawing: Drawing, profile: Profile) -> Iterator[Trace]:
    rows = np.unique(np.linspace(0, len(profile.times) - 1, _MOST_SAMPLES).astype(int))
    speeds, points = profile.values["speed"][rows], profile.positions[rows]
    bar = {"title": {"text": "speed (m/s)"}, "len": 0.5, "thickness": 14}
    yield {
        **_line(points, color=speeds, colorscale=style.SPEEDS, cmin=0, width=8, colorbar=bar),
        "name": "planned",
        "showlegend": False,  # the colour bar stands for it
        "customdata": np.column_stack([profile.times[rows], speeds, points]),
        "hovertemplate": "%{customdata[0]:.2f} s, %{customdata[1]:.2f} m/s<br>at "
        "%{customdata[2]:.2f}, %{customdata[3]:.2f}, %{customdata[4]:.2f}<extra></extra>",
    }
    if drawing.flown is not None:
        flown = drawing.flown[:: len(drawing.flown) // _MOST_SAMPLES + 1]
        yield {**_line(flown, color=style.PLANNED, width=3), "name": "flown", "hoverinfo": "skip"}
    stops = drawing.stops
    for name, points, symbol in (
        ("start", stops[:1], "circle-open"),
        ("waypoints", stops[1:-1], "circle"),
        ("goal", stops[-1:], "diamond"),
    ):
        if len(points):
            marker = {"color": "black", "symbol": symbol, "size": 3 if len(points) > 1 else 6}
            look = {"mode": "markers", "marker": marker, "hoverinfo": "name"}
            yield {"type": "scatter3d", "name": name, "points": points, **look}


def _line(points: Array, **look: Any) -> Trace:
    return {"type": "scatter3d", "mode": "lines", "points": points, "line": look}


def _mesh(points: Array, triangles: Any) -> Trace:
    corners = dict(zip("ijk", triangles.astype(np.int32).T, strict=True))
    return {"type": "mesh3d", "points": points, "flatshading": True, **corners}
