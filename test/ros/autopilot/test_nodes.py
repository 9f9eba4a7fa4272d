# ruff: noqa: F811

import subprocess
import sys

import numpy as np
import pytest
from support.ros_support import graph  # noqa: F401

# isort: split
from support.autopilot.node_rig import NodeRig

# isort: split
from support.autopilot.dds_faces import BareMavrosFace, MavrosFace, Px4Face
from support.autopilot.mavlink_face import MavlinkFace
from support.autopilot.rig import KIT
from support.autopilot.stand_in import ArduPilot, Px4
from support.message_kit import turned, xyz

from bilevel_planner.bags import codec
from bilevel_planner.ros.autopilot.px4_link import topic_of


def face_of(link, vehicle, graph):
    if link == "mavlink":
        return MavlinkFace(vehicle, loss=0.05, late=0.1)
    pytest.importorskip(f"{link}_msgs")
    return {"px4": Px4Face, "mavros": MavrosFace}[link](vehicle, graph.node)


@pytest.mark.parametrize(
    ("link", "firmware"),
    [
        ("mavlink", Px4),
        ("mavlink", ArduPilot),
        ("px4", Px4),
        ("mavros", Px4),
        ("mavros", ArduPilot),
    ],
)
def test_a_node_flies_through_a_reboot_and_a_reset(graph, link, firmware):
    vehicle = firmware()
    rig = NodeRig(graph, face_of(link, vehicle, graph))
    rig.connect()
    vehicle.reboot()
    rig.face.reboot()
    rig.face.loss, loss = 1, rig.face.loss
    rig.until(lambda: "lost the link" in rig.log)
    rig.face.loss = loss
    rig.until(lambda: rig.log.count("connected to") == 2)
    rig.connect()
    rig.take_off()

    rig.fly((4, 6, 2), (12, 6, 2))
    rig.run(2.5)
    odometry, sample = rig.odometry, vehicle.sample()
    q = odometry.pose.pose.orientation
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "base_link")
    assert rig.position == pytest.approx(sample.position, abs=0.5)
    assert abs(np.dot([*xyz(q), q.w], sample.xyzw)) > 0.995
    in_body = sample.attitude.T @ sample.velocity
    assert xyz(odometry.twist.twist.linear) == pytest.approx(in_body, abs=0.3)
    assert np.linalg.norm(in_body) > 1.5
    rig.run(2.5)
    assert max(rig.errors) < 0.4

    vehicle.reset_estimator((0, 5, -2), yaw=1)
    rig.until(lambda: rig.state == "stopped" and rig.controls[-3:] == [True, False, True])
    assert "the estimator was reset, by 5." in rig.log
    assert rig.run(1) < 0.3
    assert vehicle.position[2] == pytest.approx(2, abs=0.4)
    assert abs(vehicle.position[1] - 6) < 1
    rig.land()
    rig.face.close()


def test_a_mavros_with_only_position_and_trajectory_plugins_is_flown_in_its_own_frame(graph):
    pytest.importorskip("mavros_msgs")
    vehicle = Px4(height=2)
    face = BareMavrosFace(vehicle, graph.node)
    face.frame, rig = "odom", NodeRig(graph, face)
    rig.navigator.configure(rig.navigator.rules.settings.changed({"frame_id": "odom"}))
    rig.until(lambda: vehicle.targets)
    assert vehicle.offboard() == 0
    rig.topics.receive("goal_pose", codec.encode(KIT.goal((5, 2, 3), turned(2.5), frame="odom")))
    rig.navigator.start()
    rig.until(lambda: rig.state == "flying")
    assert rig.arrive() < 0.3
    assert vehicle.simulator.state.yaw == pytest.approx(2.5, abs=0.05)
    assert rig.controls == []
    assert rig.call("land") == (False, "cannot land: mavros lacks its command plugin")
    assert "sys_status" in rig.log


def test_px4_topics_carry_the_version_of_their_message():
    versions = [{}, {"MESSAGE_VERSION": 0}, {"MESSAGE_VERSION": 4}]
    names = [topic_of(type("VehicleStatus", (), version)) for version in versions]
    assert names == ["vehicle_status", "vehicle_status", "vehicle_status_v4"]


@pytest.mark.parametrize(
    ("node", "hidden", "remedy"),
    [
        ("mavlink_node", "pymavlink", 'pip install ".[mavlink]"'),
        ("px4_node", "px4_msgs", "github.com/PX4/px4_msgs"),
        ("mavros_node", "mavros_msgs", "apt install ros-$ROS_DISTRO-mavros"),
    ],
)
def test_a_missing_package_is_named_with_its_remedy(graph, node, hidden, remedy):
    program = (
        f"import sys; sys.modules['{hidden}'] = None;"
        f"from bilevel_planner.ros import executables; executables.{node}()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2
    assert f"this needs {hidden}" in done.stderr
    assert remedy in done.stderr
    assert "Traceback" not in done.stderr
