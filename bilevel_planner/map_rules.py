"""What a problem with a map asks of a flight, beyond the plain clearance.

The planner and the certificate both read these rules, and each applies them with its own code.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.obstacle_map import Map, prepared, rotation_of
from bilevel_planner.problem import Problem
from bilevel_planner.regions import Box, Region
from bilevel_planner.stops import nominal_position

LEAST_CLEARANCE = 1e-4  # m; so that a clearance of 0 still keeps a flight out of a cube
NEAREST_START = 1 / 3  # of the clearance; a start nearer than this counts as inside the obstacle
_ESCAPE_CLEARANCES = 4.0
_ESCAPE_SECONDS = 0.75
_DRIFT_SECONDS, _DRIFT_CLEARANCES = 0.25, 0.1
_STOP_CLEARANCES = 0.5
_STOP_SECONDS = 1.5
_THINNEST_CLEARANCES = 4.0
_THINNEST = 0.2  # m


def clearance_of(problem: Problem) -> float:
    return max(problem.clearance, LEAST_CLEARANCE)


def escape_radius(clearance: float, speed: float) -> float:
    """Return how far from a start that is too near an obstacle the full clearance applies again.

    Until it is that far, the flight must keep the `escape_gap`.
    """
    return _ESCAPE_CLEARANCES * clearance + _ESCAPE_SECONDS * speed


def escape_gap(gap: float, clearance: float, speed: float) -> float:
    """Return the distance to keep while leaving a start that is only `gap` from the map.

    That is the gap itself, less a little for a start that is moving and cannot turn at once.
    """
    return gap - min(_DRIFT_SECONDS * speed, _DRIFT_CLEARANCES * clearance)


def bounds_of(problem: Problem) -> Region | None:
    """Return the region that the flight stays in."""
    if problem.bounds is None and problem.map is not None:
        return flight_box(problem, problem.map)
    return problem.bounds


def flight_box(problem: Problem, obstacle_map: Map) -> Box:
    """Return the box around the map and the stops, which stands in for missing `bounds`.

    A stop has a little room about it, though too little to fly round the edge of the map, and a
    moving stop has more. On an axis where the box would be too thin to fly in, it is widened.
    """
    low, high = prepared(obstacle_map, _world_extent)
    lows, highs = [low], [high]
    for stop in problem.stops:
        if position := nominal_position(stop):
            room = _STOP_CLEARANCES * problem.clearance
            room += _STOP_SECONDS * math.hypot(*stop.velocity or ())
            x, y, z = position
            lows.append((x - room, y - room, z - room))
            highs.append((x + room, y + room, z + room))
    corners = []
    thinnest = max(_THINNEST_CLEARANCES * problem.clearance, _THINNEST)
    for axis in range(3):
        least, most = min(row[axis] for row in lows), max(row[axis] for row in highs)
        if least > most:
            raise InvalidProblem("is required, as the map and the stops give no box", "bounds")
        lacking = max(thinnest - (most - least), 0.0) / 2
        corners.append((least - lacking, most + lacking))
    (x0, x1), (y0, y1), (z0, z1) = corners
    return Box((x0, y0, z0), (x1, y1, z1))


def _world_extent(obstacle_map: Map) -> tuple[Vector, Vector]:
    extent: Array = obstacle_map.extent.copy()
    if obstacle_map.yaw:
        corners = np.array(list(itertools.product(*extent.T[:2])))
        corners = corners @ rotation_of(obstacle_map)[:2, :2].T
        extent[:, :2] = corners.min(axis=0), corners.max(axis=0)
    (x0, y0, z0), (x1, y1, z1) = extent.tolist()
    return (x0, y0, z0), (x1, y1, z1)
