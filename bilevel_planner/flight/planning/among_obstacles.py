"""What planning does differently while the map keeps changing."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilevel_planner.certificate import proof
from bilevel_planner.cost import cost_of
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.flight.reference.pieces import standing_at
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan

_CLEARLY_BETTER = 0.9  # of the cost of what is left of the plan being flown


def with_margin(solve: Callable[[Problem], Plan], problem: Problem, margin: float) -> Plan:
    """Return a plan that keeps a margin beyond the clearance, or failing that one without.

    A best plan grazes its obstacles. The next scan would then break it with a point on the same
    trunk, too close ahead to swerve for.
    """
    if margin and not problem.corridor and _starts_clear(problem):
        with contextlib.suppress(NoPlanFound):
            found = solve(replace(problem, clearance=problem.clearance + margin))
            return replace(found, notes=())  # a start within the margin is nothing to remark on
    return solve(problem)


def _starts_clear(problem: Problem) -> bool:
    assert problem.start.position
    return not proof.path_faults(problem, standing_at(np.array([*problem.start.position, 0.0])))


def is_clearly_better(problem: Problem, found: Plan, earlier: Plan | None) -> bool:
    return earlier is not None and (
        found.cost < _CLEARLY_BETTER * cost_of(problem, earlier.trajectory, found.time_weight)
    )
