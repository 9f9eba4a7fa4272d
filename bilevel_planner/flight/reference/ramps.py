"""Find the steepest change of pace that the certificate proves to be within the limits."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bilevel_planner.flight.reference.pace import Pace
from bilevel_planner.flight.rules import Rules
from bilevel_planner.limits import GRAVITY, Limits
from bilevel_planner.trajectory import Trajectory

_FREE_DECELERATION = 6.0  # m/s², where no limit says what the vehicle can do
_STEEPEST_TILT = 1.1  # rad; a limit on tilt beyond this says nothing of what the rotors can give
_HEADROOM = 0.97  # of a limit, at which the first ramp aims
_STEEPEST_SLOPE = 4.0  # 1/s; from full pace to rest in a quarter of a second, and the easing
_LEAST_EASING = 0.2  # s in which a ramp reaches its slope, where no limit on jerk asks for more
_GENTLER = 0.75  # the slope of each ramp over that of the one before
_RAMPS = 14
_LONGEST_RAMP = 600.0  # s


def deceleration(limits: Limits) -> float:
    """Return the deceleration that the limits allow in level flight."""
    allowed = (
        limits.acceleration,
        limits.tilt and GRAVITY * math.tan(min(limits.tilt, _STEEPEST_TILT)),
        limits.thrust_max and math.sqrt(limits.thrust_max**2 - GRAVITY**2),
    )
    return min(filter(None, allowed), default=_FREE_DECELERATION)


def ramps(
    path: Trajectory,
    pace: Pace,
    target: float,
    limits: Limits,
    steepest: float = math.inf,
    delay: float = 0.0,
) -> Iterator[Pace]:
    """Yield ever gentler ramps from a pace to a target rate. They have yet to be proved.

    A slope k̇ of the rate adds k̇·r′ to the acceleration, so the first takes all that is allowed.
    """
    speed = math.hypot(*path.flat_output(pace.place_at(delay))[1, :3])
    slope = min(
        steepest, _STEEPEST_SLOPE, _HEADROOM * deceleration(limits) / speed if speed else math.inf
    )
    jerk = min(limits.jerk or math.inf, GRAVITY * (limits.body_rate or math.inf))
    easing = max(slope * speed / (_HEADROOM * jerk), _LEAST_EASING)
    for _ in range(_RAMPS):
        if max(1 / slope, math.sqrt(easing / slope)) > _LONGEST_RAMP:
            return
        yield pace.towards(target, slope, easing, delay)
        slope *= _GENTLER


def keeps_limits(path: Trajectory, pace: Pace, rules: Rules) -> bool:
    """Return whether a path is proved to keep the limits at a pace. The short ramp goes first."""
    rules = rules.limits_alone
    if rules.faults(pace.applied_to(path, ramp_only=True)):
        return False
    return not (pace.final_rate and rules.faults(pace.applied_to(path)))
