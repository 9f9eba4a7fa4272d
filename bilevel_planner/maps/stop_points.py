"""Choose a free point for each stop, or say which stop has none and where the nearest one is."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Vector
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.map_rules import NEAREST_START
from bilevel_planner.maps.airspace import Airspace
from bilevel_planner.maps.box_tree import distances
from bilevel_planner.maps.free_space import FreeSpace, nearest_free
from bilevel_planner.obstacle_map import described
from bilevel_planner.problem import stop_name, stop_region
from bilevel_planner.regions import Region, depth_in
from bilevel_planner.stops import nominal_position

_FIRST_RADIUS = 0.02  # m
_LEAN = 0.5  # of the last stop's shift from its nominal position
_SHOWN_DECIMALS = 3


def stop_points(airspace: Airspace) -> tuple[list[Vector], float]:
    """Return a point for each stop, and the start's distance from the map if it is too near."""
    problem = airspace.problem
    given = [nominal_position(stop) for stop in problem.stops]
    points, hint = [], next(filter(None, given), (0.0, 0.0, 0.0))
    for position in given:
        hint = position or hint
        points.append(airspace.local(hint))
    roomy = airspace.clearance + airspace.room
    gaps = distances(airspace.tree, np.array(points), roomy)
    start_gap, shift = airspace.clearance, np.zeros(3)
    for i, (position, gap) in enumerate(zip(given, gaps.tolist(), strict=True)):
        in_bounds = position is not None and depth_in(airspace.bounds, position) >= -TOLERANCE
        nominal = points[i]
        if region := stop_region(problem, i):
            if not (position and in_bounds and gap >= roomy and depth_in(region, position) >= 0):
                # Leaning as the last stop did keeps a dense path on one side of an obstacle.
                x, y, z = (nominal + _LEAN * shift).tolist()
                points[i] = _point_in(airspace, i, region, (x, y, z))
        elif not in_bounds:
            raise NoPlanFound(f"{stop_name(problem, i)} is outside bounds", impossible=True)
        elif gap < airspace.clearance - TOLERANCE:
            if i or gap < NEAREST_START * airspace.clearance:
                raise _obstructed(airspace, i, points[i], gap)
            start_gap = gap
        shift = np.subtract(points[i], nominal)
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


def _point_in(airspace: Airspace, index: int, region: Region, hint: Vector) -> Vector:
    legs = {max(index - 1, 0), min(index, len(airspace.problem.waypoints))}
    space = airspace.space([hint], *legs, stop=region)
    for room in airspace.rooms:
        if point := free_point_near(space._replace(clearance=airspace.clearance + room), hint):
            return point
    name = stop_name(airspace.problem, index)
    if not free_point_near(space._replace(clearance=0.0), hint):
        deviation = " and within max_deviation" if airspace.problem.max_deviation else ""
        inside = airspace.bounds_name + deviation
        raise NoPlanFound(f"{name}: no point of its region was found inside {inside}")
    reason = f"no point of its region was found that is {airspace.clearance:g} m from the map"
    raise NoPlanFound(f"{name} is inside an obstacle: {reason}; {_way_out(airspace, hint)}")


def _obstructed(airspace: Airspace, index: int, point: Vector, gap: float) -> NoPlanFound:
    known, clearance = airspace.tree_without_unknown(), airspace.clearance
    is_unknown = bool(known and distances(known, np.array([point]), clearance)[0] >= clearance)
    kind = described(airspace.map, is_unknown)
    where = f"it is {'on' if airspace.map.holds_points else 'in'} {kind}"
    if gap:
        where = f"it is {gap:.3f} m from {kind}, and the clearance is {clearance:g} m"
    remedy = ". Set the map's unknown to free to fly there" if is_unknown else ""
    name = stop_name(airspace.problem, index)
    message = f"{name} is inside an obstacle: {where}; {_way_out(airspace, point)}{remedy}"
    return NoPlanFound(message, impossible=True)


def _way_out(airspace: Airspace, point: Vector) -> str:
    """Name the nearest free point, with enough room that rounding its digits leaves it free."""
    clearance = airspace.clearance + 10.0**-_SHOWN_DECIMALS
    free = free_point_near(airspace.space([point])._replace(clearance=clearance), point)
    if free is None:
        return "no free point was found"
    shown = ", ".join(f"{value:.{_SHOWN_DECIMALS}f}" for value in airspace.world(free))
    return f"the nearest free point is {math.dist(point, free):.2f} m away, at [{shown}]"
