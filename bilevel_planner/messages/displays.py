"""Build the messages that people look at: markers and status."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.flight.rules import Rules
from bilevel_planner.flight.status import Status
from bilevel_planner.messages.cell_edges import edges_of
from bilevel_planner.messages.marker_arrays import (
    CUBE,
    DELETEALL,
    LINE_LIST,
    SPHERE,
    SPHERE_LIST,
    Marker,
    write_markers,
)
from bilevel_planner.regions import Ball, Hull, OrientedBox, Region, faces_of
from bilevel_planner.rigid import from_rpy

Make = Callable[..., Any]
"""`make("geometry_msgs/msg/Point", x=1.0)` returns a message, with defaults in its other fields."""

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


def markers(rules: Rules, segment: Segment | None) -> bytes:
    """Draw the corridor, and the points, regions and cells of a segment's route."""
    frame = rules.settings["frame_id"]
    drawn = [Marker(action=DELETEALL, frame=frame)]
    for space, index, shape in _shapes(rules, segment):
        r, g, b, a = _COLOURS[space]
        opacity = 0.8 if shape.type == LINE_LIST else a
        drawn.append(shape._replace(frame=frame, ns=space, id=index, color=(r, g, b, opacity)))
    return write_markers(drawn)


def _shapes(rules: Rules, segment: Segment | None) -> Iterator[tuple[str, int, Marker]]:
    stops = segment.problem.stops[1:] if segment and segment.problem else ()
    passed = segment.begun.passed if segment else 0
    sets = {index: stop.region for index, stop in enumerate(stops, passed) if stop.region}
    regions = {
        "corridor": dict(enumerate(rules.corridor)),
        "safety_sets": sets or rules.safety_sets,
    }
    for space, numbered in regions.items():
        for index, region in itertools.islice(numbered.items(), _MOST_DRAWN):
            yield space, index, _shape(region)
    if cells := segment.plan.cells[:_MOST_CELLS] if segment and segment.plan else ():
        ends = np.vstack([edges_of(faces_of(cell)) for cell in cells])
        yield "cells", 0, Marker(LINE_LIST, (0.015, 0.0, 0.0), points=ends)
    if stops:
        points = np.array([stop.position for stop in stops[: 5 * _MOST_DRAWN]])
        yield "waypoints", 0, Marker(SPHERE_LIST, (0.1, 0.1, 0.1), points=points)


def _shape(region: Region) -> Marker:
    if isinstance(region, OrientedBox):
        length, width, height = (max(side, 1e-3) for side in region.size)
        return Marker(CUBE, (length, width, height), region.center, from_rpy(*region.rpy))
    if isinstance(region, Ball):
        return Marker(SPHERE, (2 * region.radius,) * 3, region.center)
    if isinstance(region, Hull):
        return Marker(LINE_LIST, (0.02, 0.0, 0.0), points=np.array(_edges(region)))
    raise TypeError(f"no marker describes a {type(region).__name__}")


def _edges(hull: Hull) -> list[Sequence[float]]:
    vertices = list(dict.fromkeys(hull.vertices))
    try:
        facets = ConvexHull(np.subtract(vertices, vertices[0])).simplices.tolist()
    except QhullError:  # it is flat
        facets = [list(range(min(len(vertices), 12)))]
    pairs = sorted({pair for facet in facets for pair in itertools.combinations(sorted(facet), 2)})
    return [vertices[end] for pair in pairs[:_MOST_EDGES] or [(0, 0)] for end in pair]
