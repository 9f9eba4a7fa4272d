"""A floor for the flights that are given none.

A smooth curve overshoots: one that drops to a low waypoint can pass metres below it.
"""

from __future__ import annotations

import math
from dataclasses import replace

from bilevel_planner.problem import Problem
from bilevel_planner.regions import Polytope, faces_of, middle_of

_DIP = 0.25  # m below the lowest stop
_DECELERATION = 1.0  # m/s²; a gentle one, for the room that a descending start is left


def floor_of(problem: Problem | None) -> float | None:
    """Return the least z that the node's box of bounds allows."""
    faces = faces_of(problem.bounds) if problem and problem.bounds else ()
    return next((-float(offset) for _, _, z, offset in faces if z < 0), None)


def with_floor(problem: Problem, flown: Problem | None) -> Problem:
    """Return the problem with a floor just under its stops, and not under z = 0 unless they are.

    `flown` is the problem of the plan that the start lies on, whose floor it is known to clear.
    """
    if problem.corridor or floor_of(problem) is not None:
        return problem
    points = [stop.position for stop in problem.stops]
    points += [middle_of(stop.region) for stop in problem.stops if stop.region]
    lowest = min(point[2] for point in points if point)
    floor = max(lowest - _DIP, min(lowest, 0.0))
    start = problem.start
    if start.position and start.velocity and any(start.velocity):
        sinking = min(start.velocity[2], 0.0)
        under_start = start.position[2] - _DIP - sinking**2 / (2 * _DECELERATION)
        known = floor_of(flown)
        floor = min(floor, max(under_start, -math.inf if known is None else known))
    faces = faces_of(problem.bounds).tolist() if problem.bounds else []
    faces.append([0.0, 0.0, -1.0, -floor])
    bounds = Polytope(tuple((x, y, z) for x, y, z, _ in faces), tuple(face[3] for face in faces))
    return replace(problem, bounds=bounds)
