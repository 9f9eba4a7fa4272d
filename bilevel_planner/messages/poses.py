"""Read a PoseStamped, a Path or an Odometry from CDR."""

from __future__ import annotations

from typing import NamedTuple

from bilevel_planner.array_types import Vector
from bilevel_planner.messages.cdr import Reader
from bilevel_planner.rigid import Quaternion

POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
PATH = "nav_msgs/msg/Path"
ODOMETRY = "nav_msgs/msg/Odometry"


class StampedPose(NamedTuple):
    stamp: int  # ns
    frame: str
    position: Vector
    orientation: Quaternion


class StampedPath(NamedTuple):
    stamp: int  # ns
    frame: str
    poses: list[StampedPose]


class Odometry(NamedTuple):
    """The fields of an Odometry that the planner uses."""

    pose: StampedPose
    velocity: Vector


def read_pose(data: bytes) -> StampedPose:
    return _read_pose(Reader(data))


def read_path(data: bytes) -> StampedPath:
    reader = Reader(data)
    stamp, frame = reader.header()
    return StampedPath(stamp, frame, [_read_pose(reader) for _ in range(*reader.numbers("I", 4))])


def read_odometry(data: bytes) -> Odometry:
    reader = Reader(data)
    stamp, frame = reader.header()
    reader.sequence()  # child_frame_id
    numbers = reader.numbers("7d288x3d312x", 8)  # the covariances and angular velocity are skipped
    return Odometry(StampedPose(stamp, frame, numbers[:3], numbers[3:7]), numbers[7:])


def _read_pose(reader: Reader) -> StampedPose:
    (stamp, frame), numbers = reader.header(), reader.numbers("7d", 8)
    return StampedPose(stamp, frame, numbers[:3], numbers[3:])
