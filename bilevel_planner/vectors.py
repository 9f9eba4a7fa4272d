"""Three-vectors as tuples, whose parts are floats or arrays of one shape.

On floats this is about ten times faster than NumPy, which lets the simulator keep real time.
"""

from __future__ import annotations

import math
from typing import Any

Triple = tuple[Any, Any, Any]
Axes = tuple[Triple, Triple, Triple]
"""A rotation, as the body's x, y and z axes in the world frame."""
STILL = (0.0, 0.0, 0.0)


def dot(a: Triple, b: Triple) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def scaled(a: Triple, factor: Any) -> Triple:
    return a[0] * factor, a[1] * factor, a[2] * factor


def plus(a: Triple, b: Triple, factor: Any = 1.0) -> Triple:
    """Return a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


def shortened(a: Triple, longest: float) -> Triple:
    """Return a vector of floats, scaled down if it is longer than `longest`."""
    length = dot(a, a) ** 0.5
    return scaled(a, longest / length) if length > longest else a


def to_body(axes: Axes, world: Triple) -> Triple:
    return dot(axes[0], world), dot(axes[1], world), dot(axes[2], world)


def to_world(axes: Axes, body: Triple) -> Triple:
    return plus(plus(scaled(axes[0], body[0]), axes[1], body[1]), axes[2], body[2])


def axes_of(x: float, y: float, z: float, w: float) -> Axes:
    """Return the rotation of a quaternion of any length but zero."""
    s = 2 / (x * x + y * y + z * z + w * w)
    return (
        (1 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)),
        (s * (x * y - w * z), 1 - s * (x * x + z * z), s * (y * z + w * x)),
        (s * (x * z + w * y), s * (y * z - w * x), 1 - s * (x * x + y * y)),
    )


def yaw_of(axes: Axes) -> float:
    """Return the heading of the body's x axis."""
    return math.atan2(axes[0][1], axes[0][0])
