"""Fly gazebo.launch.py in a real, headless Gazebo. It runs if REAL_GAZEBO is set."""

# ruff: noqa: F811

import os

import numpy as np
import pytest
import yaml

if not os.environ.get("REAL_GAZEBO"):
    pytest.skip("set REAL_GAZEBO=1, with ros_gz sourced, to fly in it", allow_module_level=True)

from support.launch_support import Workspace
from support.ros_support import LATCHED, graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bilevel_planner.ros.vehicle_messages import assign, seconds_of, xyz

EVERY = QoSProfile(depth=1000)
ROUTE = [(8, 0, 2), (8, 8, 3), (0, 8, 2), (0, 0, 1.5)]


def pose(position):
    stamped = PoseStamped()
    assign(stamped.pose.position, position)
    return stamped


def tracking_errors(odometry, setpoints):
    """Return the distance from each position to the setpoint of the same time."""
    flown = np.array([(seconds_of(m.header.stamp), *xyz(m.pose.pose.position)) for m in odometry])
    times = [seconds_of(m.header.stamp) for m in setpoints]
    wanted = np.array([xyz(m.points[0].transforms[0].translation) for m in setpoints])
    then = np.transpose([np.interp(flown[:, 0], times, axis) for axis in wanted.T])
    return np.linalg.norm(flown[:, 1:] - then, axis=1)


@pytest.mark.parametrize(("speed", "worst_rms"), [(2.0, 0.05), (4.0, 0.1)])
def test_it_takes_off_flies_a_route_stops_and_lands(graph, tmp_path, speed, worst_rms):
    for prefix in ("GZ", "IGN"):  # the graph restores the environment
        os.environ.update({f"{prefix}_IP": "127.0.0.1", f"{prefix}_PARTITION": str(os.getpid())})
    workspace, file = Workspace(tmp_path), tmp_path / "vehicle.yaml"
    workspace.use_real_gazebo()
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"limits.speed": speed}}}))
    statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
    odometry = graph.listen(Odometry, "odom", EVERY)
    setpoints = graph.listen(MultiDOFJointTrajectory, "setpoint", EVERY)
    routes = graph.publisher(Path, "waypoints")

    def state_is(state):
        return statuses and statuses[-1].message.startswith(state)

    def comes_to(place):
        near = pytest.approx(place, abs=0.05)
        graph.wait(
            lambda: state_is("arrived") and xyz(odometry[-1].pose.pose.position) == near, place
        )

    routes.publish(Path(poses=[pose((0, 0, 1))]))  # it waits for Gazebo's first odometry
    with workspace.launch("gazebo", gui="false", rviz="false", params_file=file):
        comes_to((0, 0, 1))
        highest = max(message.pose.pose.position.z for message in odometry)

        began = len(odometry)
        routes.publish(Path(poses=[pose(point) for point in ROUTE]))
        comes_to(ROUTE[-1])
        errors = tracking_errors(odometry[began:], setpoints)

        routes.publish(Path(poses=[pose((10, 0, 1.5)), pose((10, 0, 0.025))]))
        graph.wait(lambda: odometry[-1].pose.pose.position.x > 2, "the way to the landing place")
        assert graph.call(Trigger, "stop").success
        graph.wait(lambda: state_is("stopped"), "the stop")
        assert odometry[-1].pose.pose.position.x < 9
        assert graph.call(Trigger, "start").success
        comes_to((10, 0, 0.025))

    rms = np.sqrt(np.mean(errors**2))
    print(f"\nAt {speed} m/s: {100 * rms:.1f} cm RMS, {100 * errors.max():.1f} cm at most")
    assert rms < worst_rms and highest < 1.2, workspace.log
    assert "failed to terminate" not in workspace.log
