"""The planner flying a quadrotor in Gazebo Harmonic. Give it a goal with RViz's goal tool."""

import shlex
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchDescription
from launch.actions import IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource

from bilevel_planner.ros.launching import Arguments, argument, config_file, description

# These match the world's odometry, and what velocity_node expects.
PLANNER = {"frame_id": "map", "odom_twist_frame": "child", "yaw_rate_sign": 1}


def actions(given: Arguments) -> list[Action]:
    starter = Path(get_package_share_directory("ros_gz_sim"), "launch", "gz_sim.launch.py")
    words = ["-r", *([] if given.flag("gui") else ["-s"]), config_file("gazebo.sdf")]
    options = {"gz_args": shlex.join(words), "on_exit_shutdown": "true"}  # it goes to a shell
    bridge = {"config_file": config_file("gazebo_bridge.yaml")}
    return [
        given.node("planner_node", PLANNER),
        # Gazebo would fly on at the last command if either of these two ended.
        given.node("velocity_node", on_exit=Shutdown()),
        given.node("parameter_bridge", bridge, package="ros_gz_bridge", on_exit=Shutdown()),
        *given.rviz(),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(starter)), launch_arguments=options.items()
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        actions,
        argument("gui", "true", "Show Gazebo's window."),
        argument("rviz", "true", "Start RViz."),
        use_sim_time="true",
    )
