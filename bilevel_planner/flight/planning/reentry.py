"""The straight way back in, for a vehicle at rest a little outside the corridor or the bounds."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flight.rules import Rules
from bilevel_planner.hermite import hermite_to_monomials
from bilevel_planner.regions import Ball, Region, depth_in, faces_of
from bilevel_planner.trajectory import Trajectory

REACH = 0.5  # m; the longest way in
_INSETS = (0.05, 0.005)  # m inside at which it ends; the second serves in a narrow cell
_PROJECTIONS = 100
_ROUNDING = 1e-7  # m
_SMOOTH_STEP = hermite_to_monomials(5)[:, 5].astype(float)  # from 0 to 1, at rest through snap
_DURATIONS = 1.5 * 1.3 ** np.arange(30)  # s; the first that keeps the limits is taken


def way_in(position: Array, rules: Rules) -> Array | None:
    """Return the nearest point inside, for a position that is outside but within reach."""
    clearance, bounds = rules.settings["clearance"], rules.settings.bounds
    point = position.tolist()
    outer = [(bounds, 0.0)] if bounds else []
    cells = [cell for cell in rules.corridor if depth_in(cell, point) >= clearance - REACH]
    spaces = [[(cell, clearance), *outer] for cell in cells] if rules.corridor else [outer]
    if any(all(depth_in(r, point) >= kept - _ROUNDING for r, kept in space) for space in spaces):
        return None
    for inset in _INSETS:
        found = [_projected(position, space, inset) for space in spaces]
        near = [end for end in found if end is not None and math.dist(end, point) <= REACH + inset]
        if near:
            return min(near, key=lambda end: math.dist(end, point))
    return None


def _projected(point: Array, space: list[tuple[Region, float]], inset: float) -> Array | None:
    """Move a point onto whichever face it is furthest beyond, until it is well inside them all."""
    for _ in range(_PROJECTIONS):
        excess, outward = max(
            (_excess(point, region, kept + inset) for region, kept in space), key=lambda x: x[0]
        )
        if excess <= inset / 10:
            return point
        point = point - excess * outward
    return None


def _excess(point: Array, region: Region, depth: float) -> tuple[float, Array]:
    """Return how far a point is from being this deep in a region, and the outward direction."""
    if isinstance(region, Ball):
        distance = math.dist(point, region.center)
        return distance - region.radius + depth, (point - region.center) / (distance or 1.0)
    faces = faces_of(region)
    beyond = faces[:, :3] @ point - faces[:, 3]
    return float(beyond.max()) + depth, faces[beyond.argmax(), :3]


def straight_to(pose: Array, end: Array, rules: Rules) -> Trajectory | None:
    """Return a straight flight from rest to rest, proved under all but the corridor and bounds."""
    step = np.append(end - pose[:3], 0.0)
    for duration in _DURATIONS:
        coefficients = np.outer(step, _SMOOTH_STEP / duration ** np.arange(len(_SMOOTH_STEP)))
        coefficients[:, 0] = pose
        curve = Trajectory([duration], coefficients[None])
        if not rules.unconfined.faults(curve):
            return curve
    return None
