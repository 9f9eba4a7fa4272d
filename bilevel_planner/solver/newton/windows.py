"""Bring a very long draft near its optimum one window at a time.

A Newton step has one length, so the hardest spot holds back the whole route, and a longer route
has harder spots. Windows each take only the steps that they need, which keeps the time linear.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np

from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton.draft import Draft, fit_fixed_times
from bilevel_planner.solver.newton.interior_point import InteriorPointRun
from bilevel_planner.solver.newton.space import Space

_LONG = 700  # pieces
_STRIDE, _OVERLAP = 40, 10  # pieces; a knot's influence fades by about half with each


def is_long(space: Space, draft: Draft) -> bool:
    """Return whether windows pay, and their durations are free or can be scaled freely after."""
    if len(draft.durations) < _LONG:
        return False
    is_scale_free = space.can_rest and not space.has_limits
    is_total_time = [(run.first, run.last) for run in space.runs] == [(0, len(space.stops) - 1)]
    return not space.runs or (is_total_time and is_scale_free)


def solve_in_windows(space: Space, draft: Draft, price: float, budget: Budget) -> None:
    """Improve a feasible draft in place. A step in every window is one step of the budget."""
    pieces, most = len(draft.durations), budget.used
    for first in range(0, pieces - _OVERLAP, _STRIDE):
        share, last = copy.copy(budget), min(first + _STRIDE + _OVERLAP, pieces)
        if share.spent:
            break
        passes = slice(*draft.passes["piece"].searchsorted([first, last]))
        window = _window(draft, first, last, passes)
        run = InteriorPointRun(space, window, price).run(share)
        most = max(most, share.used)
        if run.feasible:
            draft.states[first : last + 1], draft.durations[first:last] = (
                window.states,
                window.durations,
            )
            draft.passes["fraction"][passes] = window.passes["fraction"]
    budget.used = most
    if space.runs:
        rate = draft.durations.sum() / space.runs[0].seconds
        draft.states[:] *= (rate ** np.arange(5))[:, None]
        fit_fixed_times(draft)


def _window(draft: Draft, first: int, last: int, passes: slice) -> Draft:
    """Return some pieces as a draft with free time. The knots that join it to others are fixed."""
    window = replace(draft, passes=draft.passes[passes]).part(slice(first, last + 1))
    window.passes["piece"] -= first
    window.knots["time"][0], window.knots["time"][1:] = 0.0, math.nan
    window.free[0] &= first == 0
    window.free[-1] &= last == len(draft.durations)
    return window
