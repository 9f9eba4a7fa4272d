"""The simulator's lidar, which publishes `cloud` in the world frame."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from bilevel_planner import checks
from bilevel_planner.flight.parameters import Parameter, between
from bilevel_planner.messages import samples
from bilevel_planner.messages.clouds import MAX_CLOUD_POINTS
from bilevel_planner.ros.qos import RELIABLE
from bilevel_planner.sim.lidar import RAYS, SCAN_PERIOD, Lidar
from bilevel_planner.sim.simulator import Simulator
from bilevel_planner.sim.worlds import NO_WORLD, WORLDS, checked_seed

PARAMETERS = {
    "world": Parameter(
        NO_WORLD,
        partial(checks.choice, options=(NO_WORLD, *WORLDS)),
        "none, or a forest or a building to scan with a lidar.",
    ),
    "world_seed": Parameter(0, checked_seed, "Which forest or building."),
    "lidar_rays": Parameter(RAYS, between(1, MAX_CLOUD_POINTS), "Rays in each scan."),
}


class LidarPublisher:
    def __init__(self, node: Node, simulator: Simulator, given: Mapping[str, Any]) -> None:
        self._simulator, self._frame, seed = simulator, given["frame_id"], given["world_seed"]
        self._lidar = Lidar(WORLDS[given["world"]](seed), int(given["lidar_rays"]), seed=seed)
        self._lidar.scan(simulator.state)  # loads the kernel before the clock runs
        self._publisher = node.create_publisher(PointCloud2, "cloud", RELIABLE)
        self._scans = -1  # that were due by the time of the last

    def publish_if_due(self) -> None:
        simulator = self._simulator
        if (due := math.floor(simulator.time / SCAN_PERIOD)) != self._scans:
            self._scans = due
            points = self._lidar.registered(simulator.state, simulator.estimate)
            self._publisher.publish(samples.cloud(points, round(simulator.time * 1e9), self._frame))
