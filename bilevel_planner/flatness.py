"""The flatness map: from position, yaw and their derivatives to what the airframe does.

Thrust per unit mass c acts along the body's z axis, so c·z = r̈ + g + drag·ṙ. Yaw ψ is the
heading of the body's x axis, as in REP 103: x is perpendicular to (−sin ψ, cos ψ, 0).
Differentiating these two statements once gives the body rates, and twice the angular acceleration.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bilevel_planner.array_types import Array
from bilevel_planner.limits import GRAVITY
from bilevel_planner.trajectory import Trajectory
from bilevel_planner.vectors import Axes, Triple, cross, dot, scaled, to_body

_SINGULAR = 1e-9


class Motion(NamedTuple):
    """The airframe's motion at each of some instants. Rates are about the body's axes."""

    rotation: Array  # (..., 3, 3), body to world
    thrust: Array  # (...), m/s²
    body_rates: Array  # (..., 3), rad/s
    angular_acceleration: Array  # (..., 3), rad/s²

    @property
    def tilt(self) -> Array:
        """The angle between the thrust and the vertical."""
        x, y, z = np.moveaxis(self.rotation[..., 2], -1, 0)
        return np.arctan2(np.hypot(x, y), z)

    @property
    def quaternion(self) -> Array:
        """The attitude as (..., 4): x, y, z, w."""
        return quaternion_of(self.rotation)


def quaternion_of(rotation: Array) -> Array:
    """Return (..., 4): the x, y, z and w ≥ 0 of each rotation matrix."""
    from scipy.spatial.transform import Rotation

    quaternions = Rotation.from_matrix(rotation.reshape(-1, 3, 3)).as_quat()
    quaternions *= np.copysign(1.0, quaternions[:, 3:])
    return quaternions.reshape(*rotation.shape[:-2], 4)


def flat_outputs(trajectory: Trajectory, times: ArrayLike) -> Array:
    """Return (..., 5, 4): rows of [x, y, z, yaw] from position to snap, at each time."""
    return np.stack([trajectory(times, order) for order in range(5)], axis=-2)


def motion_of(flat: ArrayLike, drag: float = 0.0) -> Motion:
    """Return the motion that flies flat outputs of shape (..., 5, 4), against a drag in 1/s."""
    rows = np.moveaxis(np.asarray(flat, float), (-2, -1), (0, 1))
    acceleration, jerk, snap = ((x, y, z) for x, y, z, _ in rows[2:] + drag * rows[1:-1])
    yaw, yaw_rate, yaw_acceleration = rows[:3, 3]
    heading = Heading(np.cos(yaw), np.sin(yaw), yaw_rate, yaw_acceleration)
    axes, thrust, rates, angular = flatness_map(acceleration, jerk, snap, heading)
    rotation = np.stack([np.stack(axis, axis=-1) for axis in axes], axis=-1)
    return Motion(rotation, thrust, np.stack(rates, axis=-1), np.stack(angular, axis=-1))


class Heading(NamedTuple):
    cos: Any
    sin: Any
    rate: Any
    acceleration: Any


def flatness_map(
    acceleration: Triple, jerk: Triple, snap: Triple, heading: Heading
) -> tuple[Axes, Any, Triple, Triple]:
    """Return the attitude, thrust, body rates and angular acceleration, on floats or arrays.

    Where there is drag, each derivative must be given with drag times the one below it added.
    Free fall leaves the attitude open, and a roll of exactly 90° the yaw. The results stay finite
    there: level in the first case, and facing along the heading in the second.
    """
    force = (acceleration[0], acceleration[1], acceleration[2] + GRAVITY)
    thrust = dot(force, force) ** 0.5
    falling = thrust < _SINGULAR
    c = thrust + falling
    z = scaled((force[0], force[1], force[2] + falling), 1 / c)

    ahead, left = (heading.cos, heading.sin, 0.0), (-heading.sin, heading.cos, 0.0)
    normal = cross(left, z)
    rolled = dot(normal, normal) < _SINGULAR**2
    normal = (normal[0] + rolled * ahead[0], normal[1] + rolled * ahead[1], normal[2])
    cos_roll = dot(normal, normal) ** 0.5
    x = scaled(normal, 1 / cos_roll)
    axes = (x, cross(z, x), z)

    jerk_x, jerk_y, c_dot = to_body(axes, jerk)
    ahead_x, ahead_y, ahead_z = to_body(axes, ahead)
    left_z = dot(left, z)
    p, q = -jerk_y / c, jerk_x / c
    r = (heading.rate * ahead_x + q * left_z) / cos_roll

    p_dot = q * r - (dot(axes[1], snap) + 2 * c_dot * p) / c
    q_dot = (dot(x, snap) - 2 * c_dot * q) / c - p * r
    turning = heading.acceleration * ahead_x + 2 * heading.rate * (r * ahead_y - q * ahead_z)
    r_dot = (turning + (q_dot - p * r) * left_z) / cos_roll - p * q
    return axes, thrust, (p, q, r), (p_dot, q_dot, r_dot)
