"""Ways to come to rest that leave the path: by the optimiser, and in closed form."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bilevel_planner.flight.planning.start_state import StartState
from bilevel_planner.flight.reference.ramps import deceleration
from bilevel_planner.flight.rules import Rules
from bilevel_planner.hermite import hermite_to_monomials
from bilevel_planner.problem import Objective, Problem, Stop
from bilevel_planner.regions import Ball, Region, depth_in
from bilevel_planner.trajectory import Trajectory

_TIME_WEIGHT = 1e4  # 2 m/s to rest in 1.2 s; ten times more saves 0.2 s and triples the snap
_QUICKEST = 0.5  # s
_ROOM = 100.0  # m, and times the way to rest, that a brake in open space may end from its start
_ROUNDING = 1e-6  # m
_CELLS_AHEAD = 2
# Of the least time to rest, in the order in which they are tried.
_STRETCHES = 1.2 ** np.array([*range(14), *range(-1, -11, -1)])


def cell_runs(start: StartState, rules: Rules) -> list[tuple[Region, ...]]:
    """Return the stretches of corridor to try: to the present cell, then to those that follow."""
    cells, position = rules.corridor, start.state[0, :3]
    if not cells:
        return [()]
    inside = [
        depth_in(cell, position.tolist()) >= rules.settings["clearance"] - _ROUNDING
        for cell in cells
    ]
    if not any(inside):
        return []
    first = last = inside.index(True)
    while last + 1 < len(cells) and inside[last + 1]:
        last += 1
    ends = range(last, min(last + _CELLS_AHEAD + 1, len(cells)))
    return [cells[first : end + 1] for end in ends]


def problem(start: StartState, rules: Rules, cells: tuple[Region, ...]) -> Problem:
    """Return the problem of stopping soon, anywhere in the last of some cells if there are any."""
    position, velocity = start.state[:2, :3]
    guess = position + velocity * _least_seconds(start, rules) / 2
    anywhere = Ball(position, _ROOM * (1 + math.dist(position, guess)))
    objective = rules.settings.objective
    return Problem(
        start.stop(rules.continuity),
        Stop(guess, region=cells[-1] if cells else anywhere),
        objective=Objective(objective.derivative, objective.continuity, time_weight=_TIME_WEIGHT),
        **{**rules.envelope, "corridor": cells},
    )


def _least_seconds(start: StartState, rules: Rules) -> float:
    return max(math.hypot(*start.state[1, :3]) / deceleration(rules.settings.limits), _QUICKEST)


def curves(start: StartState, rules: Rules) -> Iterator[Trajectory]:
    """Yield single pieces that bring velocity, through snap, to zero. They have yet to be proved.

    Velocity is the Hermite interpolant between its present derivatives and rest, so they need no
    solver and cannot fail to exist.
    """
    to_velocity = hermite_to_monomials(4)[:, :4].astype(float)  # the other columns meet zeros
    powers = np.arange(len(to_velocity))[:, None]
    for duration in _least_seconds(start, rules) * _STRETCHES:
        velocity = to_velocity @ (start.state[1:] * duration ** powers[:4]) / duration**powers
        yield Trajectory([duration], np.vstack([start.state[:1], velocity / (powers + 1)]).T[None])
