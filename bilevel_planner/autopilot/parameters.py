"""The parameters that all three autopilot nodes have, and then those of one link."""

from __future__ import annotations

from typing import Any

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import Parameter, between, frame_name

PARAMETERS = {
    "drag": Parameter(0.0, between(0, 10), "Linear drag per unit mass, in 1/s, to feed forward."),
    "attitude_lag": Parameter(
        0.2, between(0, 1), "Seconds by which the attitude lags; this suits PX4's stock gains."
    ),
    "cancel_velocity_bias": Parameter(
        True, checks.flag, "Whether to offset the bias of PX4's velocity."
    ),
    "allow_arming": Parameter(False, checks.flag, "Whether `takeoff` may arm the vehicle."),
    "takeoff_height": Parameter(2.5, between(1, 100), "Metres above the ground to take off to."),
    "max_reset_distance": Parameter(
        0.5, checks.non_negative, "Metres that estimator resets may add up to; more stops a route."
    ),
    "max_reset_yaw": Parameter(0.35, checks.non_negative, "The same for heading, in radians."),
    "odom_rate": Parameter(50.0, between(1, 500), "Estimates a second to ask the autopilot for."),
    "send_rate": Parameter(50.0, between(5, 500), "The most setpoints a second to send it."),
    "frame_id": Parameter("map", frame_name, "The name of the autopilot's local frame, in ENU."),
    "child_frame_id": Parameter("base_link", frame_name, "The body frame, which the twist is in."),
}


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InvalidProblem(f"expected text, got {checks.shown(value)}")
    return value


def _system_id(value: Any) -> int:
    if not between(0, 255)(value).is_integer():
        raise InvalidProblem(f"expected a whole number, got {value}")
    return int(value)


SYSTEM_ID = Parameter(0, _system_id, "The vehicle's MAVLink id; 0 takes the first that is heard.")
URL = Parameter("udpin:127.0.0.1:14540", _text, "The autopilot's address, as pymavlink writes it.")
FMU = Parameter("fmu", _text, "Namespace of PX4's topics; a relative one is in ours.")
MAVROS = Parameter("mavros", _text, "Namespace of mavros; a relative one is in ours.")
