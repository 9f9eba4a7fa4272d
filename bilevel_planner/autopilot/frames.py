"""Convert between the frames of ROS and those of the autopilots.

ROS has east, north, up (ENU) for the world, and forward, left, up (FLU) for the body. PX4 and
ArduPilot have north, east, down (NED) and forward, right, down (FRD). Each change is a half turn,
so one function serves both ways.
"""

from __future__ import annotations

import math

from bilevel_planner.rigid import Quaternion, product
from bilevel_planner.vectors import Triple

_SWAP_WORLD: Quaternion = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)  # about the north-east line
_SWAP_BODY: Quaternion = (1.0, 0.0, 0.0, 0.0)  # about the forward axis


def swap_world(vector: Triple) -> Triple:
    """NED ↔ ENU."""
    x, y, z = vector
    return y, x, -z


def swap_body(vector: Triple) -> Triple:
    """FRD ↔ FLU."""
    x, y, z = vector
    return x, -y, -z


def swap_attitude(attitude: Quaternion) -> Quaternion:
    """The rotation from FRD to NED ↔ the rotation from FLU to ENU."""
    return product(product(_SWAP_WORLD, attitude), _SWAP_BODY)


def swap_yaw(yaw: float) -> float:
    """Clockwise from north ↔ anticlockwise from east, within ±π."""
    return wrapped(math.pi / 2 - yaw)


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation that yaws, then pitches, then rolls, about the body's own axes."""
    about_x, about_y, about_z = (
        (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2)),
        (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2)),
        (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)),
    )
    return product(product(about_z, about_y), about_x)
