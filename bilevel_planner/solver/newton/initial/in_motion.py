"""The usual first draft, which follows the polyline as fast as its turns and the limits allow."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from bilevel_planner.limits import GRAVITY, Limits
from bilevel_planner.problem import packed_stops
from bilevel_planner.solver.newton.draft import Draft, fit_fixed_times
from bilevel_planner.solver.newton.initial.agility import Agility, ramp_seconds
from bilevel_planner.solver.newton.initial.corridor_walk import TOO_MANY_CORNERS
from bilevel_planner.solver.newton.initial.mesh import LOWEST_FLOOR, first_mesh
from bilevel_planner.solver.newton.initial.polyline import NO_DETOUR, Detour
from bilevel_planner.solver.newton.initial.polyline_faults import describe_fault
from bilevel_planner.solver.newton.initial.speed_profile import SEGMENT
from bilevel_planner.solver.newton.records import CORNER, KNOT, PASS
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.yaw import allow_for_turns, given_yaws, set_yaw

# A ramp that gains Δv in T seconds has the energy c·Δv²/T^(2k − 3), with c = 12 in jerk and 720 in
# snap, and loses T/2 seconds. The two balance where T^(2k − 2) = RAMP_COST[k]·Δv²/price.
RAMP_COST = {3: 72.0, 4: 7200.0}
_MEAN_ACCELERATION = 0.75  # of a smooth ramp, as a share of its peak
_MEAN_JERK = 0.2  # likewise for Δv/T²
_STEEPEST = 1.4  # rad; a greater tilt hardly limits the acceleration
_THRUST_FOR_DRAG = 0.95  # the share of the sideways thrust that cruising may take
# Under `fastest`, smoothness alone would make a ramp in this share of the limits' time.
_SMOOTH_SHARE = 0.3
_FEW_PASSES = 0.25  # for each knot; where only the stops bind, fewer cost more steps than they save
_PAPER_FLOOR = 0.4  # the factor on the durations' floors where only the stops bind
_QUICKEST_RAMP = 0.3  # s, where no limit says
_FASTEST_SPEED = 100.0  # m/s, likewise


@lru_cache(maxsize=64)
def _pace(limits: Limits, drag: float, derivative: int, price: float) -> Agility:
    sideways = math.inf
    if limits.tilt and limits.tilt < _STEEPEST:
        sideways = GRAVITY * math.tan(limits.tilt)
    if limits.thrust_max:
        sideways = min(sideways, math.sqrt(limits.thrust_max**2 - GRAVITY**2))
    jerk = min(limits.jerk or math.inf, GRAVITY * (limits.body_rate or math.inf))
    return Agility(
        _THRUST_FOR_DRAG * sideways / drag if drag else math.inf,
        limits.climb_speed or math.inf,
        limits.descent_speed or math.inf,
        _MEAN_ACCELERATION * min(limits.acceleration or math.inf, sideways),
        _MEAN_JERK * jerk,
        math.sqrt(price / RAMP_COST[derivative]),
        float(derivative),
    )


def agility_at(space: Space, price: float) -> Agility:
    objective = space.problem.objective
    per_energy = price / objective.position_weight
    return _pace(space.limits, space.problem.drag, objective.derivative, per_energy)


def draft_in_motion(
    space: Space,
    price: float,
    thins: bool = True,
    keeps_yaw: bool = True,
    detour: Detour = NO_DETOUR,
) -> Draft:
    """Return a draft that is paced for a price of time. It may break any constraint a little.

    If it `thins` the mesh, needless cells are skipped and dense waypoints are passed inside pieces.
    Unless it `keeps_yaw`, it ignores yaw.
    """
    packed, room = packed_stops(space.problem), 2 * (len(space.stops) + space.cells) + 8
    sets = space.faces, space.sets, space.bounds, space.problem.clearance
    route = *sets, space.stops, space.values, packed.fixed, packed.holds
    manner = agility_at(space, price), detour, thins, keeps_yaw and not space.has_one_yaw
    while True:
        corners, states = np.zeros(2 * room, CORNER), np.zeros((room, 5, 4))
        free, knots = np.empty((room, 5, 2), bool), np.zeros(room, KNOT)
        passes = np.empty(len(space.stops), PASS)
        scratch = np.zeros(space.cells, np.int64), corners, np.empty(room, SEGMENT)
        count, passed = first_mesh(*route, *manner, *scratch, states, free, knots, passes)
        if count != TOO_MANY_CORNERS:
            break
        room *= 4
    if count < 0:
        raise describe_fault(space, count, corners[0])
    if 0 < passed < _FEW_PASSES * count and not space.binds_the_curve and thins:
        return draft_in_motion(space, price, False, keeps_yaw, detour)
    draft = Draft(states[:count], free[:count], knots[:count], passes[:passed])
    if not space.binds_the_curve:  # the paper's optima often have very short pieces
        floors = draft.knots["floor"]
        np.minimum(floors, np.maximum(_PAPER_FLOOR * floors, LOWEST_FLOOR), out=floors)
    if space.has_yaw and keeps_yaw:
        given, angles = given_yaws(space, draft)
        set_yaw(space, draft, given, angles)
        allow_for_turns(space, draft, given, price)
        if draft.turns and space.runs:
            fit_fixed_times(draft)
    return draft


def draft_in_equal_times(space: Space, price: float) -> Draft:
    """Return a draft that shares fixed times out equally, so a moving stop has time to loop."""
    draft = draft_in_motion(space, price)
    draft.durations[:] = draft.durations.mean()
    fit_fixed_times(draft)
    return draft


def stopping_seconds(space: Space, price: float) -> float:
    """Return about how long the start takes to come to rest."""
    return ramp_seconds.py_func(agility_at(space, price), math.hypot(*space.values[0, 1, :3]))  # type: ignore[attr-defined]


def fastest_price(space: Space) -> float:
    """Return a price of time at which the limits, and not smoothness, set the pace."""
    agility, objective = agility_at(space, 1.0), space.problem.objective
    knots = draft_in_motion(space, 1.0, keeps_yaw=False).states[:, 0, :3]
    length = max(float(np.linalg.norm(np.diff(knots, axis=0), axis=1).max()), 1e-3)
    reachable = min(math.sqrt(agility.acceleration * length), (agility.jerk * length**2) ** (1 / 3))
    speed = min(agility.speed, float(space.stops["speed"][1:].max()), reachable, _FASTEST_SPEED)
    seconds = max(speed / agility.acceleration, math.sqrt(speed / agility.jerk), _QUICKEST_RAMP)
    energy = objective.position_weight * RAMP_COST[objective.derivative] * speed**2
    return energy / (_SMOOTH_SHARE * seconds) ** (2 * objective.derivative - 2)
