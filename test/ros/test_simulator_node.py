# ruff: noqa: F811

import math
from itertools import pairwise

import pytest
from support.ros_support import PATIENCE, graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from bilevel_planner.flight.route import Waypoint
from bilevel_planner.ros.loopback import interrupt
from bilevel_planner.ros.qos import LATCHED
from bilevel_planner.ros.scenario_node import route_message
from bilevel_planner.ros.vehicle_messages import seconds_of, xyz

JOINTS = ["x", "y", "z", "yaw", "ax", "ay", "az"]


def position(odometry):
    return xyz(odometry.pose.pose.position)


def test_both_nodes_fly_to_the_goal_and_exit_cleanly(graph):
    nodes = graph.start("planner_node"), graph.start("simulator_node")
    statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
    odometry = graph.listen(Odometry, "odom")
    via, goal = (2.0, 1.0, 1.5), (3.0, 3.0, 1.0)
    route = route_message([Waypoint(via), Waypoint(goal)], Header(frame_id="map"))
    graph.publisher(Path, "waypoints").publish(route)
    graph.wait(lambda: statuses and statuses[-1].message.startswith("arrived"), "arrival")
    graph.wait(lambda: math.dist(position(odometry[-1]), goal) < 0.01, "the vehicle at the goal")
    assert min(math.dist(position(message), via) for message in odometry) < 0.2
    assert [interrupt(node) for node in nodes] == [0, 0]


def test_it_keeps_its_own_clock_and_gives_the_twist_in_the_body_frame(graph):
    graph.start("simulator_node", {"publish_clock": True, "initial_yaw": math.pi / 2})
    odometry, clock = graph.listen(Odometry, "odom"), graph.listen(Clock, "/clock")
    publisher = graph.publisher(JointTrajectory, "flat_output")

    def lead_east(message):
        x = seconds_of(message.header.stamp) - seconds_of(odometry[0].header.stamp)
        point = JointTrajectoryPoint(
            positions=[x, 0.0, 1.0, math.pi / 2, 0.0, 0.0, 0.0],
            velocities=[1.0] + [0.0] * 6,
            accelerations=[0.0] * 7,
        )
        publisher.publish(
            JointTrajectory(header=message.header, joint_names=JOINTS, points=[point])
        )
        return xyz(message.twist.twist.linear)

    rightwards = pytest.approx((0, -1, 0), abs=0.03)
    graph.wait(lambda: odometry and lead_east(odometry[-1]) == rightwards, "flight to the right")
    assert (odometry[-1].header.frame_id, odometry[-1].child_frame_id) == ("map", "base_link")
    times = [seconds_of(message.clock) for message in clock]
    assert min(b - a for a, b in pairwise(times)) == pytest.approx(0.01)


@pytest.mark.parametrize("values", [[math.nan] * 7, [1.0] * 3], ids=["nan", "short"])
def test_an_unusable_reference_is_ignored(graph, values):
    node = graph.start("simulator_node", {"initial_position": [1, 2, 3]})
    odometry = graph.listen(Odometry, "odom")
    publisher = graph.publisher(JointTrajectory, "flat_output")
    point = JointTrajectoryPoint(positions=values, velocities=values, accelerations=values)
    message = JointTrajectory(joint_names=JOINTS, points=[point])
    graph.wait(lambda: publisher.publish(message) or "Ignored" in graph.log(node), "a warning")
    odometry.clear()
    graph.wait(lambda: len(odometry) > 30, "more odometry")
    assert position(odometry[-1]) == pytest.approx((1, 2, 3))


@pytest.mark.parametrize("bad", [{"odom_rate": 0}, {"wind": "strong"}, {"mass_error": -1}])
def test_an_invalid_parameter_is_named(graph, bad):
    node = graph.start("simulator_node", bad)
    assert node.wait(PATIENCE) == 2
    assert f"{next(iter(bad))}: " in graph.log(node)
    assert "Traceback" not in graph.log(node)
