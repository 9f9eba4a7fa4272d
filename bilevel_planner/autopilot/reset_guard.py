"""What is done about an estimator reset, so that it never moves the vehicle.

While the vehicle follows us, each reset is absorbed in a `FrameShift`. The shift is dropped, and
the planner's frame is the autopilot's again, only while `in_control` is false: then the planner's
setpoint moves with the odometry. A large reset brings that about, once the route has been stopped.
"""

from __future__ import annotations

import math
from enum import Enum, auto

from bilevel_planner.autopilot.frames import wrapped
from bilevel_planner.autopilot.interfaces import PlannerSide
from bilevel_planner.autopilot.resets import NO_SHIFT, FrameShift
from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import Estimate

_LONGEST_BRAKE = 10.0  # s; if the planner is still moving then, it is stopped by losing control
_SHORTEST_REJOIN = 0.5  # s without control, so that the planner is sure to notice
_LONGEST_REJOIN = 1.0  # s, for a vehicle that does not follow us anyway
_CAUGHT_UP_DISTANCE, _CAUGHT_UP_YAW = 0.25, 0.15  # m and rad between setpoint and vehicle


class ResetPhase(Enum):
    STEADY = auto()  # targets are shifted by whatever has been absorbed
    BRAKING = auto()  # the same, while the planner stops its route after a large reset
    REJOINING = auto()  # the shift is gone, and we hold the vehicle until the planner has seen that


class ResetGuard:
    def __init__(self, planner: PlannerSide, max_distance: float, max_yaw: float) -> None:
        self._planner, self._max_distance, self._max_yaw = planner, max_distance, max_yaw
        self.shift, self.count = NO_SHIFT, 0
        self._unanswered = NO_SHIFT  # the part of the shift that has not yet stopped a route
        self.phase, self._since = ResetPhase.STEADY, 0.0
        self._hold: Target | None = None

    def absorb(self, jump: FrameShift, following: bool | None, now: float) -> None:
        """`following` is whether the vehicle follows our targets, or None if nothing tells us."""
        self.count += 1
        self.shift, total = self.shift.then(jump), self._unanswered.then(jump)
        if self._hold:
            self._hold = jump.to_autopilot(self._hold)
        large = total.distance > self._max_distance or abs(total.yaw) > self._max_yaw
        self._unanswered = NO_SHIFT if large else total
        if not large or following is False:
            self._planner.warn(f"the estimator was reset, by {jump}")
            return
        self._planner.warn(f"the estimator was reset, by {jump}; stopping the route")
        braking = self._planner.stop_route()
        if following is not None:
            self._enter(ResetPhase.BRAKING if braking else ResetPhase.REJOINING, now)

    def update(self, following: bool | None, now: float) -> None:
        waited = now - self._since
        if self.phase is ResetPhase.BRAKING and (not following or waited > _LONGEST_BRAKE):
            self._enter(ResetPhase.REJOINING, now)
        elif following is False:
            self._hold = None
            if self.shift != NO_SHIFT:
                self._enter(ResetPhase.REJOINING, now)
            elif self.phase is ResetPhase.REJOINING and waited > _LONGEST_REJOIN:
                self._enter(ResetPhase.STEADY, now)

    def steer(self, target: Target, estimate: Estimate, now: float) -> Target:
        """Return what to send for one of the planner's targets."""
        shifted = self.shift.to_autopilot(target)
        if self.phase is ResetPhase.BRAKING and target.at_rest:
            self._enter(ResetPhase.REJOINING, now)
            self._hold = shifted
        if self.phase is not ResetPhase.REJOINING:
            return shifted
        if (
            now - self._since > _SHORTEST_REJOIN
            and math.dist(shifted.position, estimate.position) < _CAUGHT_UP_DISTANCE
            and abs(wrapped(shifted.yaw - estimate.yaw)) < _CAUGHT_UP_YAW
        ):
            self._enter(ResetPhase.STEADY, now)
            return shifted
        self._hold = self._hold or Target(estimate.position, estimate.yaw)
        return self._hold

    def _enter(self, phase: ResetPhase, now: float) -> None:
        if phase is ResetPhase.BRAKING and self.phase is ResetPhase.REJOINING:
            phase = ResetPhase.REJOINING  # the route has been stopped already
        if phase is ResetPhase.REJOINING:
            self.shift = self._unanswered = NO_SHIFT
        else:
            self._hold = None
        self.phase, self._since = phase, now
