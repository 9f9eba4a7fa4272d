"""What the launch files share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "bilevel_planner"


def config_file(name: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE), "config", name))


def argument(name: str, default: Any, text: str) -> DeclareLaunchArgument:
    """Declare an argument; one with no default is required."""
    return DeclareLaunchArgument(name, default_value=default, description=text)


def description(
    build: Callable[[Arguments], list[Action]],
    *own: DeclareLaunchArgument,
    use_sim_time: str = "false",
) -> LaunchDescription:
    """Return the common arguments, a file's own, and the actions that `build` makes of them."""
    common = [
        argument("namespace", "", "Namespace of the vehicle's nodes and topics."),
        argument("params_file", config_file("planner.yaml"), "Parameter file for the nodes."),
        argument("use_sim_time", use_sim_time, "Take the time from /clock."),
    ]
    actions = OpaqueFunction(function=lambda context: build(Arguments(context)))
    return LaunchDescription([*common, *own, actions])


class Arguments:
    """The values of a launch's arguments, and the nodes that follow from them."""

    def __init__(self, context: LaunchContext) -> None:
        self._values = context.launch_configurations

    def __getitem__(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        if self[name].lower() not in ("true", "1", "false", "0"):
            raise ValueError(f"{name} must be true or false, got {self[name]!r}")
        return self[name].lower() in ("true", "1")

    def path(self, name: str) -> str:
        """Return a path that exists. launch_ros would only warn of a missing parameter file."""
        path = Path(self[name]).expanduser().absolute()
        if not self[name] or not path.exists():
            raise FileNotFoundError(f"{name}: there is nothing at {str(path)!r}")
        return str(path)

    def node(
        self,
        executable: str,
        parameters: Mapping[str, Any] | None = None,
        package: str = PACKAGE,
        **options: Any,
    ) -> Node:
        """Return a node in the namespace. `parameters` overrule the parameter file."""
        # launch_ros looks only as it starts each node, and on failing leaves earlier ones running.
        get_package_prefix(package)
        fixed = {"use_sim_time": self.flag("use_sim_time"), **(parameters or {})}
        # launch_ros reads a bare string as YAML, which would garble a path.
        typed = {
            name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
            for name, value in fixed.items()
        }
        files = [self.path("params_file")] if package == PACKAGE else []
        return Node(
            package=package,
            executable=executable,
            name=executable,
            namespace=self["namespace"],
            parameters=[*files, typed],
            output="screen",
            **options,
        )

    def rviz(self) -> list[Node]:
        """Return RViz if the `rviz` argument asks for it."""
        if not self.flag("rviz"):
            return []
        return [self.node("rviz2", package="rviz2", arguments=["-d", config_file("planner.rviz")])]
