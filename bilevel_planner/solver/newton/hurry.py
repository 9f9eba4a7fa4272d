"""Meet tight fixed times by speeding up within the limits, or say by how much they are missed."""

from __future__ import annotations

from dataclasses import replace

from bilevel_planner.certificate.path import findings
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import Problem, default_time_weight, stop_name
from bilevel_planner.solver.contract import Budget
from bilevel_planner.solver.newton.draft import CLOCK, Draft, flight_of
from bilevel_planner.solver.newton.interior import Search
from bilevel_planner.solver.newton.iterate import Care
from bilevel_planner.solver.newton.space import Space

_BINDING = 0.03  # the margin under which a limit is named as holding the flight back


def hurried(problem: Problem, space: Space, draft: Draft, care: Care, budget: Budget) -> Draft:
    """Return the draft sped up until it is in time, or as far as it goes.

    Squeezing it into its fixed times at once would break the limits by too much to recover. So
    time is set free, and its price raised.
    """
    free = draft.free.copy()
    free[1:, CLOCK] = 1
    loose = replace(draft, free=free, seconds=())
    price = problem.time_weight or default_time_weight(problem)
    for _ in range(4):
        search = Search(problem, space, loose, care, time_weight=price)
        search.point.slow_down()
        search.run(budget, until=draft.in_time)
        before, loose, price = loose.durations.sum(), search.result(), 30 * price
        stuck = not search.feasible or abs(loose.durations.sum() / before - 1) < 0.003
        if stuck or budget.spent or draft.in_time(loose.durations):
            break
    return replace(draft, values=loose.values, durations=loose.durations, eased=None)


def too_late(problem: Problem, space: Space, fastest: Draft) -> NoPlanFound:
    """Describe the fixed time that the fastest draft misses by most."""
    runs = zip(fastest.runs(), fastest.seconds, strict=True)
    run, seconds = max(runs, key=lambda pair: fastest.durations[pair[0]].sum() / pair[1])
    stops = {knot: stop_name(problem, stop) for stop, knot in fastest.stop_knots.items()}
    found = findings(problem, flight_of(problem, space, fastest)[0], measure=True)
    binding = [f"limits.{each.name}" for each in found if each.limit and each.relative < _BINDING]
    return NoPlanFound(
        f"newton gave up: the fastest flight that it found from {stops[run.start]} to "
        f"{stops[run.stop]} takes {fastest.durations[run].sum():.4g} s, but there are only "
        f"{seconds:.4g} s to move in; it is held back by {', '.join(binding) or 'the limits'}"
    )
