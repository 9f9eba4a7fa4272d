"""`mellinger`: Mellinger and Kumar's method. Only times move, by finite differences."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.solver.bilevel.candidates import candidates
from bilevel_planner.solver.bilevel.first_guess import first_guess
from bilevel_planner.solver.bilevel.formulation import cannot, formulate, refuse_dynamic_sets
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.bilevel.line_search import descend_in_time
from bilevel_planner.solver.bilevel.lower import LowerLevel, Solution
from bilevel_planner.solver.bilevel.schedule import Schedule
from bilevel_planner.solver.contract import Candidate, Request

MOST_WAYPOINTS = 2000
_NUDGE = 1e-6  # of a duration


def solve(request: Request) -> Iterator[Candidate]:
    if len(request.problem.waypoints) > MOST_WAYPOINTS:
        what = f"solves once per piece for a gradient, so it cannot take over {MOST_WAYPOINTS:,}"
        raise cannot("mellinger", what, "waypoints")
    form = formulate(request.problem, "mellinger")
    refuse_dynamic_sets(form)
    first = first_guess(form, request.warm_start)
    iterates = Iterates(first, request.descent.threshold, request.budget)
    schedule = Schedule.around(form.pins, first.durations)
    descend_in_time(form.lower, schedule, partial(_differences, form.lower), iterates)
    return candidates(form, iterates)


def _differences(lower: LowerLevel, solution: Solution) -> Array:
    """Return the gradient in the durations by forward differences: one solve for each piece."""
    slope = np.empty_like(solution.durations)
    for piece, duration in enumerate(solution.durations):
        durations = solution.durations.copy()
        durations[piece] += _NUDGE * duration
        rise = lower.solve(solution.waypoints, durations).cost - solution.cost
        slope[piece] = rise / (_NUDGE * duration)
    return slope
