"""What to plan: stops, the space to stay in, the vehicle's limits and the objective."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

from bilevel_planner import checks
from bilevel_planner.array_types import Vector
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.input_limits import (
    MAX_CELLS,
    MAX_COORDINATE,
    MAX_CORRIDOR_FACES,
    MAX_WAYPOINTS,
    MIN_LIMIT,
)
from bilevel_planner.regions import Packed, Region, middle_of, pack

GRAVITY = 9.81
DERIVATIVES = ("position", "velocity", "acceleration", "jerk", "snap")
REGION_KEYS = ("region", "velocity_region", "acceleration_region")
YAW_DERIVATIVES = ("yaw", "yaw_rate", "yaw_acceleration")
HEADINGS = ("waypoints", "forward")
LIMIT_UNITS = {
    "speed": "m/s",
    "climb_speed": "m/s",
    "descent_speed": "m/s",
    "acceleration": "m/s²",
    "jerk": "m/s³",
    "tilt": "rad",
    "thrust_min": "m/s²",
    "thrust_max": "m/s²",
    "body_rate": "rad/s",
    "yaw_rate": "rad/s",
    "yaw_acceleration": "rad/s²",
}


class _Record:
    """A dataclass whose fields are the keys of a map in the problem file."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """Return the map that a problem file holds, without the keys left at their defaults."""
        values = ((item, getattr(self, item.name)) for item in fields(self))
        return {item.name: _plain(value) for item, value in values if value != item.default}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.to_dict() if isinstance(value, (_Record, Region)) else value


@dataclass(frozen=True)
class Stop(_Record):
    """The start, a waypoint or the goal.

    A value is exact, unless it has a region too: then it is only the first guess. A derivative
    that is left out is zero at the start and the goal, and free between them.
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
        """Return the stop that `[x, y, z]` or a map describes."""
        if isinstance(data, Stop):
            return data
        if hasattr(data, "keys"):
            return cls(**checks.record(data, cls.__dataclass_fields__))
        return cls(checks.vector(data, largest=MAX_COORDINATE))


@dataclass(frozen=True)
class Limits(_Record):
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
                check = checks.non_negative if name == "thrust_min" else checks.positive
                values[name] = check(value, name)
                if 0 < values[name] < MIN_LIMIT:
                    raise InvalidProblem(f"must be at least {MIN_LIMIT:g}, got {value:g}", name)
        hover = f"gravity ({GRAVITY} m/s²), or the vehicle cannot hover"
        if self.thrust_max is not None and self.thrust_max <= GRAVITY:
            raise InvalidProblem(f"{self.thrust_max:g} must be above {hover}", "thrust_max")
        if self.thrust_min is not None and self.thrust_min >= GRAVITY:
            raise InvalidProblem(f"{self.thrust_min:g} must be below {hover}", "thrust_min")
        if self.tilt is not None and self.tilt > math.pi:
            raise InvalidProblem(f"is in radians and at most π, got {self.tilt:g}", "tilt")

    @classmethod
    def from_dict(cls, data: Any) -> Limits:
        return data if isinstance(data, Limits) else cls(**checks.record(data, LIMIT_UNITS))


@dataclass(frozen=True)
class Objective(_Record):
    """cost = position_weight·∫‖r^(derivative)‖² + yaw_weight·∫ψ̈² + time_weight·duration."""

    derivative: int = 4
    continuity: int | None = None
    position_weight: float = 1.0
    yaw_weight: float = 1.0
    total_time: float | None = None
    time_weight: float | None = None

    def __post_init__(self) -> None:
        values = vars(self)
        order = values["derivative"] = checks.choice(self.derivative, (3, 4), "derivative")
        if self.continuity is not None:
            values["continuity"] = checks.choice(self.continuity, (order - 1, order), "continuity")
        for name in ("position_weight", "yaw_weight"):
            values[name] = checks.positive(values[name], name)
        for name in ("total_time", "time_weight"):
            if values[name] is not None:
                values[name] = checks.positive(values[name], name)
        if self.total_time is not None and self.time_weight is not None:
            raise InvalidProblem("give total_time or time_weight, not both")

    @classmethod
    def from_dict(cls, data: Any) -> Objective:
        if isinstance(data, Objective):
            return data
        items = checks.record(data, cls.__dataclass_fields__).items()
        return cls(**{key: value for key, value in items if value is not None})


