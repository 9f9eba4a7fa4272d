"""Turn a descent's result into candidates: put the holds back, and slow down to meet limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bilevel_planner.certificate.proof import path_faults
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import packed_limits, packed_stops
from bilevel_planner.solver.bilevel.first_guess import assigned
from bilevel_planner.solver.bilevel.formulation import Formulation
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.bilevel.lower import Solution
from bilevel_planner.solver.bilevel.schedule import free_tail
from bilevel_planner.solver.contract import Candidate
from bilevel_planner.solver.timing import with_holds
from bilevel_planner.trajectory import Trajectory

_GROWTH = 1.25  # of the time, from one try to the next
_SLOWEST = 1000.0  # times the time that the descent chose
_HALVINGS = 5  # of the last growth, which leaves under 1%


def candidates(form: Formulation, iterates: Iterates) -> Iterator[Candidate]:
    """Yield the best iterate and then the first, each slowed down if it breaks a limit."""
    problem, history = form.problem, tuple(iterates.costs)
    limited = packed_limits(problem).any() or np.isfinite(packed_stops(problem).leg_speeds).any()
    bounded = limited or problem.bounds or problem.max_deviation
    solutions = [iterates.best] + [iterates.first] * (iterates.first is not iterates.best)
    obstacles: list[str] = []
    for solution in solutions:
        flown, faults = _slowed(form, solution) if bounded else (solution, [])
        if not faults:
            converged = iterates.converged and flown is iterates.best
            yield Candidate(*_written(form, flown), converged, history)
        obstacles = obstacles or faults
    if obstacles:
        remedy = "slowing down did not help" if np.isnan(form.pins[-1]) else "the time is fixed"
        raise NoPlanFound(
            f"{'; '.join(obstacles[:3])}. Method '{form.method}' constrains only the stops, "
            f"and {remedy}; 'newton' plans within limits, bounds and max_deviation"
        )


def _written(form: Formulation, solution: Solution) -> tuple[Trajectory, tuple[float, ...]]:
    """Return the trajectory with a constant piece for each hold, and the waypoints' times."""
    durations, coefficients = solution.durations, form.lower.coefficients(solution)
    if not form.lower.held:
        return Trajectory(durations, coefficients), tuple(durations[:-1].cumsum().tolist())
    holds = packed_stops(form.problem).holds
    held = np.flatnonzero(holds)
    poses = np.hstack([knots[held, 0] for knots in solution.knots])
    trajectory = Trajectory(*with_holds(durations, coefficients, held, holds[held], poses))
    arrivals = trajectory.knot_times[np.cumsum(1 + (holds[:-2] > 0))]
    return trajectory, tuple(arrivals.tolist())


def _faults(form: Formulation, solution: Solution) -> list[str]:
    trajectory, waypoint_times = _written(form, solution)
    return path_faults(form.problem, trajectory, 0.0, waypoint_times)


def _slowed(form: Formulation, solution: Solution) -> tuple[Solution, list[str]]:
    """Return the solution just slow enough for the path's constraints, or the fewest faults."""
    fewest, enough = _faults(form, solution), 1.0
    if not fewest or not np.isnan(form.pins[-1]):
        return solution, fewest
    while fewest:
        enough *= _GROWTH
        if enough > _SLOWEST:
            return solution, fewest
        fewest = min(fewest, _faults(form, _stretched(form, solution, enough)), key=len)
    short = enough / _GROWTH
    for _ in range(_HALVINGS):
        middle = (short + enough) / 2
        if _faults(form, _stretched(form, solution, middle)):
            short = middle
        else:
            enough = middle
    return _stretched(form, solution, enough), []


def _stretched(form: Formulation, solution: Solution, factor: float) -> Solution:
    """Return the same path with its free time longer, and its assigned derivatives smaller."""
    tail = free_tail(form.pins)
    durations, guesses = solution.durations.copy(), solution.knots[0].copy()
    durations[tail] *= factor
    guesses[tail] /= factor ** np.arange(guesses.shape[1])[:, None]
    return assigned(form, guesses, durations)
