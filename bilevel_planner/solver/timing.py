"""Fixed times and holds, as the methods see them: they plan only the time in motion."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bilevel_planner.array_types import Array, Indices
from bilevel_planner.problem import Problem


class Run(NamedTuple):
    """The flight between two stops whose times are fixed."""

    first: int
    last: int
    seconds: float  # in motion


def timed_runs(problem: Problem) -> list[Run]:
    runs, first, clock = [], 0, 0.0
    total, goal = problem.objective.total_time, len(problem.stops) - 1
    for i, stop in enumerate(problem.stops):
        time = total - stop.hold if total and i == goal else stop.time
        if i and time is not None:
            runs.append(Run(first, i, time - clock))
            first, clock = i, time
        clock += stop.hold
    return runs


def with_holds(
    durations: Array, coefficients: Array, knots: Indices, seconds: ArrayLike, poses: Array
) -> tuple[Array, Array]:
    """Return the pieces with a constant one put in at each of some knots. A pose may lack yaw."""
    still = np.zeros((len(knots), *coefficients.shape[1:]))
    still[:, : poses.shape[1], 0] = poses
    return np.insert(durations, knots, seconds), np.insert(coefficients, knots, still, axis=0)
