"""Translate the messages that pass between the planner and a vehicle, as the vehicle sees them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.messages.samples import JOINTS
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim.quadrotor import State
from bilevel_planner.vectors import Axes, Triple, axes_of, to_body, yaw_of


def seconds_of(stamp: Time) -> float:
    return stamp.sec + stamp.nanosec * 1e-9


def xyz(vector: Any) -> Triple:
    return checks.vector((vector.x, vector.y, vector.z))


def attitude_of(quaternion: Quaternion) -> Axes:
    parts = (*xyz(quaternion), checks.number(quaternion.w))
    if math.hypot(*parts) < 1e-6:
        raise InvalidProblem("the orientation is a zero quaternion")
    return axes_of(*parts)


def flat_output_reference(message: JointTrajectory) -> Reference:
    if tuple(message.joint_names) != JOINTS or not message.points:
        raise InvalidProblem(f"expected a point for the joints {' '.join(JOINTS)}")
    point = message.points[0]
    rows = point.positions, point.velocities, point.accelerations
    if any(len(row) != len(JOINTS) for row in rows):
        raise InvalidProblem("expected a position, velocity and acceleration for every joint")
    r, v, a = ([checks.number(value) for value in row] for row in rows)
    return Reference(
        (r[0], r[1], r[2]),
        (v[0], v[1], v[2]),
        (a[0], a[1], a[2]),
        (v[4], v[5], v[6]),
        (a[4], a[5], a[6]),
        (r[3], v[3], a[3]),
    )


def setpoint_reference(message: MultiDOFJointTrajectory) -> Reference:
    try:
        point = message.points[0]
        pose, rate, change = point.transforms[0], point.velocities[0], point.accelerations[0]
    except IndexError:
        raise InvalidProblem("expected a transform, a velocity and an acceleration") from None
    yaw = (yaw_of(attitude_of(pose.rotation)), xyz(rate.angular)[2], xyz(change.angular)[2])
    return Reference(xyz(pose.translation), xyz(rate.linear), xyz(change.linear), yaw=yaw)


def assign(target: Any, values: Iterable[float]) -> None:
    """Set the x, y, z and, given four values, the w of a message."""
    for name, value in zip("xyzw", values, strict=False):
        setattr(target, name, float(value))


def fill_odometry(message: Odometry, state: State) -> None:
    """Write a state into a message, with the twist in the body frame."""
    pose, twist = message.pose.pose, message.twist.twist
    assign(pose.position, state.position)
    assign(pose.orientation, state.quaternion)
    assign(twist.linear, to_body(state.axes, state.velocity))
    assign(twist.angular, state.body_rates)
