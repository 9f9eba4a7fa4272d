"""The node over DDS: its latency, its setpoint gaps and its memory while it replans at 10 Hz.

    python -m benchmarks.node [SECONDS]

The simulator flies an endless winding corridor. Each request is the next 16 cells and a goal in the
last of them, both slightly moved, so that every request needs a new plan. Linux only.
"""

from __future__ import annotations

import argparse
import gc
import math
import os
import struct
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseStamped, Vector3
from rclpy.serialization import deserialize_message
from tqdm import tqdm
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from benchmarks import report
from benchmarks.listening import Listener
from bilevel_planner.array_types import Array
from bilevel_planner.ros import loopback, qos

CELLS = 16
PERIOD = 0.1  # s between requests
LEG = 3.0  # m of x for each cell
MARGIN = 0.6  # m by which a cell reaches beyond its leg
IDLE_SECONDS = 5.0
_LAST_POSITION = -176  # bytes from the end of a serialised MultiDOFJointTrajectory


class Figure(NamedTuple):
    name: str
    value: float
    most: float | None = None


def corner(index: int) -> Array:
    return np.array([LEG * index, 3.0 * math.sin(1.1 * index), 1.0 + 0.5 * math.sin(0.7 * index)])


def cell(index: int, margin: float) -> Marker:
    a, b = corner(index), corner(index + 1)
    (x, y, z), (length, width, height) = ((a + b) / 2).tolist(), (abs(b - a) + 2 * margin).tolist()
    marker = Marker(id=index, type=Marker.CUBE, scale=Vector3(x=length, y=width, z=height))
    marker.pose.position = Point(x=x, y=y, z=z)
    return marker


class Client(Listener):
    def __init__(self) -> None:
        node = rclpy.create_node("benchmark")
        super().__init__(node)
        self._corridor = node.create_publisher(MarkerArray, "corridor", qos.RELIABLE)
        self._goal = node.create_publisher(PoseStamped, "goal_pose", qos.RELIABLE)
        self.open(MultiDOFJointTrajectory, "trajectory", qos.RELIABLE, self._on_plan)
        self.open(MultiDOFJointTrajectory, "setpoint", qos.RELIABLE, self._on_setpoint)
        self.open(DiagnosticStatus, "status", qos.LATCHED, self._on_status)
        self._random = np.random.default_rng(0)
        self._x = 0.0
        self.setpoint_times: list[float] = []
        self.latencies: list[float] = []
        self.unanswered: dict[tuple[float, ...], float] = {}  # when each goal was sent
        self.statuses: list[dict[str, str]] = []

    def request(self) -> None:
        first = max(math.floor((self._x - MARGIN) / LEG), 0)
        # Near walls stay put: one that closed on the vehicle would call for a brake, not a plan.
        margins = MARGIN + self._random.uniform(0.0, 0.05, CELLS) * (np.arange(CELLS) > 2)
        cells = [cell(index, margin) for index, margin in enumerate(margins, first)]
        x, y, z = (
            (corner(first + CELLS) + self._random.integers(-99, 99, 3) / 1e3).round(3).tolist()
        )
        goal = PoseStamped()
        goal.pose.position = Point(x=x, y=y, z=z)
        self.unanswered[x, y, z] = time.perf_counter()
        self._corridor.publish(MarkerArray(markers=cells))
        self._goal.publish(goal)

    def _on_setpoint(self, data: bytes) -> None:
        self.setpoint_times.append(time.perf_counter())
        self._x = _last_position(data)[0]

    def _on_plan(self, data: bytes) -> None:
        if sent := self.unanswered.pop(_last_position(data), None):
            self.latencies.append(time.perf_counter() - sent)

    def _on_status(self, data: bytes) -> None:
        status = deserialize_message(data, DiagnosticStatus)
        self.statuses.append({item.key: item.value for item in status.values})


def _last_position(data: bytes) -> tuple[float, ...]:
    return tuple(round(value, 3) for value in struct.unpack_from("<3d", data, _LAST_POSITION))


