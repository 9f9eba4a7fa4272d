"""The node over DDS, flying by lidar: the time from a scan to the plan that answers it.

    python -m benchmarks.scans [SECONDS]

The simulator flies one generated world after another, with new nodes for each. The time runs from
when a subscriber hears the scan to when it hears the plan. Linux only.
"""

from __future__ import annotations

import bisect
import gc
import struct
import sys
import time
from contextlib import ExitStack
from tempfile import TemporaryFile

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from tqdm import tqdm
from trajectory_msgs.msg import MultiDOFJointTrajectory

from benchmarks.lidar_flights import scenario_of
from benchmarks.listening import Listener
from benchmarks.node import Figure, main
from bilevel_planner.flight.settings import Settings
from bilevel_planner.ros import loopback, qos
from bilevel_planner.ros.scenario import Scenario

# Enough for about 20,000 returns, as in a forest some rays meet only the sky.
RAYS = {"forest": 29_000, "building": 20_000}
LONGEST_FLIGHT = 60.0  # s
_POINT_BYTES = 12
_EARLY = 0.003  # s by which the node may be at work on a scan before this process hears it


class Client(Listener):
    def __init__(self, namespace: str) -> None:
        node = rclpy.create_node("benchmark", namespace=namespace)
        super().__init__(node)
        self._goal = node.create_publisher(PoseStamped, "goal_pose", qos.LATCHED)
        self.open(PointCloud2, "cloud", qos.SENSOR, self._on_scan)
        self.open(MultiDOFJointTrajectory, "trajectory", qos.RELIABLE, self._on_plan)
        self.open(MultiDOFJointTrajectory, "setpoint", qos.RELIABLE, self._on_setpoint)
        self.open(DiagnosticStatus, "status", qos.LATCHED, self._on_status)
        self.state = ""
        self.setpoints: list[float] = []  # when each was heard
        self.plans: list[tuple[float, float]] = []  # when each takes over, and when it was heard
        self.scans: list[tuple[float, int]] = []  # when each was heard, and its points

    def fly(self, scenario: Scenario) -> None:
        gc.collect()
        gc.freeze()  # a full collection here would count as a gap of the node's
        self.setpoints.clear()
        goal = PoseStamped()
        goal.pose.position = Point(**dict(zip("xyz", scenario.route[-1].position, strict=True)))
        self._goal.publish(goal)
        self.spin(LONGEST_FLIGHT, lambda: self.state == "arrived")

    def latencies(self) -> list[float]:
        """Return the time to the first plan or brake that answered each scan.

        A plan takes over at least `lookahead` after the node began to work on it, which tells the
        newest scan that it knew. The flight's first plan answered the goal.
        """
        scans, lead = [heard for heard, _ in self.scans], Settings()["lookahead"]
        answers: dict[float, float] = {}
        for start, heard in self.plans:
            scan = scans[bisect.bisect(scans, min(start - lead + _EARLY, heard)) - 1]
            answers.setdefault(scan, heard - scan)
        return list(answers.values())[1:]

    def _on_setpoint(self, _: bytes) -> None:
        self.setpoints.append(time.time())

    def _on_plan(self, data: bytes) -> None:
        self.plans.append((_stamp(data), time.time()))

    def _on_scan(self, data: bytes) -> None:
        self.scans.append((time.time(), len(data) // _POINT_BYTES))

    def _on_status(self, data: bytes) -> None:
        status = deserialize_message(data, DiagnosticStatus)
        self.state = next(item.value for item in status.values if item.key == "state")


def _stamp(data: bytes) -> float:
    seconds, nanoseconds = struct.unpack_from("<iI", data, 4)
    return seconds + nanoseconds / 1e9


def _flight(seed: int) -> Client:
    scenario, namespace = scenario_of(seed), f"/flight{seed}"
    client = Client(namespace)
    with ExitStack() as stack, TemporaryFile("w+") as log:
        stack.callback(client.node.destroy_node)
        simulator = {**scenario.simulator_parameters, "lidar_rays": RAYS[scenario.world]}
        nodes = [
            stack.enter_context(loopback.node_process(name, parameters, namespace, log))
            for name, parameters in (
                ("planner_node", scenario.planner_parameters),
                ("simulator_node", simulator),
            )
        ]
        client.spin(300.0, lambda: client.state == "idle" or any(node.poll() for node in nodes))
        if client.state != "idle":
            log.seek(0)
            raise RuntimeError(f"the nodes did not start:\n{log.read()}")
        client.fly(scenario)
    return client


def measure(seconds: float) -> list[Figure]:
    flights: list[Client] = []
    flown = 0.0
    with loopback.private_domain(), tqdm(desc="Flying", total=round(seconds), disable=None) as bar:
        rclpy.init(args=[])
        try:
            while flown < seconds:
                flights.append(_flight(len(flights)))
                flown += np.ptp(flights[-1].setpoints)
                bar.update(min(round(flown), bar.total) - bar.n)
        finally:
            rclpy.try_shutdown()
    latencies = 1e3 * np.concatenate([flight.latencies() for flight in flights])
    gaps = 1e3 * np.concatenate([np.diff(flight.setpoints) for flight in flights])
    points = [count for flight in flights for _, count in flight.scans]
    return [
        Figure("Flights", len(flights)),
        Figure("Flights that did not arrive", sum(f.state != "arrived" for f in flights), 0),
        Figure("Points in a scan, median", int(np.median(points))),
        Figure("Plans and brakes that answered a scan", len(latencies)),
        Figure("Scan to plan, median, ms", float(np.median(latencies))),
        Figure("Scan to plan, 99th percentile, ms", float(np.percentile(latencies, 99)), 50),
        Figure("Scan to plan, longest, ms", float(latencies.max())),
        Figure("Setpoint gap, 99th percentile, ms", float(np.percentile(gaps, 99)), 20),
        Figure("Setpoint gap, longest, ms", float(gaps.max())),
    ]


if __name__ == "__main__":
    sys.exit(main(measure, __doc__))
