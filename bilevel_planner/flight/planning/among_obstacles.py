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
from bilevel_planner.trajectory import Trajectory

SCANNING_HASTE = 0.45
"""The share of its usual time that a first try gets among scans, since a brake waits for it."""

_COMMITTED = 0.4  # s for which a new plan can hardly differ from the path that it leaves
_SHARES = (1.0, 0.7, 0.4)  # of the margin, in the order in which they are tried
_CLEARLY_BETTER = 0.9  # of the cost of what is left of the plan being flown


def with_margin(
    solve: Callable[[Problem], Plan], problem: Problem, margin: float, ahead: Trajectory | None
) -> Plan:
    """Return a plan that keeps a margin beyond the clearance, or failing that one without.

    A best plan grazes its obstacles. The next scan would then break it with a point on the same
    trunk, too close ahead to swerve for. `ahead` is the path that a moving start lies on.
    """
    if margin and not problem.corridor and (roomy := _roomiest(problem, margin, ahead)):
        with contextlib.suppress(NoPlanFound):
            return replace(solve(roomy), notes=())  # a start within the margin needs no remark
    return solve(problem)


def _roomiest(problem: Problem, margin: float, ahead: Trajectory | None) -> Problem | None:
    """Return the problem with as much of the margin as the flight's next moments can keep."""
    assert problem.start.position
    if proof.path_faults(problem, standing_at(np.array([*problem.start.position, 0.0]))):
        return None
    for share in _SHARES:
        roomy = replace(problem, clearance=problem.clearance + share * margin)
        if ahead is None or not proof.path_faults(roomy, _committed(ahead)):
            return roomy
    return None


def _committed(path: Trajectory) -> Trajectory:
    ends = np.minimum(path.knot_times, _COMMITTED)
    count = np.count_nonzero(ends[:-1] < _COMMITTED)
    return Trajectory(np.diff(ends)[:count], path.coefficients[:count])


def is_clearly_better(problem: Problem, found: Plan, earlier: Plan | None) -> bool:
    return earlier is not None and (
        found.cost < _CLEARLY_BETTER * cost_of(problem, earlier.trajectory, found.time_weight)
    )
