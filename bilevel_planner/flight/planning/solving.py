"""Call the solver under the node's budget."""

from __future__ import annotations

import logging
import math

from bilevel_planner.errors import InvalidProblem, NoPlanFound
from bilevel_planner.flight.settings import Settings
from bilevel_planner.planner import plan
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan

_SOLVER_SHARE = 0.6  # of the time to the hand-over; the rest is for setting up and the proof


def solve(
    problem: Problem,
    method: str,
    settings: Settings,
    seconds_to_hand_over: float = math.inf,
    earlier: Plan | None = None,
) -> Plan:
    """Return a proved plan. A fault in the solver counts as giving up."""
    seconds = settings["max_solve_seconds"] or None
    if seconds:
        seconds = min(seconds, _SOLVER_SHARE * max(seconds_to_hand_over, 0.0))
    steps = settings["max_solve_steps"]
    try:
        return plan(problem, method, max_steps=steps, max_seconds=seconds, warm_start=earlier)
    except (InvalidProblem, NoPlanFound):
        raise
    except Exception as error:
        logging.getLogger(__name__).exception("The solver failed")
        raise NoPlanFound(f"internal error: {error!r}") from error
