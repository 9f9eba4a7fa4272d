"""Flies `flat_output` on PX4 or ArduPilot, over MAVLink itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node

from bilevel_planner import checks
from bilevel_planner.autopilot.interfaces import AutopilotLink
from bilevel_planner.autopilot.parameters import SYSTEM_ID, URL
from bilevel_planner.autopilot.ports import port_at
from bilevel_planner.extras import require
from bilevel_planner.ros.autopilot.node import AutopilotNode
from bilevel_planner.ros.running import run


def _link(_: Node, given: Mapping[str, Any]) -> AutopilotLink:
    require("pymavlink", "mavlink")
    from bilevel_planner.autopilot.mavlink_link import MavlinkLink

    port = checks.nested(port_at, given["url"], "url")
    return MavlinkLink(port, given["url"], given["system_id"])


def main(args: list[str] | None = None) -> None:
    run(lambda: AutopilotNode("mavlink_node", {"url": URL, "system_id": SYSTEM_ID}, _link), args)


if __name__ == "__main__":
    main()
