"""Find the jumps of an autopilot's estimate, and keep them out of the planner's frame.

When an estimator resets, its position or heading jumps though the vehicle has not moved. Adding
the same jump to every later target, and taking it from every later estimate, leaves the vehicle
on its path.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.autopilot.frames import wrapped
from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import Estimate
from bilevel_planner.rigid import about_z, product
from bilevel_planner.vectors import STILL, Triple, plus

# With no reset counter, a reset is a change that the rates cannot explain. These say how much of
# a change they may fail to explain in ordinary flight.
_POSITION_NOISE = 0.15  # m
_POSITION_TIMING = 0.03  # s by which a stamp may be off
_ACCELERATION = 10.0  # m/s²
_YAW_NOISE = 0.1  # rad
_YAW_TIMING = 0.25  # s; attitude comes in messages of its own, of which a few may be lost
_YAW_ACCELERATION = 10.0  # rad/s²


class FrameShift(NamedTuple):
    """The autopilot's position and heading, less the planner's. The axes do not turn."""

    position: Triple = STILL
    yaw: float = 0.0

    @property
    def distance(self) -> float:
        return math.hypot(*self.position)

    def then(self, jump: FrameShift) -> FrameShift:
        return FrameShift(plus(self.position, jump.position), wrapped(self.yaw + jump.yaw))

    def to_autopilot(self, target: Target) -> Target:
        position, yaw = plus(target.position, self.position), wrapped(target.yaw + self.yaw)
        return target._replace(position=position, yaw=yaw)

    def to_planner(self, estimate: Estimate) -> Estimate:
        return estimate._replace(
            position=plus(estimate.position, self.position, -1.0),
            attitude=product(about_z(-self.yaw), estimate.attitude),
        )

    def __str__(self) -> str:
        return f"{self.distance:.2f} m and {abs(math.degrees(self.yaw)):.0f}°"


NO_SHIFT = FrameShift()


def reset_between(before: Estimate, after: Estimate, dt: float) -> FrameShift | None:
    """Return the jump, if the estimator was reset between two estimates `dt` seconds apart."""
    expected = plus(before.position, plus(before.velocity, after.velocity), dt / 2)
    turned = (before.yaw_rate + after.yaw_rate) * dt / 2
    jump = FrameShift(
        plus(after.position, expected, -1.0), wrapped(after.yaw - before.yaw - turned)
    )
    if before.reset_count is not None and after.reset_count is not None:
        return jump if after.reset_count != before.reset_count else None
    # The trapezoid rule is off by at most a·dt²/4, where a bounds the second derivative.
    speed = max(math.hypot(*before.velocity), math.hypot(*after.velocity))
    yaw_rate = max(abs(before.yaw_rate), abs(after.yaw_rate))
    distance = _POSITION_NOISE + speed * _POSITION_TIMING + _ACCELERATION * dt**2 / 4
    angle = _YAW_NOISE + yaw_rate * _YAW_TIMING + _YAW_ACCELERATION * dt**2 / 4
    return jump if jump.distance > distance or abs(jump.yaw) > angle else None
