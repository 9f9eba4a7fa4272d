"""A position loop around a vehicle that follows body-frame velocity commands, as Gazebo's does."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bilevel_planner.reference_state import Reference
from bilevel_planner.vectors import Axes, Triple, plus, scaled, shortened, to_body, yaw_of

_YAW_GAIN = 2.0  # 1/s
_LARGEST_CORRECTION = 2.0  # m/s
_LARGEST_YAW_CORRECTION = 1.0  # rad/s


@dataclass(frozen=True, kw_only=True)
class PositionLoop:
    position_gain: float = 2.0  # 1/s
    response_time: float = 0.2  # s; the vehicle accelerates at its velocity error over this

    def command(self, reference: Reference, position: Triple, axes: Axes) -> tuple[Triple, float]:
        """Return the velocity along the body's axes, tilt included, and the yaw rate."""
        correction = scaled(plus(reference.position, position, -1.0), self.position_gain)
        velocity = plus(reference.velocity, reference.acceleration, self.response_time)
        velocity = plus(velocity, shortened(correction, _LARGEST_CORRECTION))
        yaw, yaw_rate, _ = reference.yaw
        turn = _YAW_GAIN * math.remainder(yaw - yaw_of(axes), math.tau)
        turn = min(max(turn, -_LARGEST_YAW_CORRECTION), _LARGEST_YAW_CORRECTION)
        return to_body(axes, velocity), yaw_rate + turn
