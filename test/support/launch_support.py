"""Run a launch file of this checkout, with no colcon build.

RViz, Gazebo and the bag player are replaced by programs that only note their arguments.
As a script: launch_support.py FILE [NAME:=VALUE ...]
"""

import json
import os
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from bilevel_planner.ros.loopback import interrupt

ROOT = Path(__file__).parents[2]  # this file also runs as a script, outside its package
NOTE = """
import json, os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
with open(sys.argv[1] + ".part", "w") as file:
    json.dump(sys.argv[2:], file)
os.rename(sys.argv[1] + ".part", sys.argv[1])
signal.pause()
"""
# Like the real one, it hands `gz_args` to a shell, and declares the version that it was built for.
GZ_SIM = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    command = ["gz", LaunchConfiguration("gz_args"), LaunchConfiguration("gz_version")]
    version = DeclareLaunchArgument("gz_version", default_value="{version}")
    return LaunchDescription([version, ExecuteProcess(cmd=command, shell=True)])
"""


class Workspace:
    def __init__(self, folder):
        self.prefix, self._log = folder / "an install", folder / "launch.log"
        for package in ("bilevel_planner", "rviz2", "ros_gz_bridge", "ros_gz_sim"):
            self._write(f"share/ament_index/resource_index/packages/{package}", "")
        self.pretend_gazebo(8)
        self.config = self.prefix / "share/bilevel_planner/config"
        self.config.parent.mkdir()
        self.config.symlink_to(ROOT / "config")
        for node in (ROOT / "bilevel_planner/ros").glob("*_node.py"):
            self._program(
                f"lib/bilevel_planner/{node.stem}", "-m", f"bilevel_planner.ros.{node.stem}"
            )
        for path in ("lib/rviz2/rviz2", "lib/ros_gz_bridge/parameter_bridge", "bin/gz", "bin/ros2"):
            self._program(path, "-c", NOTE, str(self.prefix / f"{Path(path).name}.json"))

    def pretend_gazebo(self, version):
        self._write("share/ros_gz_sim/launch/gz_sim.launch.py", GZ_SIM.format(version=version))

    def use_real_gazebo(self):
        """Withdraw the replacements, so that the sourced ROS 2's Gazebo and bridge are found."""
        for package in ("ros_gz_bridge", "ros_gz_sim"):
            (self.prefix / "share/ament_index/resource_index/packages" / package).unlink()
        (self.prefix / "bin/gz").unlink()

    def _write(self, path, text):
        (self.prefix / path).parent.mkdir(parents=True, exist_ok=True)
        (self.prefix / path).write_text(text)

    def _program(self, path, *words):
        self._write(path, f'#!/bin/sh\nexec {shlex.join([sys.executable, *words])} "$@"\n')
        (self.prefix / path).chmod(0o755)

    def arguments_of(self, program):
        """Return what a replaced program was started with, or None."""
        path = self.prefix / f"{program}.json"
        return json.loads(path.read_text()) if path.exists() else None

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    @contextmanager
    def launch(self, name, **arguments):
        environment = dict(os.environ)
        for variable, first in (("AMENT_PREFIX_PATH", self.prefix), ("PATH", self.prefix / "bin")):
            paths = filter(None, [str(first), environment.get(variable)])
            environment[variable] = os.pathsep.join(paths)
        command = [sys.executable, __file__, ROOT / "launch" / f"{name}.launch.py"]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        with self._log.open("wb") as log:
            process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            yield process
        finally:
            interrupt(process)


if __name__ == "__main__":
    from launch import LaunchDescription, LaunchService
    from launch.actions import IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource

    given = [tuple(word.split(":=", 1)) for word in sys.argv[2:]]
    source = PythonLaunchDescriptionSource(sys.argv[1])
    service = LaunchService(noninteractive=True)
    included = IncludeLaunchDescription(source, launch_arguments=given)
    service.include_launch_description(LaunchDescription([included]))
    sys.exit(service.run())
