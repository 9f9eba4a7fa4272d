# ruff: noqa: F811

import math

import numpy as np
import pytest
from support.flights import SWERVE
from support.gazebo_stand_in import StandIn
from support.ros_support import graph  # noqa: F401

# isort: split
from geometry_msgs.msg import Transform, Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.time import Time
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from bilevel_planner.ros.loopback import interrupt
from bilevel_planner.ros.qos import RELIABLE
from bilevel_planner.ros.vehicle_messages import assign


def setpoint(time, flat):
    pose, rate, change = Transform(), Twist(), Twist()
    assign(pose.translation, flat[0, :3])
    assign(pose.rotation, [0, 0, math.sin(flat[0, 3] / 2), math.cos(flat[0, 3] / 2)])
    for twist, row in ((rate, flat[1]), (change, flat[2])):
        assign(twist.linear, row[:3])
        twist.angular = Vector3(z=float(row[3]))
    point = MultiDOFJointTrajectoryPoint(
        transforms=[pose], velocities=[rate], accelerations=[change]
    )
    message = MultiDOFJointTrajectory(points=[point])
    message.header.stamp = Time(seconds=time).to_msg()
    return message


class Loop:
    """The node and the stand-in in lockstep, so that a busy machine cannot change the flight."""

    def __init__(self, graph, parameters):
        self.graph, self.vehicle = graph, StandIn()
        self.process = graph.start("velocity_node", parameters)
        self.commands = graph.listen(Twist, "cmd_vel")
        self.odom = graph.publisher(Odometry, "odom", RELIABLE)
        self.setpoints = graph.publisher(MultiDOFJointTrajectory, "setpoint", RELIABLE)
        graph.wait(lambda: self.exchange(setpoint(0.0, np.ones((3, 4)))), "a first command")

    def exchange(self, message):
        """Send a setpoint and odometry; say whether the last command was to move."""
        odometry = Odometry()
        odometry.header.stamp = Time(seconds=self.vehicle.time).to_msg()
        assign(odometry.pose.pose.position, self.vehicle.position)
        assign(odometry.pose.pose.orientation, self.vehicle.attitude.as_quat())
        if message:
            self.setpoints.publish(message)
        self.odom.publish(odometry)
        return bool(self.commands) and self.commands[-1] != Twist()

    def drain(self):
        """Wait out earlier answers: odometry from another age is answered, last, with zero."""
        self.commands.clear()
        odometry = Odometry()
        odometry.header.stamp.sec = 1000
        self.odom.publish(odometry)
        self.graph.wait(lambda: Twist() in self.commands, "the last answer")

    def fly(self, seconds, source):
        """Return the position error and the speed at each 8 ms."""
        errors, speeds, vehicle = [], [], self.vehicle
        self.drain()
        for _ in range(round(seconds / vehicle.dt / 2)):
            self.commands.clear()
            self.exchange(source(vehicle.time))
            command = self.graph.wait(lambda: self.commands, "a command")[-1]
            for _ in range(2):
                vehicle.step([getattr(command.linear, axis) for axis in "xyz"], command.angular.z)
            wanted = SWERVE(vehicle.time - 1)[:3]
            errors.append(np.linalg.norm(vehicle.position - wanted))
            speeds.append(np.linalg.norm(vehicle.velocity))
        return np.array(errors), np.array(speeds)


def swerve(time):
    return setpoint(time, SWERVE.flat_output(time - 1))


def test_the_loop_closes_around_the_world_s_quadrotor(graph):
    loop = Loop(graph, {"use_sim_time": True})
    errors, speeds = loop.fly(SWERVE.duration + 3, swerve)
    rms = np.sqrt(np.mean(errors[125 : 125 + round(125 * SWERVE.duration)] ** 2))
    print(f"peak {speeds.max():.2f} m/s, {100 * rms:.1f} cm RMS")
    assert speeds.max() > 3
    assert errors.max() < 0.2
    assert errors[-1] < 0.01
    assert loop.vehicle.attitude.as_euler("ZYX")[0] == pytest.approx(1.5, abs=0.02)
    assert interrupt(loop.process) == 0


@pytest.mark.parametrize(
    "afterwards",
    [
        lambda time: None,
        lambda time: MultiDOFJointTrajectory(),
        lambda time: setpoint(time, np.full((3, 4), math.nan)),
    ],
    ids=["silence", "empty", "nan"],
)
def test_the_vehicle_stops_when_usable_setpoints_cease(graph, afterwards):
    loop = Loop(graph, {"use_sim_time": True})
    assert loop.fly(2.6, swerve)[1][-1] > 2
    assert loop.fly(2.5, afterwards)[1][-1] < 0.01
    assert loop.commands[-1] == Twist()


def test_zero_is_commanded_when_odometry_ceases(graph):
    loop = Loop(graph, {})
    assert graph.wait(lambda: loop.commands[-1] == Twist(), "a command to stop")
