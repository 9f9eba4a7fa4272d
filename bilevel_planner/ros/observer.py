"""Fly a scenario through the nodes, each in its own process on loopback, and watch over DDS."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import Popen
from typing import Any

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs import msg as nav
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from bilevel_planner.array_types import Array
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.flight.preload import preload_beyond_newton
from bilevel_planner.messages.clouds import points_of
from bilevel_planner.messages.topics import INPUTS
from bilevel_planner.reference_state import Reference
from bilevel_planner.result import Plan
from bilevel_planner.ros import vehicle_messages as messages
from bilevel_planner.ros.loopback import interrupt, node_process, private_domain
from bilevel_planner.ros.qos import LATCHED
from bilevel_planner.ros.scenario import Scenario
from bilevel_planner.sim import streams
from bilevel_planner.sim.log import FlightLog, LidarLog
from bilevel_planner.vectors import Triple, to_world

PATIENCE = 600.0  # s for anything but the flight itself; a first start compiles the solver
_BLOCKED_PATIENCE = 5.0  # s
_EVERY = QoSProfile(depth=1000)
_RECORDED = {
    "odom": (nav.Odometry, _EVERY),
    "waypoints": (nav.Path, LATCHED),
    "safety_sets": (MarkerArray, LATCHED),
    "corridor": (MarkerArray, LATCHED),
    "cloud": (PointCloud2, _EVERY),
}


def fly_over_dds(scenario: Scenario, bag: Path | None = None) -> Observer:
    """Return what heard the planner stream and the simulator fly. `bag` records the inputs."""
    with ExitStack() as stack:
        stack.enter_context(private_domain())
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        observer = Observer()
        stack.callback(observer.destroy_node)
        if bag:
            from bilevel_planner.bags.writer import recording

            observer.record(stack.enter_context(recording(bag)).write)

        def start(name: str, parameters: dict[str, Any]) -> None:
            observer.processes[name] = stack.enter_context(node_process(name, parameters))

        start("planner_node", scenario.planner_parameters)
        preload_beyond_newton()  # on a second core, which nearly halves the planner's first start
        observer.wait(lambda: observer.state != "starting", "the planner to start")
        start("simulator_node", scenario.simulator_parameters)
        observer.wait(observer.hears_both, "odometry and setpoints")
        start("scenario_node", {"scenario": str(scenario.path)})
        observer.wait(lambda: bool(observer.starts), "a plan")
        observer.wait(observer.has_arrived, "the vehicle to arrive")
        interrupt(observer.processes["planner_node"])  # first, or it would miss the odometry
    if bag:
        parameters = {"/**": {"ros__parameters": scenario.planner_parameters}}
        (bag / "params.yaml").write_text(yaml.safe_dump(parameters, default_flow_style=None))
    return observer


class Observer(Node):
    def __init__(self) -> None:
        super().__init__("demo")
        self.processes: dict[str, Popen[bytes]] = {}
        self.starts: list[float] = []
        self._end = self._latest = self._last_unblocked = 0.0
        self._status: dict[str, str] = {"state": "starting"}
        self._figures: dict[str, str] = {}
        self._paths: list[tuple[float, Array]] = []
        self._solves: dict[str, float] = {}  # by the count of plans
        self._scans: list[PointCloud2] = []
        self._references: dict[float, Reference] = {}
        self._states: dict[float, tuple[Triple, Triple]] = {}
        self.create_subscription(DiagnosticStatus, "status", self._hear_status, LATCHED)
        self.create_subscription(MultiDOFJointTrajectory, "trajectory", self._hear_plan, LATCHED)
        self.create_subscription(PointCloud2, "cloud", self._scans.append, _EVERY)
        self.create_subscription(JointTrajectory, "flat_output", self._hear_reference, _EVERY)
        self.create_subscription(nav.Odometry, "odom", self._hear_odometry, _EVERY)

    @property
    def state(self) -> str:
        return self._status["state"]

    def hears_both(self) -> bool:
        return bool(self._states and self._references)

    def has_arrived(self) -> bool:
        return self.state == "arrived" and self._latest > self._end

    def record(self, write: Callable[..., None]) -> None:
        def store(topic: str, data: bytes) -> None:
            write(
                f"/{topic}",
                INPUTS[topic],
                time.time_ns(),
                data,
                latched=_RECORDED[topic][1] is LATCHED,
            )

        for topic, (kind, qos) in _RECORDED.items():
            self.create_subscription(kind, topic, partial(store, topic), qos, raw=True)

    def wait(self, condition: Callable[[], bool], what: str) -> None:
        began = time.time()
        while not condition():
            for name, process in self.processes.items():
                if process.poll() is not None:
                    raise ChildProcessError(f"{name} ended with status {process.returncode}")
            if time.time() > max(began, self._end) + PATIENCE:
                raise TimeoutError(f"gave up waiting for {what}")
            rclpy.spin_once(self, timeout_sec=0.1)

    def outcome(self, scenario: Scenario) -> tuple[Plan, FlightLog]:
        trajectory = streams.streamed_trajectory(self._references, self.starts[0], self._end)
        result = Plan(
            trajectory=trajectory,
            waypoint_times=streams.passing_times(trajectory, scenario.problem.waypoints),
            status=self._figures["plan_status"],
            method=self._figures["method"],
            cost=float(self._figures["cost"]),
            time_weight=scenario.problem.time_weight,
            iterations=int(self._figures["iterations"]),
            solve_seconds=float(self._figures["solve_seconds"]),
        )
        return result, streams.streamed_log(self._states, trajectory, self.starts[0])

    def lidar_log(self, scenario: Scenario) -> LidarLog:
        plans = [(start - self.starts[0], points) for start, points in self._paths]
        scans = [points_of(scan) for scan in self._scans]
        return LidarLog(self.outcome(scenario)[1], scans, plans, list(self._solves.values()))

    def _hear_status(self, status: DiagnosticStatus) -> None:
        self._status = {pair.key: pair.value for pair in status.values}
        if "plan_status" in self._status and not self._figures:
            self._figures = self._status
        if "solve_seconds" in self._status:
            self._solves.setdefault(self._status["plans"], float(self._status["solve_seconds"]))
        if self.state != "blocked":
            self._last_unblocked = time.time()
        # Later scans may open a way.
        stuck = time.time() - self._last_unblocked >= (_BLOCKED_PATIENCE if self._scans else 0.0)
        refused = self._status.keys() & {*INPUTS, "parameters"}
        if refused or self.state == "stopped" or (self.state == "blocked" and stuck):
            raise NoPlanFound(f"the planner reports: {status.message}")

    def _hear_plan(self, message: MultiDOFJointTrajectory) -> None:
        self.starts.append(messages.seconds_of(message.header.stamp))
        self._end = self.starts[-1] + messages.seconds_of(message.points[-1].time_from_start)
        points = [messages.xyz(point.transforms[0].translation) for point in message.points]
        self._paths.append((self.starts[-1], np.array(points)))

    def _hear_reference(self, message: JointTrajectory) -> None:
        stamp = messages.seconds_of(message.header.stamp)
        self._references[stamp] = messages.flat_output_reference(message)

    def _hear_odometry(self, message: nav.Odometry) -> None:
        pose, self._latest = message.pose.pose, messages.seconds_of(message.header.stamp)
        axes = messages.attitude_of(pose.orientation)
        velocity = to_world(axes, messages.xyz(message.twist.twist.linear))
        self._states[self._latest] = messages.xyz(pose.position), velocity
