"""Serialise the messages that sample a trajectory, straight from arrays to little-endian CDR.

Building a thousand points as Python objects takes tens of milliseconds, all with the GIL held.
These messages are little more than rows of doubles, so NumPy lays them out. In CDR a number is
aligned to its size, and a string or a sequence follows its length.
"""

from __future__ import annotations

import math
import struct

import numpy as np

from bilevel_planner.checks import Array
from bilevel_planner.flight.reference import Setpoint
from bilevel_planner.flight.segment import Segment

MAX_POINTS = 5_000
MAX_PATH_POSES = 500
JOINTS = ("x", "y", "z", "yaw", "ax", "ay", "az")
_BODY = "base_link"
_ENCAPSULATION = b"\0\1\0\0"  # alignment counts from its end
_BILLION = 10**9


class _Message:
    def __init__(self, stamp: int, frame: str) -> None:
        self._data = bytearray()
        self.header(stamp, frame)

    def header(self, stamp: int, frame: str) -> None:
        self.time(stamp)
        self.text(frame)

    def time(self, nanoseconds: int) -> None:
        self._add(4, struct.pack("<iI", *divmod(nanoseconds, _BILLION)))

    def count(self, count: int) -> None:
        self._add(4, struct.pack("<I", count))

    def text(self, text: str) -> None:
        encoded = text.encode() + b"\0"
        self.count(len(encoded))
        self._data += encoded

    def doubles(self, values: Array) -> None:
        self._add(8, values.astype("<f8").tobytes())

    def rows(self, rows: np.ndarray) -> None:
        self._data += rows.tobytes()

    def _add(self, alignment: int, data: bytes) -> None:
        self._data += bytes(-len(self._data) % alignment) + data

    def __bytes__(self) -> bytes:
        return _ENCAPSULATION + self._data


# A MultiDOFJointTrajectoryPoint that starts on a multiple of 8, as all but the first do.
_POINT = np.dtype(
    [
        *(("transforms", "<u8"), ("pose", "<f8", 7)),  # a count and its padding, then one item
        *(("velocities", "<u8"), ("velocity", "<f8", 6)),
        *(("accelerations", "<u8"), ("acceleration", "<f8", 6)),
        *(("sec", "<i4"), ("nanosec", "<u4")),
    ]
)


def _poses(outputs: Array) -> Array:
    """Return position and a yaw-only quaternion for each row of [x, y, z, yaw]."""
    poses = np.zeros((len(outputs), 7))
    poses[:, :3] = outputs[:, :3]
    poses[:, 5], poses[:, 6] = np.sin(outputs[:, 3] / 2), np.cos(outputs[:, 3] / 2)
    return poses


def _multi_dof(stamp: int, frame: str, times: Array, states: Array, yaw_sign: int = 1) -> bytes:
    """`states[order, point]` is [x, y, z, yaw], or its first or second derivative."""
    points = np.zeros(len(times), _POINT)
    points["transforms"] = points["velocities"] = points["accelerations"] = 1
    points["pose"] = _poses(states[0])
    for order, name in ((1, "velocity"), (2, "acceleration")):
        points[name][:, :3], points[name][:, 5] = (
            states[order, :, :3],
            yaw_sign * states[order, :, 3],
        )
    points["sec"], points["nanosec"] = np.divmod(np.rint(times * _BILLION), _BILLION)
    message = _Message(stamp, frame)
    message.count(1)
    message.text(_BODY)
    message.count(len(points))
    message.count(1)  # the first point's transforms, which may need no padding
    message.doubles(np.empty(0))
    message.rows(points.view(np.uint8)[8:])
    return bytes(message)


def _times(segment: Segment, rate: float, most: int) -> Array:
    duration = segment.end - segment.start
    return np.linspace(0.0, duration, min(math.ceil(duration * rate) + 1, most))


def trajectory(segment: Segment, stamp: int, frame: str, rate: float) -> bytes:
    times = _times(segment, rate, MAX_POINTS)
    states = np.array([segment.trajectory(times, order) for order in range(3)])
    return _multi_dof(stamp, frame, times, states)


def setpoint(point: Setpoint, frame: str, yaw_sign: int) -> bytes:
    return _multi_dof(point.stamp, frame, np.zeros(1), point.state[:3, None], yaw_sign)


def flat_output(point: Setpoint, frame: str) -> bytes:
    message = _Message(point.stamp, frame)
    message.count(len(JOINTS))
    for joint in JOINTS:
        message.text(joint)
    message.count(1)
    for row in np.hstack([point.state[:3], point.state[2:, :3]]):
        message.count(len(JOINTS))
        message.doubles(row)
    message.count(0)  # effort
    message.time(0)
    return bytes(message)


def path(segment: Segment, stamp: int, frame: str) -> bytes:
    times = _times(segment, 20.0, MAX_PATH_POSES)
    message = _Message(stamp, frame)
    message.count(len(times))
    for time, pose in zip(times.tolist(), _poses(segment.trajectory(times)), strict=True):
        message.header(stamp + round(time * _BILLION), frame)
        message.doubles(pose)
    return bytes(message)
