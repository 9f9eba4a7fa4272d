"""Serialise the messages that sample a trajectory, straight from arrays to little-endian CDR.

Building a thousand points as Python objects takes tens of milliseconds, all with the GIL held.
These messages are little more than rows of doubles, so NumPy lays them out.
"""

from __future__ import annotations

import itertools
import math
import struct

import numpy as np

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.flight.reference.timeline import Setpoint
from bilevel_planner.messages.cdr import BILLION, Writer
from bilevel_planner.messages.clouds import FLOAT32
from bilevel_planner.trajectory import Trajectory

MAX_POINTS = 5_000
MAX_PATH_POSES = 500
_PATH_RATE = 20.0  # poses for each second
_SAMPLES_WORTH_A_PRODUCT = 4  # of one piece, on average; fewer are quicker evaluated all at once
JOINTS = ("x", "y", "z", "yaw", "ax", "ay", "az")
_BODY = "base_link"
_STAMP_BYTES = 8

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


def _multi_dof(stamp: int, frame: str, points: int) -> Writer:
    """Begin a MultiDOFJointTrajectory, as far as its first point's transform."""
    message = Writer().header(stamp, frame)
    message.count(1)
    message.text(_BODY)
    message.count(points)
    message.count(1)
    return message


def _times(segment: Segment, rate: float, most: int) -> Array:
    duration = segment.end - segment.start
    return np.linspace(0.0, duration, min(math.ceil(duration * rate) + 1, most))


def _nanoseconds(seconds: Array) -> Indices:
    return np.rint(seconds * BILLION).astype(np.int64)


def _sampled(curve: Trajectory, times: Array, orders: int) -> Array:
    """Return [time, derivative, axis] at increasing times, with one product for each piece."""
    if len(curve.durations) * _SAMPLES_WORTH_A_PRODUCT > len(times):
        return np.stack([curve(times, order) for order in range(orders)], axis=1)
    size = curve.coefficients.shape[2]
    table = np.zeros((len(curve.durations), size, orders, 4))
    for order in range(min(orders, size)):
        factors = [math.perm(power, order) for power in range(order, size)]
        table[:, : size - order, order] = (curve.coefficients[..., order:] * factors).swapaxes(1, 2)
    firsts = [*times.searchsorted(curve.knot_times[:-1]).tolist(), len(times)]
    local = times - np.repeat(curve.knot_times[:-1], np.diff(firsts))
    powers = np.vander(local, size, increasing=True)
    spans = zip(itertools.pairwise(firsts), table.reshape(len(table), size, -1), strict=True)
    return np.vstack([powers[a:b] @ piece for (a, b), piece in spans]).reshape(-1, orders, 4)


def trajectory(segment: Segment, stamp: int, frame: str, rate: float) -> bytes:
    times = _times(segment, rate, MAX_POINTS)
    points = np.zeros(len(times), _POINT)
    points["transforms"] = points["velocities"] = points["accelerations"] = 1
    outputs = _sampled(segment.trajectory, times, 3)
    points["pose"] = _poses(outputs[:, 0])
    for order, name in ((1, "velocity"), (2, "acceleration")):
        points[name][:, :3], points[name][:, 5] = outputs[:, order, :3], outputs[:, order, 3]
    points["sec"], points["nanosec"] = np.divmod(_nanoseconds(times), BILLION)
    message = _multi_dof(stamp, frame, len(points))
    message.rows(points.view(np.uint8)[8:])  # the first count is written, and may need no padding
    return bytes(message)


def setpoint(point: Setpoint, frame: str, yaw_sign: int) -> bytes:
    (x, y, z, yaw), *rates = point.state[:3].tolist()
    message = _multi_dof(point.stamp, frame, 1)
    message.doubles((x, y, z, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
    for *linear, turn in rates:
        message.count(1)
        message.doubles((*linear, 0.0, 0.0, yaw_sign * turn))
    message.time(0)
    return bytes(message)


def restamped(data: bytes, stamp: int) -> bytes:
    """Return a message that begins with a header, with another stamp."""
    return data[:4] + struct.pack("<iI", *divmod(stamp, BILLION)) + data[12:]


def flat_output(point: Setpoint, frame: str) -> bytes:
    message = Writer().header(point.stamp, frame)
    message.count(len(JOINTS))
    for joint in JOINTS:
        message.text(joint)
    message.count(1)
    rows = point.state.tolist()
    for order in range(3):
        message.count(len(JOINTS))
        message.doubles(rows[order] + rows[order + 2][:3])
    message.count(0)  # effort
    message.time(0)
    return bytes(message)


def cloud(points: Array, stamp: int, frame: str) -> bytes:
    """Return a PointCloud2 of one row, with x, y and z in single precision."""
    data = points.astype("<f4")
    message = Writer().header(stamp, frame)
    for count in (1, len(data), 3):  # height, width and fields
        message.count(count)
    for axis, name in enumerate("xyz"):
        message.text(name)
        message.count(axis * data.itemsize)
        message.octets(bytes([FLOAT32]))
        message.count(1)
    message.octets(b"\0")  # is_bigendian
    for count in (3 * data.itemsize, data.nbytes, data.nbytes):  # the two steps, and the length
        message.count(count)
    message.octets(data.tobytes() + b"\1")  # and is_dense
    return bytes(message)


def path(segment: Segment, stamp: int, frame: str) -> bytes:
    times = _times(segment, _PATH_RATE, MAX_PATH_POSES)
    poses = _poses(_sampled(segment.trajectory, times, 1)[:, 0])
    message = Writer().header(stamp, frame)
    message.count(len(times))
    message.header(stamp, frame)
    message.doubles(poses[0].tolist())
    # Each later pose begins on a multiple of 8, so they all have the same padding.
    padded_frame = Writer().header(0, frame)
    padded_frame.doubles(())
    name = padded_frame.fields[_STAMP_BYTES:]
    layout = [("sec", "<i4"), ("nanosec", "<u4"), ("frame", f"V{len(name)}"), ("pose", "<f8", 7)]
    rows = np.zeros(len(times) - 1, layout)
    stamps = stamp + _nanoseconds(times[1:])
    rows["sec"], rows["nanosec"] = np.divmod(stamps, BILLION)
    rows["frame"], rows["pose"] = np.void(name), poses[1:]
    message.rows(rows)
    return bytes(message)
