"""The constraints that must hold at every instant: space, limits and leg speeds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.claims import ON_LIMIT, ON_SPACE, TOLERANCE, Claim, claims_from
from bilevel_planner.certificate.map_clearance import Approach, approaches
from bilevel_planner.certificate.search import ACCURACY, settle
from bilevel_planner.limits import LIMITS, Limit
from bilevel_planner.map_rules import bounds_of
from bilevel_planner.problem import (
    Problem,
    packed_corridor,
    packed_limits,
    packed_stops,
    stop_name,
)
from bilevel_planner.regions import capsules_between, pack
from bilevel_planner.trajectory import Trajectory

_CORRIDOR_AND_LIMITS = b"".join([ON_SPACE, *ON_LIMIT.values()])
_leg_speed = attrgetter("leg_speed")
_KINDS = LIMITS | {"leg_speed": LIMITS["speed"]}


class Finding(NamedTuple):
    """The outcome of the search for one constraint."""

    name: str
    limit: float | None  # none for space
    relative: float
    time: float
    decided: bool
    stop: str = ""  # the one that asks for it, if it is not the whole problem

    @classmethod
    def of(cls, name: str, claim: Claim, stop: str = "") -> Finding:
        limit = float(claim["limit"]) if name in _KINDS else None
        margin, time = float(claim["margin"]), float(claim["time"])
        return cls(name, limit, margin, time, not claim["undecided"], stop)

    @property
    def holds(self) -> bool:
        return self.decided and self.relative >= -TOLERANCE

    @property
    def kind(self) -> Limit | None:
        return _KINDS.get(self.name)

    @property
    def unit(self) -> str:
        return self.kind.unit if self.kind else "m"

    @property
    def margin(self) -> float:
        return self.relative * (self.limit or 1.0)

    def fault(self) -> str:
        name = f"{self.stop}: {self.name}" if self.stop else self.name
        when = f"t = {self.time:.3f} s"
        if not self.decided:
            return f"{name} cannot be proved near {when}"
        if self.kind is None or self.limit is None:
            return f"leaves {name} by {-self.relative:.3g} m at {when}"
        value = self.kind.value_at(self.limit, self.margin)
        return f"{name} reaches {value:.7g} {self.unit} at {when}; the limit is {self.limit:.7g}"


def findings(
    problem: Problem,
    trajectory: Trajectory,
    since: float = 0.0,
    measure: bool = False,
    arrivals: Array | None = None,
) -> Iterator[Finding | Approach]:
    """Search each of the problem's path constraints, from a time on.

    Without `measure`, those that hold may be left out. Leg speeds are searched only if
    `arrivals` gives the time of each stop.
    """
    since = min(float(since), trajectory.duration) if since > 0 else 0.0
    claims = claims_from(_CORRIDOR_AND_LIMITS)
    limits = claims["limit"]
    limits[0], limits[1:] = problem.clearance, packed_limits(problem)
    cells, drag = packed_corridor(problem), problem.drag
    sound = settle(claims, trajectory, since=since, drag=drag, cells=cells, measure=measure)
    report = measure or not sound
    if report and problem.corridor:
        yield Finding.of("corridor", claims[0])
    if problem.map is not None:
        yield from approaches(problem, problem.map, trajectory, since, measure)
    if bounds := bounds_of(problem):
        inside = claims_from(ON_SPACE)
        settle(inside, trajectory, since=since, cells=pack([bounds]), measure=measure)
        yield Finding.of("bounds", inside[0])
    if problem.max_deviation is not None:
        corners = packed_stops(problem).values[:, 0, :3]
        yield near_legs(corners, problem.max_deviation, trajectory, since, measure)
    if report:
        named = zip(LIMITS, claims[1:], strict=True)
        yield from (Finding.of(name, claim) for name, claim in named if claim["limit"])
    if arrivals is not None and any(map(_leg_speed, problem.stops)):
        yield _tightest_leg(problem, trajectory, arrivals, since, measure)


def near_legs(
    corners: Array,
    radius: float,
    trajectory: Trajectory,
    since: float = 0.0,
    measure: bool = False,
    accuracy: float = ACCURACY,
) -> Finding:
    """Search the depth of the flight in the tube around a polyline."""
    legs = capsules_between(corners[:-1], corners[1:], radius)
    # From one leg to the next, neither end moves farther than the longer of the two is long.
    lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    mileage = np.append(0.0, np.maximum(lengths[:-1], lengths[1:]).cumsum())
    mileage.flags.writeable = False
    claims = claims_from(ON_SPACE)
    settle(
        claims,
        trajectory,
        since=since,
        cells=legs,
        mileage=mileage,
        measure=measure,
        accuracy=accuracy,
    )
    return Finding.of("max_deviation", claims[0])


def _tightest_leg(
    problem: Problem,
    trajectory: Trajectory,
    arrivals: Array,
    since: float,
    measure: bool,
) -> Finding:
    """Search each leg that has a speed, from the arrival before it to the arrival at its end."""
    speeds = packed_stops(problem).leg_speeds
    ends = np.flatnonzero(speeds < math.inf)
    claims = claims_from(ON_LIMIT["speed"] * len(ends))
    claims["limit"], claims["since"] = speeds[ends], arrivals[ends - 1]
    claims["until"] = arrivals[ends]
    settle(claims, trajectory, since=since, measure=measure)
    worst = np.where(claims["undecided"], -math.inf, claims["margin"]).argmin()
    return Finding.of("leg_speed", claims[worst], stop_name(problem, int(ends[worst])))
