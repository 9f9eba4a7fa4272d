"""The link through mavros, which speaks ENU and FLU as we do.

It needs the `local_position` plugin, and `setpoint_raw` or `setpoint_trajectory`. Without
`sys_status` it cannot tell who is flying, and without `command` it cannot take off or land.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import Transform, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from bilevel_planner.autopilot import firmware
from bilevel_planner.autopilot.firmware import AutopilotCommand, Firmware, FlightMode
from bilevel_planner.autopilot.interfaces import AutopilotLink
from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import (
    Acknowledgement,
    Altitude,
    Disconnected,
    Estimate,
    Heartbeat,
    Landed,
    Telemetry,
)
from bilevel_planner.rigid import about_z
from bilevel_planner.ros.autopilot.packages import require_package
from bilevel_planner.ros.autopilot.telemetry_queue import TelemetryQueue
from bilevel_planner.ros.qos import LATCHED, RELIABLE
from bilevel_planner.ros.vehicle_messages import assign, seconds_of
from bilevel_planner.vectors import axes_of, to_world

# `setpoint_trajectory` sends a point this long after getting it, from a timer that goes on
# repeating. Zero would keep a core busy, and a whole period of ours would send nothing.
_TRAJECTORY_DELAY = 2_000_000  # ns
_CALL_PATIENCE = 6.0  # s; mavros answers within 5, unless it has died


class MavrosLink(AutopilotLink):
    heartbeat_optional = True

    def __init__(self, node: Node, parameters: Mapping[str, Any]) -> None:
        self._node, self._mavros = node, parameters["mavros"].rstrip("/")
        self._types, services = (
            require_package("mavros_msgs.msg"),
            require_package("mavros_msgs.srv"),
        )
        self._arrived = TelemetryQueue()
        self._firmware: Firmware | None = None
        self._now = 0.0
        self._calls: dict[int, float] = {}  # when each command that awaits an answer was sent
        self._requests: list[AutopilotCommand] = []
        for kind, topic, translate in (
            (Odometry, "local_position/odom", self._odometry),
            (self._types.ExtendedState, "extended_state", lambda said: Landed(said.landed_state)),
            (self._types.Altitude, "altitude", lambda said: Altitude(said.amsl)),
        ):
            callback = self._arrived.callback(translate)
            node.create_subscription(kind, self._name(topic), callback, qos_profile_sensor_data)
        on_state = self._arrived.callback(self._heartbeat)
        node.create_subscription(self._types.State, self._name("state"), on_state, LATCHED)
        self._raw = node.create_publisher(
            self._types.PositionTarget, self._name("setpoint_raw/local"), RELIABLE
        )
        self._trajectory = node.create_publisher(
            MultiDOFJointTrajectory, self._name("setpoint_trajectory/local"), RELIABLE
        )
        self._request_type = services.CommandLong.Request
        self._commands = node.create_client(services.CommandLong, self._name("cmd/command"))

    def poll(self, now: float) -> list[Telemetry]:
        self._now = now
        if self._requests and self._call(self._requests[0]):
            del self._requests[0]
        return self._arrived.take()

    def send_target(self, target: Target) -> None:
        if self._raw.get_subscription_count() or not self._trajectory.get_subscription_count():
            publisher, message = self._raw, self._position_target(target)
        else:
            publisher, message = self._trajectory, _trajectory(target)
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self.frame_id
        publisher.publish(message)

    def send_command(self, command: AutopilotCommand) -> None:
        """One that must wait is dropped: by the time it went, a pilot might have taken over."""
        self._call(command)

    def request_streams(self, odom_rate: float) -> None:
        odometry = firmware.POSITION_AND_ATTITUDE
        self._requests = self._requests or firmware.stream_requests(
            self._firmware, odometry, odom_rate
        )

    def silence_hint(self) -> str:
        return f"under {self._mavros}/: is mavros connected, with its sys_status plugin?"

    def why_no_commands(self) -> str:
        return "" if self._commands.service_is_ready() else "mavros lacks its command plugin"

    def _name(self, topic: str) -> str:
        return f"{self._mavros}/{topic}"

    def _call(self, command: AutopilotCommand) -> bool:
        """mavros raises an exception if a command is sent while one of its kind is unanswered."""
        sent = self._calls.get(command.id)
        if self.why_no_commands() or (sent is not None and self._now - sent < _CALL_PATIENCE):
            return False

        def answered(future: Any) -> None:
            self._calls.pop(command.id, None)
            response = future.result()
            if response.success or response.result:  # neither, if the autopilot did not answer
                self._arrived.put(Acknowledgement(command.id, response.result))

        self._calls[command.id] = self._now
        request = self._request_type(command=int(command.id), **command.named_parameters)
        self._commands.call_async(request).add_done_callback(answered)
        return True

    def _odometry(self, odometry: Odometry) -> Telemetry:
        self.frame_id = odometry.header.frame_id.lstrip("/")
        return _estimate(odometry)

    def _heartbeat(self, state: Any) -> Telemetry:
        """mavros does not say which firmware it talks to, but the names of the modes show it."""
        if not state.connected:
            return Disconnected()
        for known in (firmware.PX4, firmware.ARDUPILOT):
            if state.mode in known.mode_names:
                self._firmware = known
                return Heartbeat(known, state.armed, known.mode_names[state.mode])
        return Heartbeat(self._firmware, state.armed, FlightMode.OTHER)

    def _position_target(self, target: Target) -> Any:
        kind = self._types.PositionTarget
        message = kind(
            coordinate_frame=kind.FRAME_LOCAL_NED, yaw=target.yaw, yaw_rate=target.yaw_rate
        )
        assign(message.position, target.position)
        assign(message.velocity, target.velocity)
        assign(message.acceleration_or_force, target.acceleration)
        return message


def _trajectory(target: Target) -> MultiDOFJointTrajectory:
    pose, rate, change = Transform(), Twist(), Twist()
    assign(pose.translation, target.position)
    assign(pose.rotation, about_z(target.yaw))
    assign(rate.linear, target.velocity)
    rate.angular.z = -target.yaw_rate  # the plugin turns yaw to NED, but not yaw rate
    assign(change.linear, target.acceleration)
    point = MultiDOFJointTrajectoryPoint(
        transforms=[pose], velocities=[rate], accelerations=[change]
    )
    point.time_from_start.nanosec = _TRAJECTORY_DELAY
    return MultiDOFJointTrajectory(points=[point])


def _estimate(odometry: Odometry) -> Estimate:
    pose, twist = odometry.pose.pose, odometry.twist.twist
    position, velocity, rates = (
        (v.x, v.y, v.z) for v in (pose.position, twist.linear, twist.angular)
    )
    q = pose.orientation
    attitude = q.x, q.y, q.z, q.w
    estimate = Estimate(seconds_of(odometry.header.stamp), position, velocity, attitude, rates)
    if not estimate.valid:
        return estimate
    return estimate._replace(velocity=to_world(axes_of(*attitude), velocity))
