"""The link to PX4 1.14 and later, through `px4_msgs` and its uXRCE-DDS agent."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from bilevel_planner.autopilot.firmware import PX4, AutopilotCommand, FlightMode
from bilevel_planner.autopilot.interfaces import AutopilotLink
from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import (
    Acknowledgement,
    Altitude,
    Estimate,
    Heartbeat,
    Landed,
    Telemetry,
)
from bilevel_planner.autopilot.timing import RateLimit
from bilevel_planner.ros.autopilot.packages import require_package
from bilevel_planner.ros.autopilot.telemetry_queue import TelemetryQueue
from bilevel_planner.ros.qos import RELIABLE

_MODES = {  # VehicleStatus.nav_state
    4: FlightMode.HOLD,
    5: FlightMode.RETURN,
    14: FlightMode.OFFBOARD,
    17: FlightMode.TAKEOFF,
    18: FlightMode.LAND,
}
_ONBOARD_COMPUTER = 191  # MAV_COMPONENT


def topic_of(kind: Any) -> str:
    """From 1.16 on, a topic's name ends in the version of its message, unless that is 0."""
    version = getattr(kind, "MESSAGE_VERSION", 0)
    name = re.sub("(?<=.)([A-Z])", r"_\1", kind.__name__).lower()
    return f"{name}_v{version}" if version else name


class Px4Link(AutopilotLink):
    def __init__(self, node: Node, parameters: Mapping[str, Any]) -> None:
        self._node, self._fmu = node, parameters["fmu"].rstrip("/")
        self._types = types = require_package("px4_msgs.msg")
        self._arrived = TelemetryQueue()
        self._odometry: Any = None
        self._odometry_limit = RateLimit(parameters["odom_rate"])
        self._system = self._component = 0
        self._flies_itself = True
        self._status = self._listen(types.VehicleStatus, self._take_status)
        self._listen(types.VehicleOdometry, self._take_odometry)
        # We can fly without these, some of which 1.14 does not export.
        for name, translate in _OPTIONAL_TOPICS.items():
            if kind := getattr(types, name, None):
                self._listen(kind, self._arrived.callback(translate))
        self._modes, self._targets, self._commands = (
            node.create_publisher(kind, f"{self._fmu}/in/{topic_of(kind)}", RELIABLE)
            for kind in (types.OffboardControlMode, types.TrajectorySetpoint, types.VehicleCommand)
        )

    def poll(self, now: float) -> list[Telemetry]:
        arrived = self._arrived.take()
        if self._odometry is not None and self._odometry_limit.allows(now):
            arrived.append(_estimate(self._odometry))
            self._odometry = None
        return arrived

    def send_target(self, target: Target) -> None:
        """PX4 watches only the control mode for loss, so that goes out with each target alone.

        Its own modes write to the very topic that we do, so in those our setpoints would fight
        the pilot's. A timestamp of 0 tells PX4 to stamp a message as it arrives.
        """
        self._modes.publish(self._types.OffboardControlMode(position=True))
        if self._flies_itself:
            return
        ned = target.swapped()
        self._targets.publish(
            self._types.TrajectorySetpoint(
                position=ned.position,
                velocity=ned.velocity,
                acceleration=ned.acceleration,
                yaw=ned.yaw,
                yawspeed=ned.yaw_rate,
            )
        )

    def send_command(self, command: AutopilotCommand) -> None:
        message = self._types.VehicleCommand(
            command=int(command.id),
            target_system=self._system,
            target_component=self._component,
            source_system=self._system,
            source_component=_ONBOARD_COMPUTER,
            from_external=True,
            **command.named_parameters,
        )
        self._commands.publish(message)

    def request_streams(self, odom_rate: float) -> None:
        """The rates are fixed when the firmware is built."""

    def silence_hint(self) -> str:
        topic = self._status.topic_name
        unversioned = re.sub(r"_v\d+$", "", topic)
        for other, _ in self._node.get_topic_names_and_types():
            if other != topic and re.fullmatch(rf"{re.escape(unversioned)}(_v\d+)?", other):
                return f"on {topic}, but there is {other}: px4_msgs must match the firmware"
        return f"on {topic}: is MicroXRCEAgent running, and does px4_msgs match the firmware?"

    def _listen(self, kind: Any, callback: Callable[..., None]) -> Any:
        topic = f"{self._fmu}/out/{topic_of(kind)}"
        return self._node.create_subscription(kind, topic, callback, qos_profile_sensor_data)

    def _take_status(self, status: Any) -> None:
        self._system, self._component = status.system_id, status.component_id
        armed = status.arming_state == status.ARMING_STATE_ARMED
        mode = _MODES.get(status.nav_state, FlightMode.OTHER)
        self._flies_itself = armed and mode is not FlightMode.OFFBOARD
        self._arrived.put(Heartbeat(PX4, armed, mode))

    def _take_odometry(self, odometry: Any) -> None:
        self._odometry = odometry


def _estimate(odometry: Any) -> Estimate:
    """The FRD pose frame is NED with an arbitrary north, and PX4 takes its targets in it too."""
    return Estimate.from_ned(
        odometry.timestamp_sample * 1e-6,
        tuple(odometry.position.tolist()),
        tuple(odometry.velocity.tolist()),
        odometry.q.tolist(),
        tuple(odometry.angular_velocity.tolist()),
        odometry.reset_counter,
        body_velocity=odometry.velocity_frame == odometry.VELOCITY_FRAME_BODY_FRD,
    )


_OPTIONAL_TOPICS: dict[str, Callable[[Any], Telemetry]] = {
    "VehicleLandDetected": lambda message: Landed.ON_GROUND if message.landed else Landed.IN_AIR,
    "VehicleGlobalPosition": lambda message: Altitude(message.alt),
    "VehicleCommandAck": lambda message: Acknowledgement(message.command, message.result),
}
