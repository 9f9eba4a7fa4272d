"""A rough model of how quickly the flight changes its speed, for the first draft.

In T seconds a smooth ramp gains min(acceleration·T, jerk·T², comfort·T^(k − 1)) of speed. The first
two come from the limits. The last is what the objective finds worth its energy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.array_types import Vector
from bilevel_planner.compiled.jit import inlined, inner

_BISECTIONS = 13
_BRIEFEST, _LONGEST = 1e-4, 1e8  # s


class Agility(NamedTuple):
    speed: float  # the greatest that drag allows
    climb_speed: float
    descent_speed: float
    acceleration: float
    jerk: float
    comfort: float
    derivative: float  # k


@inlined
def with_comfort(agility: Agility, comfort: float) -> Agility:
    speed, climb, descent, acceleration, jerk, _, derivative = agility
    return Agility(speed, climb, descent, acceleration, jerk, comfort, derivative)


@inlined
def top_speed(agility: Agility, direction: Vector) -> float:
    vertical = agility.climb_speed if direction[2] > 0 else agility.descent_speed
    return min(agility.speed, vertical / abs(direction[2]))


@inlined
def _gain(agility: Agility, seconds: float) -> float:
    comfort = agility.comfort * (seconds if agility.derivative == 4 else 1.0)
    return min(agility.acceleration, min(agility.jerk, comfort) * seconds) * seconds


@inner
def ramp_seconds(agility: Agility, gain: float) -> float:
    """Return how long it takes to gain or lose some speed."""
    comfortable = gain / agility.comfort
    comfortable = comfortable ** (1 / 3) if agility.derivative == 4 else math.sqrt(comfortable)
    return max(gain / agility.acceleration, math.sqrt(gain / agility.jerk), comfortable)


@inner
def gain_over(agility: Agility, speed: float, distance: float) -> float:
    """Return the speed that is gained in a ramp that begins at a speed and covers a distance."""
    low, high = _BRIEFEST, _LONGEST
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        is_short = (speed + 0.5 * _gain(agility, middle)) * middle < distance
        low, high = (middle, high) if is_short else (low, middle)
    return _gain(agility, low)


@inlined
def cruising_speed(agility: Agility, length: float) -> float:
    """Return about the top speed of a flight of some length, from rest to rest."""
    return min(agility.speed, gain_over(agility, 0.0, 0.5 * length))
