# ruff: noqa: F811

import importlib.util
import math

import pytest
from support.message_kit import Kit, turned
from support.ros_support import graph  # noqa: F401

# isort: split
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner.messages.transforms import TransformBuffer, UnresolvedFrame
from bilevel_planner.ros.message_types import decode, make
from bilevel_planner.ros.qos import RELIABLE
from bilevel_planner.ros.tf_listener import TfListener

kit = Kit(make)


def test_the_planner_flies_a_goal_and_odometry_that_are_in_other_frames(graph):
    pytest.importorskip("tf2_msgs")
    site = kit.transforms(("map", "site", (10, 0, 0.5), turned(math.pi / 2)))
    drift = kit.transforms(("site", "vio", (0, 10, 0), turned(0)))
    odometry, goal = kit.odometry((0, 0, 1), frame="vio"), kit.goal((0, 9.5, 1), frame="site")
    graph.publisher(type(site), "/tf_static").publish(site)
    tf, odom = (
        graph.publisher(type(drift), "/tf", RELIABLE),
        graph.publisher(type(odometry), "odom"),
    )
    graph.node.create_timer(0.05, lambda: (tf.publish(drift), odom.publish(odometry)))
    graph.start("planner_node", {"odom_timeout": 10})
    setpoints = graph.listen(JointTrajectory, "flat_output")
    graph.wait(lambda: setpoints, "a setpoint")
    assert setpoints[0].points[0].positions[:3] == pytest.approx((0, 0, 1.5))
    graph.publisher(type(goal), "goal_pose").publish(goal)
    there = pytest.approx((0.5, 0, 1.5), abs=1e-6)
    graph.wait(lambda: setpoints[-1].points[0].positions[:3] == there, "the goal")


@pytest.mark.skipif(importlib.util.find_spec("tf2_msgs"), reason="tf2_msgs is installed")
def test_without_tf2_msgs_a_refusal_names_the_frame_and_the_package(graph):
    buffer = TransformBuffer(lambda: 0, decode)
    TfListener(graph.node, buffer).take()
    with pytest.raises(UnresolvedFrame, match=r"is 'site', .* tf2_msgs is not installed"):
        buffer.lookup("map", "site")
