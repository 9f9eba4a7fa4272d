"""Bring a very long draft near its optimum one window at a time.

A Newton step has one length, so the hardest spot holds back the whole route, and a longer route
has harder spots. Windows each take only the steps that they need, which keeps the time linear.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from bilevel_planner.problem import Problem
from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton.draft import CLOCK, Draft, on_time
from bilevel_planner.solver.newton.interior import SOLVED, Search
from bilevel_planner.solver.newton.iterate import Care
from bilevel_planner.solver.newton.space import NONE, Space

_LONG = 700  # pieces
_STRIDE, _OVERLAP = 40, 8  # pieces; a knot's influence fades by about half with each


def is_long(problem: Problem, draft: Draft) -> bool:
    """Return whether windows pay, and their durations are free or can be scaled freely after."""
    if len(draft.durations) < _LONG:
        return False
    if not draft.seconds:
        return True
    rates = draft.moving().any() or draft.knot_sets[:, 1:].max() >= 0
    return draft.runs() == [slice(0, len(draft.durations))] and not (
        rates or any(vars(problem.limits).values())
    )


def swept(problem: Problem, space: Space, draft: Draft, care: Care, budget: Budget) -> Draft:
    """Return a feasible draft improved window by window.

    The second sweep mends the first one's seams, and knows the price of a fixed total time.
    """
    draft = on_time(_sweep(problem, space, draft, care, budget, problem.time_weight, 0.0))
    price = Search(problem, space, draft, care).price()
    return on_time(_sweep(problem, space, draft, care, budget, price, SOLVED))


def _sweep(
    problem: Problem,
    space: Space,
    draft: Draft,
    care: Care,
    budget: Budget,
    price: float,
    warm: float,
) -> Draft:
    """Solve each window in turn. A step in every window counts as one step of the budget."""
    draft = replace(draft, values=draft.values.copy(), durations=draft.durations.copy())
    pieces, most = len(draft.durations), budget.used
    for first in range(-_STRIDE // 2 if warm else 0, pieces - _OVERLAP, _STRIDE):
        share = copy.copy(budget)
        if share.spent:
            break
        span = slice(max(first, 0), min(first + _STRIDE + _OVERLAP, pieces))
        search = Search(problem, space, _window(draft, span, timed=not price), care, price)
        # Without a price, the first window keeps its time, and finds one that the others share.
        price, most = search.run(share, warm).price(), max(most, share.used)
        if search.feasible:
            solved = search.result()
            draft.values[span.start : span.stop + 1] = solved.values
            draft.durations[span] = solved.durations
    budget.used = most
    return draft


def _window(draft: Draft, span: slice, timed: bool) -> Draft:
    """Return some pieces as a draft, with the knots that join them to the others fixed."""
    knots = slice(span.start, span.stop + 1)
    free = draft.free[knots].copy()
    if span.start:
        free[0] = 0
    if span.stop < len(draft.durations):
        free[-1] = 0
    free[-1, CLOCK] = not timed
    return replace(
        draft,
        values=draft.values[knots],
        free=free,
        durations=draft.durations[span],
        floors=draft.floors[span],
        piece_sets=draft.piece_sets[span],
        knot_sets=np.where(free[:, :9:3] > 0, draft.knot_sets[knots], NONE),
        eased=None,
    )
