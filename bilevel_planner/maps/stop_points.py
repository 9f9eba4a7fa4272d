"""Choose a free point for each stop, or say which stop has none and where the nearest one is."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Vector
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.map_rules import NEAREST_START
from bilevel_planner.maps.box_tree import distances
from bilevel_planner.maps.free_space import FreeSpace, nearest_free
from bilevel_planner.maps.scene import Scene
from bilevel_planner.obstacle_map import described
from bilevel_planner.problem import stop_name, stop_region
from bilevel_planner.regions import Region, depth_in
from bilevel_planner.stops import nominal_position

_FIRST_RADIUS = 0.02  # m
_SHOWN_DECIMALS = 3


def stop_points(scene: Scene) -> tuple[list[Vector], float]:
    """Return a point for each stop, and the start's distance from the map if it is too near."""
    problem = scene.problem
    given = [nominal_position(stop) for stop in problem.stops]
    points, hint = [], next(filter(None, given), (0.0, 0.0, 0.0))
    for position in given:
        hint = position or hint
        points.append(scene.local(hint))
    roomy = scene.clearance + scene.room
    gaps = distances(scene.tree, np.array(points), roomy)
    start_gap = scene.clearance
    for i, (position, gap) in enumerate(zip(given, gaps.tolist(), strict=True)):
        in_bounds = position is not None and depth_in(scene.bounds, position) >= -TOLERANCE
        if region := stop_region(problem, i):
            if not (position and in_bounds and gap >= roomy and depth_in(region, position) >= 0):
                points[i] = _point_in(scene, i, region, points[i])
        elif not in_bounds:
            raise NoPlanFound(f"{stop_name(problem, i)} is outside bounds", impossible=True)
        elif gap < scene.clearance - TOLERANCE:
            if i or gap < NEAREST_START * scene.clearance:
                raise _obstructed(scene, i, points[i], gap)
            start_gap = gap
    return points, start_gap


def free_point_near(space: FreeSpace, origin: Vector, farthest: float = math.inf) -> Vector | None:
    """Return about the nearest free point, by looking twice as far each time."""
    corners = zip(origin, space.low, space.high, strict=True)
    farthest = min(farthest, math.hypot(*(max(x - low, high - x) for x, low, high in corners)))
    radius = _FIRST_RADIUS
    while all(low <= high for low, high in zip(space.low, space.high, strict=True)):
        point, found = nearest_free(space, origin, radius)
        if found:
            return point
        if radius > farthest:
            break
        radius *= 2
    return None


def _point_in(scene: Scene, index: int, region: Region, hint: Vector) -> Vector:
    legs = {max(index - 1, 0), min(index, len(scene.problem.waypoints))}
    space = scene.space([hint], *legs, stop=region)
    for room in (scene.room, scene.room / 8, 0.0):
        if point := free_point_near(space._replace(clearance=scene.clearance + room), hint):
            return point
    name = stop_name(scene.problem, index)
    if not free_point_near(space._replace(clearance=0.0), hint):
        limit = "bounds" if scene.problem.bounds else "the box around the map and the stops"
        deviation = " and within max_deviation" if scene.problem.max_deviation else ""
        raise NoPlanFound(f"{name}: no point of its region was found inside {limit}{deviation}")
    reason = f"no point of its region was found that is {scene.clearance:g} m from the map"
    raise NoPlanFound(f"{name} is inside an obstacle: {reason}; {_way_out(scene, hint)}")


def _obstructed(scene: Scene, index: int, point: Vector, gap: float) -> NoPlanFound:
    row = 0
    if known := scene.tree_without_unknown():
        is_unknown = distances(known, np.array([point]), scene.clearance)[0] >= scene.clearance
        row = scene.map.occupied_count * is_unknown
    kind = described(scene.map, row)
    where = f"it is in {kind}"
    if gap:
        where = f"it is {gap:.3f} m from {kind}, and the clearance is {scene.clearance:g} m"
    remedy = ". Set the map's unknown to free to fly there" if row else ""
    name = stop_name(scene.problem, index)
    message = f"{name} is inside an obstacle: {where}; {_way_out(scene, point)}{remedy}"
    return NoPlanFound(message, impossible=True)


def _way_out(scene: Scene, point: Vector) -> str:
    """Name the nearest free point, which is still free when it is copied from the message."""
    space = scene.space([point])._replace(clearance=scene.clearance + 10.0**-_SHOWN_DECIMALS)
    free = free_point_near(space, point)
    if free is None:
        return "no free point was found"
    shown = ", ".join(f"{value:.{_SHOWN_DECIMALS}f}" for value in scene.world(free))
    return f"the nearest free point is {math.dist(point, free):.2f} m away, at [{shown}]"
