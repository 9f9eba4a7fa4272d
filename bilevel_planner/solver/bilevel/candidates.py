"""Turn a descent's result into candidates: put the holds back, and slow down to meet limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bilevel_planner.certificate.proof import path_faults
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import Limits
from bilevel_planner.solver.bilevel.first_guess import assigned
from bilevel_planner.solver.bilevel.lower import Solution
from bilevel_planner.solver.bilevel.progress import Progress
from bilevel_planner.solver.bilevel.schedule import free_tail
from bilevel_planner.solver.bilevel.task import Task
from bilevel_planner.solver.contract import Candidate
from bilevel_planner.solver.timing import with_holds
from bilevel_planner.trajectory import Trajectory

_GROWTH = 1.25  # of the time, from one try to the next
_SLOWEST = 1000.0  # times the time that the descent chose
_HALVINGS = 5  # of the last growth, which leaves under 1%


def candidates(task: Task, progress: Progress) -> Iterator[Candidate]:
    """Yield the best iterate and then the first, each slowed down if it breaks a limit."""
    problem, history = task.problem, tuple(progress.costs)
    bounded = problem.bounds or problem.max_deviation or problem.limits != Limits()
    iterates = [progress.best] + [progress.first] * (progress.first is not progress.best)
    obstacles: list[str] = []
    for solution in iterates:
        flown, faults = _slowed(task, solution) if bounded else (solution, [])
        if not faults:
            converged = progress.converged and flown is progress.best
            yield Candidate(*_written(task, flown), converged, history)
        obstacles = obstacles or faults
    if obstacles:
        remedy = "slowing down did not help" if np.isnan(task.pins[-1]) else "the time is fixed"
        raise NoPlanFound(
            f"{'; '.join(obstacles[:3])}. Method '{task.method}' constrains only the stops, "
            f"and {remedy}; 'newton' plans within limits, bounds and max_deviation"
        )


def _written(task: Task, solution: Solution) -> tuple[Trajectory, tuple[float, ...]]:
    """Return the trajectory with a constant piece for each hold, and the waypoints' times."""
    durations, coefficients = solution.durations, task.lower.coefficients(solution)
    if not task.lower.held:
        return Trajectory(durations, coefficients), tuple(durations[:-1].cumsum().tolist())
    holds = np.array([stop.hold for stop in task.problem.stops])
    held = np.flatnonzero(holds)
    poses = np.hstack([knots[held, 0] for knots in solution.knots])
    trajectory = Trajectory(*with_holds(durations, coefficients, held, holds[held], poses))
    arrivals = trajectory.knot_times[np.cumsum(1 + (holds[:-2] > 0))]
    return trajectory, tuple(arrivals.tolist())


def _faults(task: Task, solution: Solution) -> list[str]:
    return path_faults(task.problem, _written(task, solution)[0])


def _slowed(task: Task, solution: Solution) -> tuple[Solution, list[str]]:
    """Return the solution just slow enough for the path's constraints, or the fewest faults."""
    fewest, enough = _faults(task, solution), 1.0
    if not fewest or not np.isnan(task.pins[-1]):
        return solution, fewest
    while fewest:
        enough *= _GROWTH
        if enough > _SLOWEST:
            return solution, fewest
        fewest = min(fewest, _faults(task, _stretched(task, solution, enough)), key=len)
    short = enough / _GROWTH
    for _ in range(_HALVINGS):
        middle = (short + enough) / 2
        if _faults(task, _stretched(task, solution, middle)):
            short = middle
        else:
            enough = middle
    return _stretched(task, solution, enough), []


def _stretched(task: Task, solution: Solution, factor: float) -> Solution:
    """Return the same path with its free time longer, and its assigned derivatives smaller."""
    tail = free_tail(task.pins)
    durations, guesses = solution.durations.copy(), solution.knots[0].copy()
    durations[tail] *= factor
    guesses[tail] /= factor ** np.arange(guesses.shape[1])[:, None]
    return assigned(task, guesses, durations)
