"""The vehicle's limits: the one table that declares them, and their values in a problem.

With position r and yaw ψ, the thrust per unit mass is the vector f = r̈ + g·z + drag·ṙ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.records import Record

GRAVITY = 9.81  # m/s²


class Quantity(IntEnum):
    """What a limit bounds, in terms of the derivative k that its row names."""

    NORM = 0  # ‖r⁽ᵏ⁾‖
    UPWARD = 1  # z⁽ᵏ⁾
    DOWNWARD = 2  # −z⁽ᵏ⁾
    YAW = 3  # |ψ⁽ᵏ⁾|
    THRUST = 4  # ‖f‖
    TILT = 5  # the angle between f and the vertical
    BODY_RATE = 6  # ‖f × ḟ‖ / ‖f‖²


AT_MOST, AT_LEAST = 1, -1


class Limit(NamedTuple):
    """One kind of limit. A flight keeps it while sense·(limit − quantity) ≥ 0."""

    name: str
    unit: str
    quantity: Quantity
    derivative: int  # the highest one that the quantity reads
    sense: int  # AT_MOST or AT_LEAST
    description: str

    def margin(self, limit: float, value: float) -> float:
        """Return how far a value is from breaking a limit; negative if it does."""
        return self.sense * (limit - value)

    def value_at(self, limit: float, margin: float) -> float:
        """Return the value that leaves a given margin to a limit."""
        return limit - self.sense * margin


_ROWS = (
    ("speed", "m/s", Quantity.NORM, 1, AT_MOST, "Greatest speed"),
    ("climb_speed", "m/s", Quantity.UPWARD, 1, AT_MOST, "Greatest upward speed"),
    ("descent_speed", "m/s", Quantity.DOWNWARD, 1, AT_MOST, "Greatest downward speed"),
    ("acceleration", "m/s²", Quantity.NORM, 2, AT_MOST, "Greatest acceleration"),
    ("jerk", "m/s³", Quantity.NORM, 3, AT_MOST, "Greatest jerk"),
    ("tilt", "rad", Quantity.TILT, 2, AT_MOST, "Greatest angle of the thrust from the vertical"),
    ("thrust_min", "m/s²", Quantity.THRUST, 2, AT_LEAST, "Least thrust per unit mass"),
    ("thrust_max", "m/s²", Quantity.THRUST, 2, AT_MOST, "Greatest thrust per unit mass"),
    ("body_rate", "rad/s", Quantity.BODY_RATE, 3, AT_MOST, "Greatest roll and pitch rate together"),
    ("yaw_rate", "rad/s", Quantity.YAW, 1, AT_MOST, "Greatest yaw rate"),
    ("yaw_acceleration", "rad/s²", Quantity.YAW, 2, AT_MOST, "Greatest yaw acceleration"),
)
LIMITS = {row[0]: Limit(*row) for row in _ROWS}


@dataclass(frozen=True)
class Limits(Record):
    """What the vehicle can do. Thrust is per unit mass; body rate is roll and pitch together."""

    speed: float | None = None
    climb_speed: float | None = None
    descent_speed: float | None = None
    acceleration: float | None = None
    jerk: float | None = None
    tilt: float | None = None
    thrust_min: float | None = None
    thrust_max: float | None = None
    body_rate: float | None = None
    yaw_rate: float | None = None
    yaw_acceleration: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        for name, value in values.items():
            if value is not None:
                values[name] = _checked_limit(LIMITS[name], value)

    @classmethod
    def from_dict(cls, data: Any) -> Limits:
        return data if isinstance(data, Limits) else cls._checked(checks.record(data, LIMITS))


def _checked_limit(kind: Limit, value: Any) -> float:
    name, _, quantity, _, sense, _ = kind
    if sense == AT_LEAST and checks.non_negative(value, name) == 0:
        return 0.0
    limit = checks.limit(value, name)
    if quantity is Quantity.THRUST and kind.margin(limit, GRAVITY) <= 0:
        side = "above" if sense == AT_MOST else "below"
        reason = f"{limit:g} must be {side} gravity ({GRAVITY} m/s²), or the vehicle cannot hover"
        raise InvalidProblem(reason, name)
    if limit > math.pi and quantity is Quantity.TILT:
        raise InvalidProblem(f"is in radians and at most π, got {limit:g}", name)
    return limit


def pack_limits(limits: Limits) -> Array:
    """Return the limits in the order of `LIMITS`, with 0 for each that is not set."""
    values = vars(limits)
    return np.array([values[name] or 0.0 for name in LIMITS])