def _usage(process: int) -> tuple[float, float]:
    """Return the seconds of processor time used so far, and the megabytes resident."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _stolen_seconds() -> float:
    """Return how long, in the mean, the host of a virtual machine has kept each core waiting."""
    ticks = int(Path("/proc/stat").read_text().split(maxsplit=9)[8])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def _measure(client: Client, process: int, seconds: float) -> list[Figure]:
    gc.collect()
    gc.freeze()  # a full collection here takes 40 ms, which would count as a gap of the node's
    client.spin(1.0)
    before = _usage(process)[0]
    client.spin(IDLE_SECONDS)
    usage = [_usage(process)]
    idle = (usage[0][0] - before) / IDLE_SECONDS
    client.setpoint_times.clear()
    began, stolen = time.perf_counter(), _stolen_seconds()
    for count in tqdm(range(1, math.ceil(seconds / PERIOD) + 1), "Replanning", disable=None):
        client.request()
        client.spin(began + count * PERIOD - time.perf_counter())
        usage.append(_usage(process))
    client.spin(1.0, until=lambda: not client.unanswered)
    latencies = 1e3 * np.array(client.latencies + [math.inf] * len(client.unanswered))
    gaps = 1e3 * np.diff(client.setpoint_times)
    solves = [status for status in client.statuses if "solve_seconds" in status]
    times = [1e3 * float(status["solve_seconds"]) for status in solves]
    memory = [megabytes for _, megabytes in usage]
    return [
        Figure("Requests", len(latencies)),
        Figure("Requests with no plan of their own", len(client.unanswered)),
        Figure("Plans that ran out of budget", sum(s["plan_status"] != "optimal" for s in solves)),
        Figure("Solve, median, ms", _percentile(times, 50)),
        Figure("Request to plan, median, ms", _percentile(latencies, 50)),
        Figure("Request to plan, 99th percentile, ms", _percentile(latencies, 99), 20),
        Figure("Setpoint gap, 99th percentile, ms", _percentile(gaps, 99), 20),
        Figure("Setpoint gap, longest, ms", float(gaps.max()), 50),
        Figure("Memory at the end, MB", memory[-1]),
        Figure("Memory gained after the first fifth, MB", memory[-1] - memory[len(memory) // 5], 5),
        Figure("Replanning, % of a core", 100 * (usage[-1][0] - usage[0][0]) / seconds),
        Figure("Idle, % of a core", 100 * idle, 10),
        Figure("Time taken by the machine's host, %", 100 * (_stolen_seconds() - stolen) / seconds),
    ]


def _percentile(values: Sequence[float] | Array, percent: float) -> float:
    return float(np.percentile(values, percent, method="higher"))


def measure(seconds: float) -> list[Figure]:
    with (
        loopback.private_domain(),
        TemporaryFile("w+") as log,
        loopback.node_process("planner_node", log=log) as planner,
        loopback.node_process("simulator_node", log=log),
    ):
        rclpy.init(args=[])
        try:
            client = Client()
            client.spin(300.0, until=lambda: client.setpoint_times or planner.poll())
            if not client.setpoint_times:
                log.seek(0)
                raise RuntimeError(f"the planner did not start:\n{log.read()}")
            return _measure(client, planner.pid, seconds)
        finally:
            rclpy.try_shutdown()


def table(figures: list[Figure]) -> str:
    rows = [(name, value, "" if most is None else most) for name, value, most in figures]
    return report.table(("Node over DDS", "Measured", "Target, at most"), rows)


def main(
    measure: Callable[[float], list[Figure]] = measure, description: str | None = __doc__
) -> int:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("seconds", type=float, nargs="?", default=300.0, help="default: 300")
    seconds = parser.parse_args().seconds
    if not 1 <= seconds < math.inf:
        parser.error("seconds must be at least 1")
    figures = measure(seconds)
    print(table(figures), report.machine(), sep="\n\n")
    return int(any(most is not None and value > most for _, value, most in figures))


if __name__ == "__main__":
    sys.exit(main())
