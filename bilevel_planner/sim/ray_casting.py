"""Find where rays first meet a world's solids."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, kernel
from bilevel_planner.sim.world import World

_SECTORS = 720  # of bearing; a ray is tried only against the solids in its own


def cast(world: World, origin: Array, rays: Array, reach: float) -> Array:
    """Return how far each unit ray goes from a point outside all solids, or NaN beyond `reach`."""
    turn = world.box_axes  # all is done in the boxes' axes, about the origin
    rays, origin = rays @ turn, origin @ turn
    ends = (world.capsules[:, :6].reshape(-1, 3) @ turn - origin).reshape(-1, 6)
    capsules = np.column_stack([ends, world.capsules[:, 6]])
    bearings = np.arctan2(rays[:, 1], rays[:, 0]) % math.tau
    sectors = (bearings * (_SECTORS / math.tau)).astype(np.int16) % _SECTORS
    order = np.argsort(sectors, kind="stable")
    firsts = np.concatenate([[0], np.cumsum(np.bincount(sectors, minlength=_SECTORS))])
    ranges = np.empty(len(rays))
    boxes = world.boxes - np.tile(origin, 2)
    ranges[order] = _first_hits(
        rays[order], firsts, capsules, boxes, float(origin[2]), float(reach)
    )
    return np.where(ranges <= reach, ranges, np.nan)


@kernel
def _first_hits(
    rays: Array, firsts: Indices, capsules: Array, boxes: Array, height: float, reach: float
) -> Array:
    """The rays leave the origin. Those of sector s are rays[firsts[s] : firsts[s + 1]]."""
    ranges = np.empty(len(rays))
    for i in range(len(rays)):
        ranges[i] = max(height, 0.0) / -rays[i, 2] if rays[i, 2] < 0 else math.inf
    for index in range(len(capsules) + len(boxes)):
        is_box = index >= len(capsules)
        row = boxes[index - len(capsules)] if is_box else capsules[index]
        a, b = (row[0], row[1], row[2]), (row[3], row[4], row[5])
        radius = 0.0 if is_box else row[6]
        first, last = _sectors_of(a, b, radius, reach)
        for sector in range(first, last):
            for i in range(firsts[sector % _SECTORS], firsts[sector % _SECTORS + 1]):
                ray = rays[i, 0], rays[i, 1], rays[i, 2]
                hit = _hit_box(ray, a, b) if is_box else _hit_capsule(ray, a, b, radius)
                ranges[i] = min(ranges[i], hit)
    return ranges


@inlined
def _sectors_of(a: Vector, b: Vector, radius: float, reach: float) -> tuple[int, int]:
    """Return the range of sectors that the circle about a solid's shadow on the ground covers."""
    x, y = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
    away, radius = math.hypot(x, y), radius + math.hypot(a[0] - x, a[1] - y)
    if away - radius > reach:
        return 0, 0
    if away <= radius:
        return 0, _SECTORS
    bearing, half, scale = math.atan2(y, x), math.asin(radius / away), _SECTORS / math.tau
    return math.floor((bearing - half) * scale), math.floor((bearing + half) * scale) + 1


@inlined
def _hit_box(ray: Vector, low: Vector, high: Vector) -> float:
    """The ray is in the box from the last slab that it enters to the first that it leaves."""
    enters, leaves = 0.0, math.inf
    for axis in range(3):
        one, other = low[axis] / ray[axis], high[axis] / ray[axis]
        enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
    return enters if enters <= leaves else math.inf


@inlined
def _hit_capsule(ray: Vector, a: Vector, b: Vector, radius: float) -> float:
    """A capsule is the balls at its ends, and the part of a cylinder that lies between them."""
    hit = min(
        _first_root(1.0, _dot(ray, a), _dot(a, a) - radius**2),
        _first_root(1.0, _dot(ray, b), _dot(b, b) - radius**2),
    )
    axis = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    squared, slope, base = _dot(axis, axis), _dot(axis, ray), _dot(axis, a)
    side = _first_root(
        squared - slope**2,
        squared * _dot(ray, a) - slope * base,
        squared * (_dot(a, a) - radius**2) - base**2,
    )
    return min(hit, side) if 0 < side * slope - base < squared else hit


@inlined
def _first_root(a: float, b: float, c: float) -> float:
    """Return the lesser root of a·t² − 2b·t + c if it is positive, or else infinity."""
    discriminant = b * b - a * c
    if discriminant < 0 or b <= 0 or c <= 0:
        return math.inf
    return c / (b + math.sqrt(discriminant))


@inlined
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
