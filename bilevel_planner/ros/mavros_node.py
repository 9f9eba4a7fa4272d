"""Flies `flat_output` on PX4 or ArduPilot, through mavros."""

from __future__ import annotations

from bilevel_planner.autopilot.parameters import MAVROS
from bilevel_planner.ros.autopilot.mavros_link import MavrosLink
from bilevel_planner.ros.autopilot.node import AutopilotNode
from bilevel_planner.ros.running import run


def main(args: list[str] | None = None) -> None:
    run(lambda: AutopilotNode("mavros_node", {"mavros": MAVROS}, MavrosLink), args)


if __name__ == "__main__":
    main()
