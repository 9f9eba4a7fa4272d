"""The bridge as a node. Each executable gives it another link."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from bilevel_planner import checks
from bilevel_planner.autopilot.bridge import Bridge
from bilevel_planner.autopilot.interfaces import AutopilotLink
from bilevel_planner.autopilot.parameters import PARAMETERS
from bilevel_planner.autopilot.procedures import Answer
from bilevel_planner.autopilot.telemetry import Estimate
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.extras import MissingExtra
from bilevel_planner.flight.parameters import Parameter
from bilevel_planner.ros.fixed_parameters import exit_if_invalid, read_parameters
from bilevel_planner.ros.qos import LATCHED, NEWEST, RELIABLE
from bilevel_planner.ros.vehicle_messages import assign, flat_output_reference, seconds_of
from bilevel_planner.vectors import axes_of, to_body

_TICK = 0.015  # s between looks at the link, unless a setpoint brings one sooner
_REPORT_PERIOD = 0.5  # s

MakeLink = Callable[[Node, Mapping[str, Any]], AutopilotLink]


class AutopilotNode(Node):
    def __init__(self, name: str, own: Mapping[str, Parameter], make_link: MakeLink) -> None:
        super().__init__(name)
        given = read_parameters(self, {**PARAMETERS, **own})
        try:
            with exit_if_invalid(self):
                self._link = make_link(self, given)
        except MissingExtra as error:
            self.get_logger().fatal(str(error))
            raise SystemExit(2) from None
        # The system's clock may be stepped in flight, as when a companion computer finds a network.
        clock = self._seconds if self.get_parameter("use_sim_time").value else time.monotonic
        self._bridge = Bridge(self._link, self, given, clock)
        self._odometry = Odometry(child_frame_id=given["child_frame_id"])
        self._own_frame = given["frame_id"]
        self._problems: list[str] = []
        self._odom = self.create_publisher(Odometry, "odom", RELIABLE)
        self._in_control = self.create_publisher(Bool, "in_control", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._stop = self.create_client(Trigger, "stop")
        self.create_subscription(JointTrajectory, "flat_output", self._follow, NEWEST)
        waiting = ReentrantCallbackGroup()  # a service waits for the autopilot while all else runs
        for service, begin in (("takeoff", self._bridge.take_off), ("land", self._bridge.land)):
            self.create_service(Trigger, service, self._server(begin), callback_group=waiting)
        self._ticks = self.create_timer(_TICK, self._bridge.tick)
        self.create_timer(_REPORT_PERIOD, self._report)

    def publish_odometry(self, estimate: Estimate, age: float) -> None:
        message, stamp = self._odometry, self._odometry.header.stamp
        message.header.frame_id = self._frame
        stamp.sec, stamp.nanosec = divmod(max(round((self._seconds() - age) * 1e9), 0), 10**9)
        assign(message.pose.pose.position, estimate.position)
        assign(message.pose.pose.orientation, estimate.attitude)
        assign(message.twist.twist.linear, to_body(axes_of(*estimate.attitude), estimate.velocity))
        assign(message.twist.twist.angular, estimate.body_rates)
        self._odom.publish(message)

    def publish_control(self, in_control: bool) -> None:
        self._in_control.publish(Bool(data=in_control))
        self.inform("the planner is in control" if in_control else "the planner is not in control")

    def stop_route(self) -> bool:
        if ready := self._stop.service_is_ready():
            self._stop.call_async(Trigger.Request())
        return ready

    def inform(self, text: str) -> None:
        self.get_logger().info(text)

    def warn(self, text: str) -> None:
        self.get_logger().warning(text)

    @property
    def _frame(self) -> str:
        return self._link.frame_id or self._own_frame

    def _seconds(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def _follow(self, message: JointTrajectory) -> None:
        self._ticks.reset()  # each wake-up of rclpy costs more than a tick does
        self._bridge.tick()
        frame, ours = message.header.frame_id.lstrip("/"), self._frame
        try:
            if frame not in ("", ours):
                shown = checks.shown(frame)
                raise InvalidProblem(
                    f"it is in {shown}, not '{ours}'; give both nodes one frame_id"
                )
            reference = flat_output_reference(message)
        except InvalidProblem as error:
            self._bridge.refuse_setpoint(str(error))
        else:
            stamp = seconds_of(message.header.stamp)
            self._bridge.follow(reference, self._seconds() - stamp if stamp else 0.0)

    def _server(self, begin: Callable[[Answer], None]) -> Callable[..., Any]:
        async def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            answered = Future(executor=self.executor)
            begin(lambda *answer: answered.set_result(answer))
            response.success, response.message = await answered
            (self.inform if response.success else self.warn)(response.message)
            return response

        return serve

    def _report(self) -> None:
        before, self._problems = self._problems, self._bridge.problems()
        for problem in self._problems:
            if problem not in before:
                self.warn(problem)
        figures = self._bridge.figures()
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if self._problems else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            message="; ".join(self._problems) or "ok",
            values=[KeyValue(key=key, value=value) for key, value in figures.items()],
        )
        diagnostics = DiagnosticArray(status=[status])
        diagnostics.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(diagnostics)
