"""ROS programs and parameter files that were written for an earlier release work unchanged."""

# ruff: noqa: F811

import subprocess
import sys

import pytest
import yaml
from support.ros_support import LATCHED, RELIABLE, graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from support import public_surface
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from bilevel_planner.ros.loopback import interrupt

DISCOVERY_LOOKS = 200  # at a node's topics, which reach the graph one by one
PLAN_FIGURES = {"plans", "plan_status", "method", "cost", "duration", "iterations", "solve_seconds"}


def flattened(values, prefix=""):
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def test_every_topic_service_and_parameter_is_still_there(graph, surface):
    for name in surface["nodes"]:
        public_surface.start_node(graph, name)
    for name, old in surface["nodes"].items():
        for _ in range(DISCOVERY_LOOKS):
            if not (found := list(public_surface.breaks(old, public_surface.node(graph, name)))):
                break
        assert found == [], name


@pytest.fixture
def planner(graph, release):
    command = [sys.executable, "-m", "bilevel_planner.ros.planner_node", "--ros-args"]
    process = subprocess.Popen([*command, "--params-file", release / "vehicle.yaml"])
    yield
    interrupt(process)


def test_a_client_flies_a_route_under_the_parameter_file(graph, release, planner):
    def reaches(state):
        graph.wait(lambda: statuses and statuses[-1].message.startswith(state), state)

    def send(topic, message):
        publisher = graph.publisher(type(message), topic, RELIABLE)
        graph.wait(publisher.get_subscription_count, f"a subscription to {topic}")
        publisher.publish(message)

    graph.start("simulator_node", {"frame_id": "world"})
    statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
    setpoints = graph.listen(MultiDOFJointTrajectory, "setpoint")
    flat_outputs = graph.listen(JointTrajectory, "flat_output")
    file = yaml.safe_load((release / "vehicle.yaml").read_text("utf-8"))
    given = dict(flattened(file["/**"]["ros__parameters"]))
    assert public_surface.parameters(graph, "planner_node", list(given)) == given

    header = Header(frame_id="world")
    room, goal = Marker(header=header, type=Marker.SPHERE), PoseStamped(header=header)
    room.scale.x = room.scale.y = room.scale.z = 8.0
    goal.pose.position.x, goal.pose.position.z = 1.0, 1.5
    reaches("waiting")
    send("corridor", MarkerArray(markers=[room]))
    send("waypoints", Path(header=header, poses=[goal]))
    reaches("waiting for start")
    assert graph.call(Trigger, "start").success
    reaches("arrived")
    assert {pair.key for pair in statuses[-1].values} >= {"state", *PLAN_FIGURES}
    assert graph.call(Trigger, "stop").success
    reaches("stopped")

    def holds_the_goal():
        place = setpoints[-1].points[0].transforms[0].translation
        return (place.x, place.y, place.z) == pytest.approx((1, 0, 1.5), abs=1e-6)

    graph.wait(holds_the_goal, "a setpoint at the goal")
    assert setpoints[-1].header.frame_id == "world"
    assert flat_outputs[-1].joint_names == ["x", "y", "z", "yaw", "ax", "ay", "az"]
