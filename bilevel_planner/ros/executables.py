"""The installed commands that start the nodes. Without ROS 2 they say how to get it."""

from __future__ import annotations

import contextlib
import importlib
import sys
from functools import partial

from bilevel_planner.extras import MissingExtra, require


def _start(name: str) -> int:
    try:
        require("rclpy", "ros")
    except MissingExtra as error:
        print(f"{name}: source ROS 2 first. On a machine that has none, {error}", file=sys.stderr)
        return 2
    with contextlib.suppress(KeyboardInterrupt):  # importing takes a second
        importlib.import_module(f"bilevel_planner.ros.{name}").main()
    return 0


planner_node = partial(_start, "planner_node")
simulator_node = partial(_start, "simulator_node")
scenario_node = partial(_start, "scenario_node")
velocity_node = partial(_start, "velocity_node")
mavlink_node = partial(_start, "mavlink_node")
px4_node = partial(_start, "px4_node")
mavros_node = partial(_start, "mavros_node")
