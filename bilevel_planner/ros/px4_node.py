"""Flies `flat_output` on PX4, over uXRCE-DDS."""

from __future__ import annotations

from bilevel_planner.autopilot.parameters import FMU
from bilevel_planner.ros.autopilot.node import AutopilotNode
from bilevel_planner.ros.autopilot.px4_link import Px4Link
from bilevel_planner.ros.running import run


def main(args: list[str] | None = None) -> None:
    run(lambda: AutopilotNode("px4_node", {"fmu": FMU}, Px4Link), args)


if __name__ == "__main__":
    main()
