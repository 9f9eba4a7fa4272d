"""A problem's convex sets in one numbered list, and its stops, all measured from its start."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.limits import Limits
from bilevel_planner.problem import Problem, packed_corridor, packed_stops, stop_path
from bilevel_planner.regions import pack
from bilevel_planner.solver.newton.convex_sets import DEEP, TOUCHING, deepest_points
from bilevel_planner.solver.newton.gathering import Features, gather
from bilevel_planner.solver.newton.records import NONE, SET, STOP
from bilevel_planner.solver.timing import Run, timed_runs
from bilevel_planner.stops import REGION_KEYS

_NO_LIMITS = Limits()
_NO_BOUNDS = pack([])


class Space:
    """The sets are the corridor's cells less the clearance, the bounds, and the stops' regions.

    After them come a capsule about each leg, and a spare set for each stop.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.limits, packed = problem, problem.limits, packed_stops(problem)
        corridor, regions = packed_corridor(problem), packed.regions
        bounds = _NO_BOUNDS if problem.bounds is None else pack([problem.bounds])
        self.cells, count = len(corridor.capsules), len(packed.values)
        self.bounds = NONE if problem.bounds is None else self.cells
        self.faces = np.empty((len(corridor.faces) + len(bounds.faces) + len(regions.faces), 4))
        self.sets = np.zeros(self.cells + 1 + len(regions.capsules) + 2 * count, SET)
        self.stops, self.regions = np.empty(count, STOP), np.empty((count, 3), np.int64)
        self.values = packed.values  # as in `PackedStops`, and so not measured from the origin
        self.origin, *found = gather(
            *(self.faces, self.sets, self.stops, self.regions, *corridor, *bounds, *regions),
            *(packed.values, packed.region_of, packed.given, packed.fixed, packed.times),
            *(packed.holds, packed.leg_speeds, problem.clearance),
            *(problem.max_deviation or math.inf, problem.limits.speed or math.inf),
        )
        has = Features(*found)
        self.has_speed_limit, self.has_holds, self.can_rest = has.speed, has.holds, not has.motion
        self.has_yaw = has.yaw
        self.has_one_yaw = has.yaw and not has.turn and problem.heading != "forward"
        self.is_bounded = bool(self.cells or problem.bounds or problem.max_deviation)
        self.runs: list[Run] = []
        if has.times or problem.objective.total_time:
            self.runs = timed_runs(problem)
            ends = [run.last for run in self.runs]
            self.stops["time"][ends] = np.cumsum([run.seconds for run in self.runs])
        if has.derivative_regions:
            self._place_derivatives()

    @property
    def has_limits(self) -> bool:
        return self.has_speed_limit or self.limits != _NO_LIMITS

    @property
    def binds_the_curve(self) -> bool:
        """Whether anything holds between the stops. If not, this is the paper's problem."""
        return self.is_bounded or self.has_limits

    def without_times(self) -> Space:
        """Return the same space with no stop's time fixed."""
        other = copy.copy(self)
        other.stops, other.runs = self.stops.copy(), []
        other.stops["time"][1:] = math.nan
        return other

    def with_yaw_alone(self) -> Space:
        """Return the same stops with no constraint on the path."""
        other, limits = copy.copy(self), self.limits
        other.limits = Limits(yaw_rate=limits.yaw_rate, yaw_acceleration=limits.yaw_acceleration)
        other.bounds, other.is_bounded, other.has_speed_limit = NONE, False, False
        return other

    def points(self) -> Array:
        """Return each stop's position, or else its region's centre."""
        return self.values[:, 0, :3] - self.origin

    def depths(self, members: ArrayLike, points: ArrayLike) -> Array:
        """Return the depth of each point in all of its own row of sets. Both broadcast."""
        return self._deepest(members, points, -math.inf)[:, 3]

    def meet(
        self, members: Sequence[int], hint: ArrayLike, enough: float = DEEP
    ) -> tuple[Vector, float]:
        """Return a deep point of the intersection of up to five sets, and its depth."""
        x, y, z, depth = self._deepest([members], np.array([hint]), enough)[0].tolist()
        return (x, y, z), depth

    def refuse_if_empty(self, member: int, hint: ArrayLike) -> None:
        """Raise `InvalidProblem` if a set has no point even without the clearance."""
        clearance = self.problem.clearance * (member < self.cells)
        if member != NONE and self.meet([member], hint)[1] + clearance < TOUCHING:
            raise InvalidProblem("is empty: no point satisfies all its faces", *self._path(member))

    def _path(self, member: int) -> tuple[Key, ...]:
        if member <= self.cells:
            return ("corridor", member) if member < self.cells else ("bounds",)
        stop, order = np.argwhere(self.regions == member)[0].tolist()
        return (*stop_path(self.problem, stop), REGION_KEYS[order])

    def _deepest(self, members: ArrayLike, points: ArrayLike, enough: float) -> Array:
        members, points = np.asarray(members), np.asarray(points)
        count = max(len(members), len(points))
        table, result = np.full((count, 5), NONE), np.zeros((count, 4))
        table[:, : members.shape[1]], result[:, :3] = members, points
        deepest_points(self.faces, self.sets, table, result, enough)
        return result

    def _place_derivatives(self) -> None:
        """Move the first guess of each velocity and acceleration into its region."""
        stops, orders = np.nonzero(self.regions[:, 1:] != NONE)
        members = self.regions[stops, orders + 1]
        found = self._deepest(members[:, None], self.values[stops, orders + 1, :3], TOUCHING)
        for member, row in zip(members[found[:, 3] < 0], found[found[:, 3] < 0], strict=True):
            self.refuse_if_empty(member, row[:3])
        self.values = self.values.copy()
        self.values[stops, orders + 1, :3] = found[:, :3]
        self.can_rest = not self.values[:, 1:].any()
