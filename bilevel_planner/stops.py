"""A stop: the start, a waypoint or the goal, and what it asks of the flight."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bilevel_planner import checks
from bilevel_planner.array_types import Vector
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.records import Record, defaults_of
from bilevel_planner.regions import Region, middle_of

DERIVATIVES = ("position", "velocity", "acceleration", "jerk", "snap")
REGION_KEYS = ("region", "velocity_region", "acceleration_region")
YAW_DERIVATIVES = ("yaw", "yaw_rate", "yaw_acceleration")


@dataclass(frozen=True)
class Stop(Record):
    """The start, a waypoint or the goal.

    A value is exact, unless it has a region too: then it is only the first guess. A derivative
    that is left out is zero at the start and the goal, and free between them. `leg_speed` is the
    greatest speed on the leg that ends here.
    """

    position: Vector | None = None
    velocity: Vector | None = None
    acceleration: Vector | None = None
    jerk: Vector | None = None
    snap: Vector | None = None
    region: Region | None = None
    velocity_region: Region | None = None
    acceleration_region: Region | None = None
    yaw: float | None = None
    yaw_rate: float | None = None
    yaw_acceleration: float | None = None
    time: float | None = None
    hold: float = 0.0
    leg_speed: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        for name, value in values.items():
            if value is None:
                continue
            if name in DERIVATIVES:
                values[name] = checks.vector(value, name, largest=MAX_COORDINATE)
            elif name in REGION_KEYS:
                values[name] = checks.nested(Region.from_dict, value, name)
            elif name in YAW_DERIVATIVES:
                values[name] = checks.number(value, name)
            elif name == "leg_speed":
                values[name] = checks.limit(value, name)
            else:
                values[name] = checks.non_negative(value, name)
        values["hold"] = self.hold or 0.0
        if self.position is None and self.region is None:
            raise InvalidProblem("needs a position or a region")
        if self.hold:
            for name in (*DERIVATIVES[1:], *YAW_DERIVATIVES[1:]):
                if values[name] not in (None, 0, (0, 0, 0)):
                    raise InvalidProblem("must be zero at a stop with a hold", name)

    @classmethod
    def from_dict(cls, data: Any) -> Stop:
        """Return the stop that `[x, y, z]` or a mapping describes."""
        if isinstance(data, Stop):
            return data
        if hasattr(data, "keys"):
            return cls._checked(checks.record(data, cls.__dataclass_fields__))
        position = checks.vector(data, largest=MAX_COORDINATE)
        if cls is not Stop:
            return cls(position)
        stop = object.__new__(Stop)  # nothing else needs a check, and a path has thousands
        vars(stop).update(defaults_of(Stop), position=position)
        return stop


def nominal_position(stop: Stop) -> Vector | None:
    """Return the stop's position, or else the centre of its region if that states one."""
    return middle_of(stop.region) if stop.position is None and stop.region else stop.position


def takes_tolerance(waypoint: Stop) -> bool:
    """Return whether a problem's `tolerance` widens this waypoint into a ball."""
    return waypoint.region is None and not waypoint.hold
