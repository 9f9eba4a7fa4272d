"""What an autopilot reports, in the same terms whichever link carries it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from bilevel_planner.autopilot import frames
from bilevel_planner.autopilot.firmware import Firmware, FlightMode
from bilevel_planner.rigid import Quaternion
from bilevel_planner.vectors import Triple, axes_of, to_world, yaw_of

AIRBORNE = 0.5  # m above the ground, for an autopilot that does not say whether it has landed
_SHORTEST_QUATERNION = 0.5  # an autopilot with no attitude yet sends zeros or NaN


class Heartbeat(NamedTuple):
    firmware: Firmware | None  # None while mavros has shown only modes that do not tell
    armed: bool
    mode: FlightMode


class Landed(Enum):
    """MAV_LANDED_STATE."""

    UNKNOWN = 0
    ON_GROUND = 1
    IN_AIR = 2
    TAKING_OFF = 3
    LANDING = 4

    @classmethod
    def _missing_(cls, value: object) -> Landed:
        return cls.UNKNOWN


class Estimate(NamedTuple):
    """The autopilot's estimate of its state, in ENU and FLU."""

    time: float  # s by the autopilot's clock, or 0 if it gives none
    position: Triple
    velocity: Triple  # in the world frame
    attitude: Quaternion
    body_rates: Triple
    reset_count: int | None = None  # None where the link has no such counter

    @classmethod
    def from_ned(
        cls,
        time: float,
        position: Triple,
        velocity: Triple,
        wxyz: Sequence[float],
        body_rates: Triple,
        reset_count: int | None = None,
        body_velocity: bool = False,
    ) -> Estimate:
        w, x, y, z = wxyz
        if body_velocity and math.hypot(*wxyz) > _SHORTEST_QUATERNION:
            velocity = to_world(axes_of(x, y, z, w), velocity)
        position, velocity = frames.swap_world(position), frames.swap_world(velocity)
        attitude = frames.swap_attitude((x, y, z, w))
        return cls(time, position, velocity, attitude, frames.swap_body(body_rates), reset_count)

    @property
    def valid(self) -> bool:
        numbers = (*self.position, *self.velocity, *self.attitude, *self.body_rates)
        return all(map(math.isfinite, numbers)) and (
            math.hypot(*self.attitude) > _SHORTEST_QUATERNION
        )

    @property
    def yaw(self) -> float:
        return yaw_of(axes_of(*self.attitude))

    @property
    def yaw_rate(self) -> float:
        return to_world(axes_of(*self.attitude), self.body_rates)[2]


class Altitude(NamedTuple):
    above_sea: float  # m; PX4 is told a take-off's height in these terms


class Acknowledgement(NamedTuple):
    command: int
    result: int  # MAV_RESULT


class RoundTrip(NamedTuple):
    seconds: float


class Disconnected(NamedTuple):
    """The link itself knows that the autopilot is gone."""


class Remark(NamedTuple):
    """Something for the log, such as the autopilot's own reason for refusing to arm."""

    text: str


Telemetry = (
    Heartbeat | Landed | Estimate | Altitude | Acknowledgement | RoundTrip | Disconnected | Remark
)


@dataclass
class VehicleView:
    """The last that was heard on the present connection."""

    heartbeat: Heartbeat | None = None
    heartbeat_time: float = -math.inf  # by our clock, as are the other times
    connected_time: float = -math.inf
    estimate: Estimate | None = None
    estimate_time: float = -math.inf
    landed: Landed = Landed.UNKNOWN
    landed_time: float = -math.inf
    above_sea: float = math.nan
    ground: float = 0.0  # z when the vehicle was last disarmed

    @property
    def firmware(self) -> Firmware | None:
        return self.heartbeat.firmware if self.heartbeat else None

    @property
    def armed(self) -> bool:
        return self.heartbeat is not None and self.heartbeat.armed

    @property
    def mode(self) -> FlightMode:
        return self.heartbeat.mode if self.heartbeat else FlightMode.OTHER

    @property
    def on_ground(self) -> bool:
        if self.landed is Landed.UNKNOWN:
            return abs(self.height) < AIRBORNE
        return self.landed is Landed.ON_GROUND

    @property
    def height(self) -> float:
        return self.estimate.position[2] - self.ground if self.estimate else math.nan
