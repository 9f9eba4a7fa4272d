"""Unit quaternions as (x, y, z, w), and the rigid transforms that are made of them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.vectors import Triple, axes_of, plus, scaled, to_world

Quaternion = tuple[float, float, float, float]
NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)


def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the rotation `b` followed by the rotation `a`."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def about_z(angle: float) -> Quaternion:
    return 0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2)


def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation about the fixed x, y and z axes, in that order."""
    about_x = math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2)
    about_y = 0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2)
    return product(about_z(yaw), product(about_y, about_x))


def rpy_of(rotation: Quaternion) -> Triple:
    """Undo `from_rpy`. Roll is found last, which keeps it exact at a pitch of 90°."""
    x, y, z = axes_of(*rotation)
    yaw = math.atan2(x[1], x[0])
    cos, sin = math.cos(yaw), math.sin(yaw)
    roll = math.atan2(sin * z[0] - cos * z[1], cos * y[1] - sin * y[0])
    return roll, math.atan2(-x[2], cos * x[0] + sin * x[1]), yaw


def slerp(a: Quaternion, b: Quaternion, fraction: float) -> Quaternion:
    """Return the rotation that lies a fraction of the short way from `a` to `b`."""
    x, y, z, w = product(conjugate(a), b)
    sine = math.hypot(x, y, z)
    if not sine:
        return a
    half_angle = fraction * math.atan2(sine, abs(w))
    scale = math.copysign(1.0, w) * math.sin(half_angle) / sine
    return product(a, (scale * x, scale * y, scale * z, math.cos(half_angle)))


class RigidTransform(NamedTuple):
    """The map p ↦ R·p + t, from a source frame to a target frame."""

    translation: Triple = (0.0, 0.0, 0.0)
    rotation: Quaternion = NO_ROTATION

    @property
    def matrix(self) -> Array:
        """The rotation R, as a 3×3 matrix."""
        return np.transpose(axes_of(*self.rotation))

    def direction(self, vector: Triple) -> Triple:
        return to_world(axes_of(*self.rotation), vector)

    def point(self, position: Triple) -> Triple:
        return plus(self.direction(position), self.translation)

    def points(self, positions: Array) -> Array:
        """Transform the rows of an N×3 array."""
        return positions @ self.matrix.T + self.translation

    def __matmul__(self, first: RigidTransform) -> RigidTransform:
        return RigidTransform(self.point(first.translation), product(self.rotation, first.rotation))

    def inverse(self) -> RigidTransform:
        back = conjugate(self.rotation)
        return RigidTransform(to_world(axes_of(*back), scaled(self.translation, -1.0)), back)

    def towards(self, other: RigidTransform, fraction: float) -> RigidTransform:
        """Interpolate, along a straight line and at a steady rate of turn."""
        change = plus(other.translation, self.translation, -1.0)
        rotation = slerp(self.rotation, other.rotation, fraction)
        return RigidTransform(plus(self.translation, change, fraction), rotation)


IDENTITY = RigidTransform()
