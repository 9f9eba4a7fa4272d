"""The readers of poses, against the serialisers of rosbags and rclpy."""

import struct

import numpy as np
import pytest
from support.cockpit import codec, kit

from bilevel_planner.messages import poses


def samples(seed):
    """Return each kind of message, with names of random lengths, and what it should be read as."""
    rng = np.random.default_rng(seed)

    def pose():
        frame, numbers = "é" * rng.integers(2) + "a" * rng.integers(9), rng.normal(size=7).tolist()
        return poses.StampedPose(
            int(rng.integers(2 * 10**18)), frame, tuple(numbers[:3]), tuple(numbers[3:])
        )

    def message_of(pose):
        message = kit.goal(pose.position, pose.orientation)
        message.header = kit.header(pose.frame, pose.stamp)
        return message

    one, several, velocity = pose(), [pose() for _ in range(rng.integers(4))], (1.5, -2.0, 0.25)
    path = kit.path([])
    path.header, path.poses = message_of(one).header, [message_of(pose) for pose in several]
    odometry = kit.odometry(one.position, velocity, one.orientation, one.frame, one.stamp)
    odometry.child_frame_id = pose().frame
    odometry.pose.covariance, odometry.twist.covariance = rng.normal(size=(2, 36))
    odometry.twist.twist.angular = kit.geometry("Vector3", rng.normal(size=3))
    return [
        (poses.read_pose, message_of(one), one),
        (poses.read_path, path, (one.stamp, one.frame, several)),
        (poses.read_odometry, odometry, (one, velocity)),
    ]


@pytest.mark.parametrize("little_endian", [True, False])
def test_what_rosbags_writes_is_read(little_endian):
    for seed in range(50):
        for read, message, expected in samples(seed):
            kind = message.__msgtype__
            data = codec.TYPES.serialize_cdr(message, kind, little_endian=little_endian)
            assert read(bytes(data)) == expected


def test_what_rclpy_writes_is_read():
    serialization = pytest.importorskip("rclpy.serialization")
    from bilevel_planner.ros.message_types import decode

    for seed in range(20):
        for read, message, expected in samples(seed):
            theirs = decode(codec.encode(message), message.__msgtype__)
            assert read(serialization.serialize_message(theirs)) == expected


def test_a_message_that_is_cut_anywhere_is_refused():
    for read, message, _ in samples(1):
        data = codec.encode(message)
        for length in range(len(data)):
            with pytest.raises((ValueError, struct.error)):
                read(data[:length])
