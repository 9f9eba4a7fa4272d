import shlex
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml
from support.gazebo_stand_in import WORLD, StandIn, plugins

from bilevel_planner.ros.gazebo_world import for_fortress
from bilevel_planner.sim.velocity import PositionLoop

LOADER = """
#include <iostream>
#include <sdf/Root.hh>

int main(int, char **argv) {
  sdf::Root root;
  const auto errors = root.Load(argv[1]);
  for (const auto &error : errors) std::cerr << error << "\\n";
  return !errors.empty();
}
"""


def sdformat_flags():
    if shutil.which("pkg-config") and shutil.which("c++"):
        for version in range(16, 11, -1):
            command = ["pkg-config", "--cflags", "--libs", f"sdformat{version}"]
            found = subprocess.run(command, capture_output=True, text=True)
            if found.returncode == 0:
                return shlex.split(found.stdout)
    pytest.skip("needs libsdformat-dev, pkg-config and a C++ compiler")


def test_libsdformat_loads_the_world_without_a_warning(tmp_path):
    flags = sdformat_flags()
    (tmp_path / "load.cc").write_text(LOADER)
    subprocess.run(["c++", "-std=c++17", "load.cc", "-o", "load", *flags], cwd=tmp_path, check=True)
    broken = tmp_path / "broken.sdf"
    broken.write_text(WORLD.read_text().replace("<child>rear_left<", "<child>nothing<"))
    good, bad = (
        subprocess.run([tmp_path / "load", world], capture_output=True, text=True)
        for world in (WORLD, broken)
    )
    assert (good.returncode, good.stdout + good.stderr) == (0, "")
    assert bad.returncode == 1


def test_fortress_gets_every_plugin_and_motor_under_its_own_names():
    world = ElementTree.fromstring(for_fortress(WORLD.read_text()))
    assert {(plugin.get("filename"), plugin.get("name")) for plugin in world.iter("plugin")} == {
        (f"ignition-gazebo-{file}-system", f"ignition::gazebo::systems::{name}")
        for file, name in [
            ("physics", "Physics"),
            ("user-commands", "UserCommands"),
            ("scene-broadcaster", "SceneBroadcaster"),
            ("multicopter-motor-model", "MulticopterMotorModel"),
            ("multicopter-control", "MulticopterVelocityControl"),
            ("odometry-publisher", "OdometryPublisher"),
        ]
    }
    assert [number.text for number in world.iter("motorNumber")] == ["0", "1", "2", "3"]


def test_the_world_needs_no_download():
    assert "<uri>" not in WORLD.read_text()


def test_the_bridge_carries_the_world_s_topics():
    (control,), (odometry,) = plugins("MulticopterVelocityControl"), plugins("OdometryPublisher")
    commands = f"/{control.findtext('robotNamespace')}/{control.findtext('commandSubTopic')}"
    bridges = yaml.safe_load(WORLD.with_name("gazebo_bridge.yaml").read_text())
    assert {b["ros_topic_name"]: (b["gz_topic_name"], b["direction"]) for b in bridges} == {
        "/clock": ("/clock", "GZ_TO_ROS"),
        "odom": (odometry.findtext("odom_topic"), "GZ_TO_ROS"),
        "cmd_vel": (commands, "ROS_TO_GZ"),
    }
    assert (odometry.findtext("dimensions"), odometry.findtext("odom_frame")) == ("3", "map")


def test_the_default_response_time_is_the_world_s():
    vehicle = StandIn()
    assert vehicle.mass / vehicle.gains[0] == pytest.approx([PositionLoop.response_time] * 3)
