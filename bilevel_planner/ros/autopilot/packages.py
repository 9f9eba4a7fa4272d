"""Import a ROS package that pip cannot install, or say how to get it."""

from __future__ import annotations

import importlib
from types import ModuleType

from bilevel_planner.extras import MissingExtra

_REMEDIES = {
    "mavros_msgs": "Run: sudo apt install ros-$ROS_DISTRO-mavros",
    "px4_msgs": (
        "Clone https://github.com/PX4/px4_msgs into your workspace, on the release branch of"
        " your firmware, and run colcon build"
    ),
}


def require_package(module: str) -> ModuleType:
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = f"{_REMEDIES[package]}. Or use mavlink_node, which needs no such package"
        raise MissingExtra(f"this needs {package} ({error}). {remedy}", name=module) from error
