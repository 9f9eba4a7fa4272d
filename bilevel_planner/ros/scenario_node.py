"""Sends a problem file's corridor, safety sets and waypoints to the planner, once it is ready."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs import msg as geometry
from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import PARAMETERS as PLANNER_PARAMETERS
from bilevel_planner.flight.parameters import Parameter
from bilevel_planner.flight.route import Waypoint
from bilevel_planner.regions import Ball, Hull, OrientedBox, Region
from bilevel_planner.rigid import from_rpy
from bilevel_planner.ros.fixed_parameters import exit_if_invalid, read_parameters
from bilevel_planner.ros.qos import LATCHED
from bilevel_planner.ros.running import run
from bilevel_planner.ros.scenario import load_scenario
from bilevel_planner.ros.vehicle_messages import assign

_PAUSE = 0.25  # s between the regions and the route, so that the first plan has both


def _file_name(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InvalidProblem(f"expected the path of a problem file, got {checks.shown(value)}")
    return value


PARAMETERS = {
    "scenario": Parameter("", _file_name, "The problem file or waypoint table to send."),
    "frame_id": PLANNER_PARAMETERS["frame_id"],
}


def route_message(points: Sequence[Waypoint], header: Header) -> Path:
    """Return a Path in which a point with no yaw has a zero quaternion."""
    poses = [geometry.PoseStamped(header=header) for _ in points]
    for stamped, (position, yaw) in zip(poses, points, strict=True):
        turn = (0, 0, 0, 0) if yaw is None else (0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        assign(stamped.pose.position, position)
        assign(stamped.pose.orientation, turn)
    return Path(header=header, poses=poses)


def regions_message(regions: Mapping[int, Region], header: Header) -> MarkerArray:
    markers = [_marker(region, index, header) for index, region in regions.items()]
    return MarkerArray(markers=markers or [Marker(header=header, action=Marker.DELETEALL)])


def _marker(region: Region, index: int, header: Header) -> Marker:
    marker = Marker(header=header, id=index, color=ColorRGBA(r=1.0, g=1.0, b=1.0, a=0.3))
    if isinstance(region, OrientedBox) and any(region.size):
        marker.type = Marker.CUBE
        assign(marker.pose.position, region.center)
        assign(marker.pose.orientation, from_rpy(*region.rpy))
        assign(marker.scale, region.size)
    elif isinstance(region, Ball) and region.radius:
        marker.type = Marker.SPHERE
        assign(marker.pose.position, region.center)
        assign(marker.scale, [2 * region.radius] * 3)
    else:
        marker.type = Marker.POINTS
        points: Any = region.vertices if isinstance(region, Hull) else [region._middle()]
        marker.points = [geometry.Point(x=x, y=y, z=z) for x, y, z in points]
        assign(marker.scale, [0.05] * 3)
    return marker


class ScenarioNode(Node):
    def __init__(self) -> None:
        super().__init__("scenario_node")
        given = read_parameters(self, PARAMETERS)
        with exit_if_invalid(self):
            scenario = load_scenario(given["scenario"])
        header = Header(frame_id=given["frame_id"])
        cells = dict(enumerate(scenario.problem.corridor))
        for topic, regions in (("corridor", cells), ("safety_sets", scenario.safety_sets)):
            publisher = self.create_publisher(MarkerArray, topic, LATCHED)
            publisher.publish(regions_message(regions, header))
        self._route = route_message(scenario.route, header)
        self._waypoints = self.create_publisher(Path, "waypoints", LATCHED)
        self._timer: Any = None
        self.create_subscription(DiagnosticStatus, "status", self._hear, LATCHED)

    def _hear(self, status: DiagnosticStatus) -> None:
        if self._timer is None and not status.message.startswith("starting"):
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            self._timer = self.create_timer(_PAUSE, self._send_route, clock=steady)

    def _send_route(self) -> None:
        self._timer.cancel()
        self._waypoints.publish(self._route)
        count = len(self._route.poses)
        self.get_logger().info(f"Sent a route of {count} point{'s' * (count != 1)}")


def main(args: list[str] | None = None) -> None:
    run(ScenarioNode, args)


if __name__ == "__main__":
    main()
