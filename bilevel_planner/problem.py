"""What to plan: stops, the space to stay in, the vehicle's limits and the objective."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, cast

from bilevel_planner import checks
from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.input_limits import MAX_CELLS, MAX_CORRIDOR_FACES, MAX_WAYPOINTS
from bilevel_planner.limits import Limits, pack_limits
from bilevel_planner.objective import Objective, continuity_of
from bilevel_planner.obstacle_map import Map
from bilevel_planner.packing import PackedStops, pack_stops
from bilevel_planner.records import Record
from bilevel_planner.regions import Ball, Packed, Region, pack
from bilevel_planner.stops import (
    DERIVATIVES,
    Stop,
    nominal_position,
    takes_tolerance,
)

HEADINGS = ("waypoints", "forward")


@dataclass(frozen=True)
class Problem(Record):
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
    tolerance: float | None = field(default=None, kw_only=True)
    drag: float = field(default=0.0, kw_only=True)
    map: Map | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        nested = checks.nested
        values = vars(self)
        values["start"] = nested(Stop.from_dict, self.start, "start")
        values["waypoints"] = checks.each(
            Stop.from_dict, self.waypoints, MAX_WAYPOINTS, "waypoints"
        )
        values["goal"] = nested(Stop.from_dict, self.goal, "goal")
        values["corridor"] = _corridor(checks.sequence(self.corridor, MAX_CELLS, "corridor"))
        values["clearance"] = checks.non_negative(self.clearance, "clearance")
        values["limits"] = nested(Limits.from_dict, self.limits, "limits")
        values["objective"] = nested(Objective.from_dict, self.objective, "objective")
        values["heading"] = checks.choice(self.heading, HEADINGS, "heading")
        values["drag"] = checks.non_negative(self.drag, "drag")
        if self.tolerance is not None:
            values["tolerance"] = checks.non_negative(self.tolerance, "tolerance")
        if self.bounds is not None:
            values["bounds"] = nested(Region.from_dict, self.bounds, "bounds")
        if self.map is not None:
            values["map"] = nested(Map.from_dict, self.map, "map")
        if self.max_deviation is not None:
            values["max_deviation"] = checks.positive(self.max_deviation, "max_deviation")
        self._check_stops()
        self._check_times()
        if self.objective.fastest:
            self._check_fastest()

    @classmethod
    def from_dict(cls, data: Any) -> Problem:
        """Return the problem that a problem file's contents describe."""
        checks.version(data)
        checks.record(data, _file_keys(cast(type, cls)), required=("start", "goal"))
        given = {key: value for key, value in data.items() if value is not None}
        given.pop("version", None)
        return cls._checked(given)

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

    @cached_property
    def _packed_stops(self) -> PackedStops:
        return pack_stops(self.stops, self.continuity, self.tolerance or 0.0)

    @cached_property
    def _packed_limits(self) -> Array:
        return pack_limits(self.limits)

    def _check_fastest(self) -> None:
        if not (self._packed_limits.any() or any(stop.leg_speed for stop in self.stops)):
            reason = "needs a limit, such as speed or acceleration, or no time is the least"
            raise InvalidProblem(reason, "objective", "fastest")

    def _check_stops(self) -> None:
        if self.start.leg_speed is not None:
            reason = "no leg ends at the start; put it on the stop at which the slow leg ends"
            raise InvalidProblem(reason, "start", "leg_speed")
        discontinuous = DERIVATIVES[self.continuity + 1 :]
        for i, stop in enumerate(self.stops):
            for name in discontinuous:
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


@cache
def _file_keys(kind: Any) -> dict[str, None]:
    return dict.fromkeys(("version", *kind.__dataclass_fields__))


def _corridor(cells: Any) -> tuple[Region, ...]:
    regions: list[Region] = []
    faces = 0
    for cell in cells:
        try:
            region = Region.from_dict(cell)
        except InvalidProblem as error:
            raise error.within("corridor", len(regions)) from None
        regions.append(region)
        faces += region._size()
        if faces > MAX_CORRIDOR_FACES:
            raise InvalidProblem(f"has over {MAX_CORRIDOR_FACES:,} faces in all", "corridor")
    return tuple(regions)


def default_time_weight(problem: Problem) -> float:
    """Return a weight at which reaching top speed is worth a few seconds, whatever that speed is.

    It grows with the square of the speed limit, as the energy of speeding up does.
    """
    speed = min(max(problem.limits.speed or 0.0, 2.0), 20.0)
    return 25 * problem.objective.position_weight * speed**2


def packed_corridor(problem: Problem) -> Packed:
    """Return the corridor's cells as arrays, before clearance. Callers must not change them."""
    return problem._cells


def sharing_cells(problem: Problem, other: Problem) -> Problem:
    """Return the problem, which takes over the packed cells of another with the same corridor."""
    vars(problem)["_cells"] = other._cells
    return problem


def inside_cells(
    problem: Problem, cells: Sequence[Region], packed: Packed, bounds: Region | None
) -> Problem:
    """Return the problem with cells in place of its map and clearance. Nothing is checked again."""
    result = copy.copy(problem)
    vars(result).update(corridor=cells, _cells=packed, bounds=bounds, clearance=0.0, map=None)
    return result


def packed_stops(problem: Problem) -> PackedStops:
    """Return the stops as arrays, with the tolerance applied. Callers must not change them."""
    return problem._packed_stops


def packed_limits(problem: Problem) -> Array:
    """Return the limits in the order of `LIMITS`, with 0 for none. Callers must not change them."""
    return problem._packed_limits


def stop_region(problem: Problem, index: int) -> Region | None:
    """Return where `problem.stops[index]` may be passed, or none if its position is exact."""
    stop, is_waypoint = problem.stops[index], 0 < index <= len(problem.waypoints)
    if problem.tolerance and is_waypoint and stop.position and takes_tolerance(stop):
        return Ball(stop.position, problem.tolerance)
    return stop.region


def stop_path(problem: Problem, index: int) -> tuple[Key, ...]:
    """Return where `problem.stops[index]` stands in a problem file."""
    if index == 0:
        return ("start",)
    return ("goal",) if index > len(problem.waypoints) else ("waypoints", index - 1)


def stop_name(problem: Problem, index: int) -> str:
    key, *rest = stop_path(problem, index)
    return f"{key}[{rest[0]}]" if rest else str(key)
