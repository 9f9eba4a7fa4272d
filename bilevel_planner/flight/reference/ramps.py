"""Changes of pace, from the steepest that the limits might allow to ever gentler ones.

Each is a guess, made from the limits on level flight. The certificate decides which can be flown.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bilevel_planner.flight.reference.pace import STEP, Pace
from bilevel_planner.flight.rules import Rules
from bilevel_planner.limits import GRAVITY, Limits
from bilevel_planner.trajectory import Trajectory

_FREE_DECELERATION = 6.0  # m/s², where no limit says what the vehicle can do
_STEEPEST_TILT = 1.1  # rad; a limit on tilt beyond this says nothing of what the rotors can give
# The shares of the limits that successive ramps aim at. Most fail narrowly, so they begin close.
_SHARES = (0.97, 0.88, *(0.78 * 0.8 ** np.arange(13)).tolist())
_EASING = 0.25  # s in which a ramp reaches its slope, where no limit on jerk asks for more
_URGENCY = 2.0  # how much faster a ramp undoes a contrary slope than it builds up its own
_LEAST_SHARE = 0.05  # of the deceleration, that is left even in a bend that takes all of the limit
_ARM = 0.3  # m; a yaw rate counts as the speed of a point this far from the axis
_LEAST_SPEED = 0.3  # m/s; added in quadrature, so that the rate falls smoothly where a path rests
_TABLE_STEP, _TABLE_ROWS = STEP / 2, 128  # at which a path is sampled, and how much of it at once
_MOST_STEPS = 12_000  # of one ramp, which is ten minutes


def deceleration(limits: Limits) -> float:
    """Return the deceleration that the limits allow in level flight."""
    allowed = (
        limits.acceleration,
        limits.tilt and GRAVITY * math.tan(min(limits.tilt, _STEEPEST_TILT)),
        limits.thrust_max and math.sqrt(limits.thrust_max**2 - GRAVITY**2),
    )
    return min(filter(None, allowed), default=_FREE_DECELERATION)


def _jerk(limits: Limits) -> float:
    return min(limits.jerk or math.inf, GRAVITY * (limits.body_rate or math.inf))


def _next_change(change: float, gap: float, steepest: float, bend: float) -> float:
    """Return the next step of a sequence that closes a gap, with bounded first and second steps."""
    landing = bend * (math.sqrt(0.25 + 2 * abs(gap) / bend) - 0.5)  # leaves room to level out
    wanted = math.copysign(min(steepest, max(landing, bend)), gap)
    return min(max(wanted, change - bend), change + bend)


def to_rate(
    path: Trajectory, pace: Pace, target: float, slope: float, limits: Limits
) -> Iterator[Pace]:
    """Yield ramps to a rate above zero, which changes by at most `slope` a second.

    A slope k̇ of the rate adds k̇·r′ to the acceleration.
    """
    speed = math.hypot(*path.flat_output(pace.place)[1, :3], _LEAST_SPEED)
    slope = min(slope, deceleration(limits) / speed)
    *_, before, last = pace.head()
    contrary = max((before - last) * math.copysign(1 / STEP, target - last), 0.0)
    curvature = min((slope + _URGENCY * contrary) / _EASING, _jerk(limits) / speed)
    for share in _SHARES:
        steepest, bend = share * slope * STEP, share * curvature * STEP**2
        rates = pace.head()
        while gap := target - rates[-1]:
            change = _next_change(rates[-1] - rates[-2], gap, steepest, bend)
            rates.append(target if change / gap >= 1 else min(max(rates[-1] + change, 0.0), 1.0))
            if len(rates) > _MOST_STEPS:
                return
        yield pace.with_controls(rates)


class _SpeedTable:
    """A path's speed and its acceleration across the path, sampled as far as is asked for."""

    def __init__(self, path: Trajectory, place: float) -> None:
        self._path, self._first = path, place
        self._rows: list[list[float]] = []

    def at(self, place: float) -> tuple[float, float]:
        row, into = divmod(max(place - self._first, 0.0) / _TABLE_STEP, 1.0)
        while row + 1 >= len(self._rows):
            self._extend()
        (speed, across), (following, _) = self._rows[int(row) : int(row) + 2]
        return speed + into * (following - speed), across

    def _extend(self) -> None:
        places = self._first + _TABLE_STEP * (len(self._rows) + np.arange(_TABLE_ROWS))
        velocity, acceleration = self._path(places, 1), self._path(places, 2)[:, :3]
        squares = (velocity[:, :3] ** 2).sum(axis=1) + _LEAST_SPEED**2
        along = (velocity[:, :3] * acceleration).sum(axis=1) ** 2 / squares
        across = np.sqrt(np.maximum((acceleration**2).sum(axis=1) - along, 0.0))
        speeds = np.sqrt(squares + (_ARM * velocity[:, 3]) ** 2)
        self._rows += np.column_stack([speeds, across]).tolist()


def to_rest(path: Trajectory, pace: Pace, limits: Limits, delay: float = 0.0) -> Iterator[Pace]:
    """Yield ramps to rest that begin after a delay, for as long as they end before the path does.

    It is the speed, not the rate, that falls evenly: with whatever acceleration a bend leaves over.
    """
    table, head, allowed = _SpeedTable(path, pace.place), pace.head(delay), deceleration(limits)
    places = [pace.place_at(Pace.time_of(len(head) - back)) for back in (2, 1)]
    before, first = (rate * table.at(at)[0] for rate, at in zip(head[-2:], places, strict=True))
    rising = max(first - before, 0.0) / STEP
    jerk = min((allowed + _URGENCY * rising) / _EASING, _jerk(limits))
    for share in _SHARES:
        rates, place, speed, change = [*head], places[1], first, first - before
        while rates[-1]:
            half_a_step_on = max(rates[-1] + (rates[-1] - rates[-2]) / 2, 0.0)
            place += STEP * half_a_step_on
            if place >= path.duration or len(rates) > _MOST_STEPS:
                return
            full, across = table.at(place)
            spare = max(allowed**2 - (across * rates[-1] ** 2) ** 2, (_LEAST_SHARE * allowed) ** 2)
            steepest, bend = share * math.sqrt(spare) * STEP, share * jerk * STEP**2
            wanted = speed + _next_change(change, -speed, steepest, bend)
            highest = min(max(2 * rates[-1] - rates[-2], rates[-1]), 1.0)  # it begins no new rise
            rates.append(min(max(wanted / full, 0.0), highest))
            speed, change = rates[-1] * full, rates[-1] * full - speed
        yield pace.with_controls(rates)


def keeps_limits(path: Trajectory, pace: Pace, rules: Rules) -> bool:
    """Return whether a path is proved to keep the limits at a pace. The short ramp goes first."""
    rules = rules.limits_alone
    if rules.faults(pace.applied_to(path, ramp_only=True)):
        return False
    return not (pace.final_rate and rules.faults(pace.applied_to(path)))
