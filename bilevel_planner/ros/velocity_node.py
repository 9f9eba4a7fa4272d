"""Turns `setpoint` and `odom` into the body-frame `cmd_vel` that Gazebo's multicopter follows.

Gazebo keeps to its last command for ever, so this sends zero when either input ceases.
"""

from __future__ import annotations

import math

from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import Parameter, between
from bilevel_planner.reference_state import Reference
from bilevel_planner.ros import vehicle_messages as messages
from bilevel_planner.ros.fixed_parameters import read_parameters
from bilevel_planner.ros.qos import NEWEST, RELIABLE
from bilevel_planner.ros.running import run
from bilevel_planner.sim.velocity import PositionLoop

PARAMETERS = {
    "position_gain": Parameter(
        PositionLoop.position_gain, checks.positive, "m/s commanded for each metre of error."
    ),
    "response_time": Parameter(
        PositionLoop.response_time,
        checks.non_negative,
        "Time constant of the vehicle's velocity loop: in Gazebo, mass over velocityGain.",
    ),
    "command_timeout": Parameter(
        0.25, between(0.02, 10), "Seconds without a setpoint or odometry before it commands zero."
    ),
}


class VelocityNode(Node):
    def __init__(self) -> None:
        super().__init__("velocity_node")
        given = read_parameters(self, PARAMETERS)
        self._timeout = given.pop("command_timeout")
        self._loop = PositionLoop(**given)
        self._reference, self._stamp = Reference((0.0, 0.0, 0.0)), -math.inf
        self._commanded = False
        self._commands = self.create_publisher(Twist, "cmd_vel", RELIABLE)
        self.create_subscription(MultiDOFJointTrajectory, "setpoint", self._store, NEWEST)
        self.create_subscription(Odometry, "odom", self._steer, NEWEST)
        self.create_timer(self._timeout / 2, self._watch)

    def _store(self, message: MultiDOFJointTrajectory) -> None:
        try:
            self._reference = messages.setpoint_reference(message)
            self._stamp = messages.seconds_of(message.header.stamp)
        except InvalidProblem as error:
            self.get_logger().warning(f"Ignored setpoint: {error}", throttle_duration_sec=2)

    def _steer(self, odometry: Odometry) -> None:
        try:
            self._commands.publish(self._command(odometry))
            self._commanded = True
        except InvalidProblem as error:
            self.get_logger().warning(f"Ignored odom: {error}", throttle_duration_sec=2)

    def _command(self, odometry: Odometry) -> Twist:
        age, pose = messages.seconds_of(odometry.header.stamp) - self._stamp, odometry.pose.pose
        if abs(age) > self._timeout:
            self.get_logger().info("No fresh setpoint; keeping still", throttle_duration_sec=10)
            return Twist()
        position, axes = messages.xyz(pose.position), messages.attitude_of(pose.orientation)
        velocity, yaw_rate = self._loop.command(self._reference.after(age), position, axes)
        command = Twist(angular=Vector3(z=yaw_rate))
        messages.assign(command.linear, velocity)
        return command

    def _watch(self) -> None:
        if not self._commanded:
            self._commands.publish(Twist())
        self._commanded = False


def main(args: list[str] | None = None) -> None:
    run(VelocityNode, args)


if __name__ == "__main__":
    main()