@dataclass(frozen=True)
class Problem(_Record):
    """A whole request. Each part may be given as its class or as in a problem file."""

    start: Stop
    goal: Stop
    waypoints: tuple[Stop, ...] = field(default=(), kw_only=True)
    corridor: tuple[Region, ...] = field(default=(), kw_only=True)
    clearance: float = field(default=0.0, kw_only=True)
    bounds: Region | None = field(default=None, kw_only=True)
    max_deviation: float | None = field(default=None, kw_only=True)
    limits: Limits = field(default=Limits(), kw_only=True)
    objective: Objective = field(default=Objective(), kw_only=True)
    heading: str = field(default="waypoints", kw_only=True)

    def __post_init__(self) -> None:
        nested = checks.nested
        waypoints = enumerate(checks.sequence(self.waypoints, MAX_WAYPOINTS, "waypoints"))
        cells = enumerate(checks.sequence(self.corridor, MAX_CELLS, "corridor"))
        values = vars(self)
        values.update(
            start=nested(Stop.from_dict, self.start, "start"),
            waypoints=tuple([nested(Stop.from_dict, x, "waypoints", i) for i, x in waypoints]),
            goal=nested(Stop.from_dict, self.goal, "goal"),
            corridor=_corridor(cells),
            clearance=checks.non_negative(self.clearance, "clearance"),
            limits=nested(Limits.from_dict, self.limits, "limits"),
            objective=nested(Objective.from_dict, self.objective, "objective"),
            heading=checks.choice(self.heading, HEADINGS, "heading"),
        )
        if self.bounds is not None:
            values["bounds"] = nested(Region.from_dict, self.bounds, "bounds")
        if self.max_deviation is not None:
            values["max_deviation"] = checks.positive(self.max_deviation, "max_deviation")
        self._check_stops()
        self._check_times()

    @classmethod
    def from_dict(cls, data: Any) -> Problem:
        """Return the problem that a problem file's contents describe."""
        checks.version(data)
        checks.record(data, ("version", *cls.__dataclass_fields__), required=("start", "goal"))
        given = {key: value for key, value in data.items() if value is not None}
        given.pop("version", None)
        return cls(**given)

    @cached_property
    def stops(self) -> tuple[Stop, ...]:
        """The start, the waypoints and the goal."""
        return (self.start, *self.waypoints, self.goal)

    @property
    def continuity(self) -> int:
        """The highest derivative of position that is continuous."""
        return continuity_of(self.objective)

    @property
    def time_weight(self) -> float:
        """The weight on duration that is used: 0 under `total_time`."""
        if self.objective.total_time is not None:
            return 0.0
        return self.objective.time_weight or default_time_weight(self)

    @cached_property
    def _cells(self) -> Packed:
        return pack(self.corridor)

    def _check_stops(self) -> None:
        for i, stop in enumerate(self.stops):
            for name in DERIVATIVES[self.continuity + 1 :]:
                if getattr(stop, name) is not None:
                    reason = f"cannot be set while objective.continuity is {self.continuity}"
                    raise InvalidProblem(reason, *stop_path(self, i), name)
            if self.max_deviation is not None and nominal_position(stop) is None:
                reason = "needs a position, because max_deviation is measured from the stops"
                raise InvalidProblem(reason, *stop_path(self, i))

    def _check_times(self) -> None:
        if self.start.time:
            raise InvalidProblem("must be 0: times count from the start", "start", "time")
        earliest = self.start.hold
        for i, stop in enumerate(self.stops[1:], 1):
            if stop.time is not None:
                if stop.time <= earliest:
                    reason = f"{stop.time:g} s must be later than {earliest:g} s, which the "
                    reason += "earlier times and holds take"
                    raise InvalidProblem(reason, *stop_path(self, i), "time")
                earliest = stop.time
            earliest += stop.hold
        total = self.objective.total_time
        if total is None:
            return
        if self.goal.time is not None and not math.isclose(total, earliest):
            reason = f"is {total:g} s, but the goal's time and hold end at {earliest:g} s"
            raise InvalidProblem(reason, "objective", "total_time")
        if self.goal.time is None and total <= earliest:
            reason = f"{total:g} s must be more than the {earliest:g} s that times and holds take"
            raise InvalidProblem(reason, "objective", "total_time")


def _corridor(cells: enumerate[Any]) -> tuple[Region, ...]:
    regions, faces = [], 0
    for i, cell in cells:
        regions.append(checks.nested(Region.from_dict, cell, "corridor", i))
        faces += regions[-1]._size()
        if faces > MAX_CORRIDOR_FACES:
            raise InvalidProblem(f"has over {MAX_CORRIDOR_FACES:,} faces in all", "corridor")
    return tuple(regions)


def continuity_of(objective: Objective) -> int:
    return objective.continuity or objective.derivative


def default_time_weight(problem: Problem) -> float:
    """Return a weight at which reaching top speed is worth a few seconds, whatever that speed is.

    It grows with the square of the speed limit, as the energy of speeding up does.
    """
    speed = min(max(problem.limits.speed or 0.0, 2.0), 20.0)
    return 25 * problem.objective.position_weight * speed**2


def packed_corridor(problem: Problem) -> Packed:
    """Return the corridor's cells as arrays, before clearance. Callers must not change them."""
    return problem._cells


def stop_path(problem: Problem, index: int) -> tuple[Key, ...]:
    """Return where `problem.stops[index]` stands in a problem file."""
    if index == 0:
        return ("start",)
    return ("goal",) if index > len(problem.waypoints) else ("waypoints", index - 1)


def stop_name(problem: Problem, index: int) -> str:
    key, *rest = stop_path(problem, index)
    return f"{key}[{rest[0]}]" if rest else str(key)


def nominal_position(stop: Stop) -> Vector | None:
    """Return the stop's position, or else the centre of its region if that states one."""
    return middle_of(stop.region) if stop.position is None and stop.region else stop.position
