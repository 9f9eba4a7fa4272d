"""A pilot and the planner take turns with the simulated vehicle, over real DDS."""

# ruff: noqa: F811

import math
import time

import numpy as np
from support.ros_support import LATCHED, graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from support.message_kit import values_of, xyz
from support.planner_process import kit
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner.ros.qos import NEWEST
from bilevel_planner.ros.vehicle_messages import attitude_of
from bilevel_planner.vectors import yaw_of

VEHICLE = {"modes": True, "ground": 0.0, "noise": 0.02, "initial_position": [0.0, 0.0, 0.65]}


def test_no_hand_over_moves_or_turns_the_vehicle(graph):
    graph.start("planner_node", {"odom_timeout": 30, "lookahead": 0.3})
    graph.start("simulator_node", VEHICLE | {"odom_rate": 50})
    statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
    odometry = graph.listen(Odometry, "odom", NEWEST)
    setpoints = graph.listen(JointTrajectory, "flat_output", NEWEST)
    goals = graph.publisher(PoseStamped, "goal_pose")
    sticks = graph.publisher(Twist, "simulator_node/sticks")

    def until(**values):
        graph.wait(lambda: statuses and values.items() <= values_of(statuses[-1]).items(), values)

    def pose():
        pose = odometry[-1].pose.pose
        return np.array([*xyz(pose.position), yaw_of(attitude_of(pose.orientation))])

    def watch(seconds):
        """Return the setpoints of the next while."""
        setpoints.clear()
        end = time.monotonic() + seconds
        graph.wait(lambda: time.monotonic() > end and len(setpoints) > 10, "setpoints")
        return np.array([message.points[0].positions[:4] for message in setpoints])

    def steer(velocity, yaw_rate, done):
        twist = Twist(linear=kit.geometry("Vector3", velocity))
        twist.angular.z = yaw_rate
        graph.wait(lambda: sticks.get_subscription_count(), "the sticks")
        sticks.publish(twist)
        graph.wait(done, "the pilot's move")
        sticks.publish(Twist())
        graph.wait(lambda: math.hypot(*xyz(odometry[-1].twist.twist.linear)) < 0.1, "a hover")
        watch(0.5)

    def hand_over(service, seconds=0.5):
        until(has_control="false")
        while values_of(statuses[-1])["has_control"] == "false":  # it cannot arm until it disarms
            graph.call(Trigger, f"simulator_node/{service}")
            watch(0.3)
        until(state="stopped")
        watch(0.1)
        held = watch(seconds)
        assert not np.ptp(held, axis=0).any()
        return held[0]

    until(has_control="true", state="idle")
    assert not np.ptp(watch(0.5), axis=0).any()  # the estimate wanders, and the hold does not
    goals.publish(kit.goal((0.3, 0, 0.65)))
    until(state="arrived")

    steer((0, 3, 0), 0.0, lambda: pose()[1] > 2)
    steer((0, 0, 0), 3.0, lambda: abs(pose()[3]) > 2)
    assert not graph.call(Trigger, "start").success
    there = pose()
    held = hand_over("offboard")
    assert math.dist(held[:3], there[:3]) < 0.3 and math.cos(held[3] - there[3]) > 0.98
    assert graph.call(Trigger, "start").success
    until(state="idle", plans="1")  # the finished route stays finished

    goals.publish(kit.goal((50, 3, 0.65), (0, 0, 0, 0)))
    until(state="flying")
    graph.call(Trigger, "stop")
    until(state="stopped")
    graph.call(Trigger, "simulator_node/land")
    graph.wait(lambda: pose()[2] < 0.1, "the landing")
    assert hand_over("arm", seconds=1.5)[2] < 0.1 and pose()[2] < 0.2
