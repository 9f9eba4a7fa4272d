"""Three-vectors as tuples inside kernels. Their parts are floats, or lanes of floats."""

from __future__ import annotations

import math
from typing import Any

from bilevel_planner import vectors
from bilevel_planner.array_types import Vector
from bilevel_planner.compiled.jit import inlined

dot = inlined(vectors.dot)
cross = inlined(vectors.cross)
scaled = inlined(vectors.scaled)
plus = inlined(vectors.plus)


@inlined
def between(a: Vector, b: Vector) -> Vector:
    """Return the vector from a to b."""
    return b[0] - a[0], b[1] - a[1], b[2] - a[2]


@inlined
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inlined
def unit(a: Vector) -> Vector:
    """Return a vector's direction, or zero if it has none."""
    return scaled(a, 1 / max(norm(a), 1e-100))


@inlined
def point_of(record: Any) -> Vector:
    return record.x, record.y, record.z


@inlined
def distance(a: Any, b: Any) -> float:
    """Return the distance between the points of two records."""
    return norm(between(point_of(a), point_of(b)))


@inlined
def set_point(record: Any, point: Vector) -> None:
    record.x, record.y, record.z = point


@inlined
def share_along(chord: Vector, offset: Vector) -> float:
    """Return where a segment is nearest a point, from 0 to 1. Both are given from its start."""
    return min(max(dot(offset, chord) / max(dot(chord, chord), 1e-200), 0.0), 1.0)
