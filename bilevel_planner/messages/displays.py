"""Build the messages that people look at: markers and status."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError
from scipy.spatial.transform import Rotation

from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Status
from bilevel_planner.messages.cell_edges import edges_of
from bilevel_planner.messages.inputs import CUBE, DELETEALL, LINE_LIST, SPHERE
from bilevel_planner.regions import Ball, Hull, OrientedBox, Region, faces_of

Make = Callable[..., Any]
"""`make("geometry_msgs/msg/Point", x=1.0)` returns a message, with defaults in its other fields."""

_MARKER = "visualization_msgs/msg/Marker"
_SPHERE_LIST = 7
_MOST_DRAWN = 200  # regions of one kind
_MOST_CELLS = 20  # of a plan through a map, from its start
_MOST_EDGES = 100  # of one hull
_COLOURS = {
    "corridor": (0.2, 0.5, 1.0, 0.15),
    "cells": (0.2, 0.5, 1.0, 0.15),
    "safety_sets": (0.1, 0.8, 0.3, 0.35),
    "waypoints": (1.0, 0.6, 0.0, 1.0),
}


def status(make: Make, status: Status, name: str) -> Any:
    pairs = status.values.items()
    values = [make("diagnostic_msgs/msg/KeyValue", key=key, value=value) for key, value in pairs]
    return make(
        "diagnostic_msgs/msg/DiagnosticStatus",
        level=int(status.level),
        name=name,
        message=status.message,
        hardware_id="bilevel_planner",
        values=values,
    )


def markers(make: Make, rules: Rules, segment: Segment | None) -> Any:
    """Draw the corridor, and the points, regions and cells of a segment's route."""
    header = make("std_msgs/msg/Header", frame_id=rules.settings["frame_id"])
    drawn = [make(_MARKER, header=header, action=DELETEALL)]
    for space, index, shape in _shapes(make, rules, segment):
        r, g, b, a = _COLOURS[space]
        opacity = 0.8 if shape["type"] == LINE_LIST else a
        colour = make("std_msgs/msg/ColorRGBA", r=r, g=g, b=b, a=opacity)
        drawn.append(make(_MARKER, header=header, ns=space, id=index, color=colour, **shape))
    return make("visualization_msgs/msg/MarkerArray", markers=drawn)


def _shapes(
    make: Make, rules: Rules, segment: Segment | None
) -> Iterator[tuple[str, int, dict[str, Any]]]:
    stops = segment.problem.stops[1:] if segment and segment.problem else ()
    passed = segment.begun.passed if segment else 0
    sets = {index: stop.region for index, stop in enumerate(stops, passed) if stop.region}
    regions = {
        "corridor": dict(enumerate(rules.corridor)),
        "safety_sets": sets or rules.safety_sets,
    }
    for space, numbered in regions.items():
        for index, region in itertools.islice(numbered.items(), _MOST_DRAWN):
            yield space, index, _shape(make, region)
    if cells := segment.plan.cells[:_MOST_CELLS] if segment and segment.plan else ():
        ends = np.vstack([edges_of(faces_of(cell)) for cell in cells]).tolist()
        yield "cells", 0, _fields(make, LINE_LIST, (0.015, 0.0, 0.0), points=ends)
    if stops:
        points = [stop.position for stop in stops[: 5 * _MOST_DRAWN]]
        yield "waypoints", 0, _fields(make, _SPHERE_LIST, (0.1,) * 3, points=points)


def _shape(make: Make, region: Region) -> dict[str, Any]:
    if isinstance(region, OrientedBox):
        turn = Rotation.from_euler("xyz", region.rpy).as_quat().tolist()
        return _fields(make, CUBE, [max(side, 1e-3) for side in region.size], region.center, turn)
    if isinstance(region, Ball):
        return _fields(make, SPHERE, (2 * region.radius,) * 3, region.center)
    if isinstance(region, Hull):
        return _fields(make, LINE_LIST, (0.02, 0.0, 0.0), points=_edges(region))
    raise TypeError(f"no marker describes a {type(region).__name__}")


def _edges(hull: Hull) -> list[Sequence[float]]:
    vertices = list(dict.fromkeys(hull.vertices))
    try:
        facets = ConvexHull(np.subtract(vertices, vertices[0])).simplices.tolist()
    except QhullError:  # it is flat
        facets = [list(range(min(len(vertices), 12)))]
    pairs = sorted({pair for facet in facets for pair in itertools.combinations(sorted(facet), 2)})
    return [vertices[end] for pair in pairs[:_MOST_EDGES] or [(0, 0)] for end in pair]


def _fields(
    make: Make,
    kind: int,
    scale: Sequence[float],
    center: Sequence[float] = (0.0, 0.0, 0.0),
    turn: Sequence[float] = (0.0, 0.0, 0.0, 1.0),
    points: Sequence[Any] = (),
) -> dict[str, Any]:
    def geometry(name: str, values: Sequence[float]) -> Any:
        return make(f"geometry_msgs/msg/{name}", **dict(zip("xyzw", values, strict=False)))

    position, orientation = geometry("Point", center), geometry("Quaternion", turn)
    return {
        "type": kind,
        "pose": make("geometry_msgs/msg/Pose", position=position, orientation=orientation),
        "scale": geometry("Vector3", scale),
        "points": [geometry("Point", point) for point in points],
    }
