"""The planner flying a quadrotor in Gazebo Harmonic or Fortress. Send it a goal from RViz."""

import atexit
import shlex
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import (
    PythonLaunchDescriptionSource,
    get_launch_description_from_python_launch_file,
)

from bilevel_planner.ros.gazebo_world import FORTRESS, for_fortress
from bilevel_planner.ros.launching import Arguments, argument, config_file, description

# These match the world's odometry, and what velocity_node expects.
PLANNER = {"frame_id": "map", "odom_twist_frame": "child", "yaw_rate_sign": 1}


def gazebo_version(given: Arguments, starter: str) -> int:
    """Return the major version that is asked for, or else the one that ros_gz_sim was built for."""
    declared = get_launch_description_from_python_launch_file(starter).get_launch_arguments()
    (built_for,) = (item.default_value[0].text for item in declared if item.name == "gz_version")
    version = given["gz_version"] or built_for
    if not version.isdecimal():
        raise ValueError(f"gz_version must be a major version, such as 6 or 8, got {version!r}")
    return int(version)


def world_file(version: int) -> str:
    """Return the world. For Fortress it is a translated copy, which lasts as long as the launch."""
    world = Path(config_file("gazebo.sdf"))
    if version > FORTRESS:
        return str(world)
    copy = Path(tempfile.mkdtemp(prefix="bilevel_planner-"), world.name)
    atexit.register(shutil.rmtree, copy.parent, ignore_errors=True)
    copy.write_text(for_fortress(world.read_text("utf-8")), "utf-8")
    return str(copy)


def actions(given: Arguments) -> list[Action]:
    starter = str(Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py"))
    version = gazebo_version(given, starter)
    words = ["-r", *([] if given.flag("gui") else ["-s"]), world_file(version)]
    options = {
        "gz_args": shlex.join(words),  # it goes to a shell
        "gz_version": str(version),
        "on_exit_shutdown": "true",
        # Without this the shell gets the signal to end, and Gazebo outlives the launch.
        "launch-prefix": "exec",
    }
    source = PythonLaunchDescriptionSource(starter)
    gazebo = IncludeLaunchDescription(source, launch_arguments=options.items())
    bridge = {"config_file": config_file("gazebo_bridge.yaml")}
    return [
        given.node("planner_node", PLANNER),
        # Gazebo would fly on at the last command if either of these two ended.
        given.node("velocity_node", on_exit=Shutdown()),
        given.node("parameter_bridge", bridge, package="ros_gz_bridge", on_exit=Shutdown()),
        *given.rviz(),
        GroupAction([gazebo]),  # keeps the options from a launch file that includes this one
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        actions,
        argument("gui", "true", "Show Gazebo's window."),
        argument("rviz", "true", "Start RViz."),
        argument("gz_version", "", "6 for Fortress, 8 for Harmonic; by default, ros_gz_sim's."),
        use_sim_time="true",
    )
