"""The flight modes and commands of PX4 and ArduCopter. Every link carries MAVLink's commands."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from enum import Enum, IntEnum
from typing import NamedTuple


class FlightMode(Enum):
    """What a mode means to us. Each value completes the sentence "the vehicle is …"."""

    OFFBOARD = "following setpoints"  # ArduPilot's GUIDED
    TAKEOFF = "taking off"
    HOLD = "holding its place"
    LAND = "landing"
    RETURN = "returning home"
    OTHER = "in a mode of its pilot's"


class CommandId(IntEnum):
    """MAV_CMD."""

    LAND = 21
    TAKEOFF = 22
    SET_MODE = 176
    ARM = 400
    SET_MESSAGE_INTERVAL = 511
    REQUEST_MESSAGE = 512


class MessageId(IntEnum):
    HEARTBEAT = 0
    ATTITUDE = 30
    ATTITUDE_QUATERNION = 31
    LOCAL_POSITION_NED = 32
    COMMAND_ACK = 77
    TIMESYNC = 111
    ALTITUDE = 141
    EXTENDED_SYS_STATE = 245
    STATUSTEXT = 253
    ODOMETRY = 331


class AutopilotCommand(NamedTuple):
    id: CommandId
    parameters: tuple[float, ...]  # seven

    @property
    def named_parameters(self) -> dict[str, float]:
        return {f"param{i}": value for i, value in enumerate(self.parameters, 1)}


def command(id: CommandId, *leading: float, rest: float = 0.0) -> AutopilotCommand:
    return AutopilotCommand(id, (*map(float, leading), *[rest] * (7 - len(leading))))


POSITION_AND_ATTITUDE = (MessageId.LOCAL_POSITION_NED, MessageId.ATTITUDE)
_SLOW_RATE = 4.0  # a second
ARM = command(CommandId.ARM, 1)
_CUSTOM_MODE = 1  # MAV_MODE_FLAG_CUSTOM_MODE_ENABLED


class Firmware(NamedTuple):
    name: str
    mode_numbers: Mapping[int, FlightMode]  # a heartbeat's custom_mode
    mode_names: Mapping[str, FlightMode]  # as mavros writes them
    offboard: AutopilotCommand
    land: AutopilotCommand


def _px4_mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


_PX4_AUTO, _PX4_OFFBOARD = 4, 6
PX4 = Firmware(
    "PX4",
    {
        _px4_mode(_PX4_OFFBOARD): FlightMode.OFFBOARD,
        _px4_mode(_PX4_AUTO, 2): FlightMode.TAKEOFF,
        _px4_mode(_PX4_AUTO, 3): FlightMode.HOLD,
        _px4_mode(_PX4_AUTO, 5): FlightMode.RETURN,
        _px4_mode(_PX4_AUTO, 6): FlightMode.LAND,
    },
    {
        "OFFBOARD": FlightMode.OFFBOARD,
        "AUTO.TAKEOFF": FlightMode.TAKEOFF,
        "AUTO.LOITER": FlightMode.HOLD,
        "AUTO.RTL": FlightMode.RETURN,
        "AUTO.LAND": FlightMode.LAND,
        **dict.fromkeys(
            ("MANUAL", "STABILIZED", "ALTCTL", "POSCTL", "AUTO.MISSION", "AUTO.READY"),
            FlightMode.OTHER,
        ),
    },
    offboard=command(CommandId.SET_MODE, _CUSTOM_MODE, _PX4_OFFBOARD),
    land=command(CommandId.LAND, rest=math.nan),  # NaN means here
)

_GUIDED, _RTL, _LAND = 4, 6, 9
ARDUPILOT = Firmware(
    "ArduPilot",
    {_GUIDED: FlightMode.OFFBOARD, _RTL: FlightMode.RETURN, _LAND: FlightMode.LAND},
    {
        "GUIDED": FlightMode.OFFBOARD,
        "RTL": FlightMode.RETURN,
        "LAND": FlightMode.LAND,
        **dict.fromkeys(
            ("STABILIZE", "ALT_HOLD", "LOITER", "POSHOLD", "AUTO", "BRAKE"), FlightMode.OTHER
        ),
    },
    offboard=command(CommandId.SET_MODE, _CUSTOM_MODE, _GUIDED),
    land=command(CommandId.SET_MODE, _CUSTOM_MODE, _LAND),
)


def stream_requests(
    firmware: Firmware | None, odometry: Iterable[MessageId], rate: float
) -> list[AutopilotCommand]:
    """Return the commands that ask for these messages at a rate, and for the slower ones too."""
    rates = {**dict.fromkeys(odometry, rate), MessageId.EXTENDED_SYS_STATE: _SLOW_RATE}
    if firmware is PX4:
        rates[MessageId.ALTITUDE] = _SLOW_RATE
    return [
        command(CommandId.SET_MESSAGE_INTERVAL, message, round(1e6 / hertz))
        for message, hertz in rates.items()
    ]
