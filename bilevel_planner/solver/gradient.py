"""`gradient`: Algorithm 1 of Chen, Cheng and Hovakimyan, projected gradient descent in ξ and T."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_planner.array_types import Array
from bilevel_planner.solver.bilevel.candidates import candidates
from bilevel_planner.solver.bilevel.derivative_sets import smoothest
from bilevel_planner.solver.bilevel.first_guess import first_guess
from bilevel_planner.solver.bilevel.formulation import Formulation, formulate
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.bilevel.schedule import Schedule
from bilevel_planner.solver.contract import Candidate, Descent, Request


def solve(request: Request) -> Iterator[Candidate]:
    form = formulate(request.problem, "gradient")
    first = first_guess(form, request.warm_start)
    iterates = Iterates(first, request.descent.threshold, request.budget)
    descend(form, Schedule.around(form.pins, first.durations), request.descent, iterates)
    return candidates(form, iterates)


def descend(form: Formulation, schedule: Schedule, descent: Descent, iterates: Iterates) -> None:
    """Algorithm 1. `iterates` holds the first iterate and the termination condition."""
    solution = iterates.first
    while not iterates.finished:
        by_waypoint, by_duration = form.lower.gradients(solution)
        spatial, temporal = _scaled(by_waypoint, schedule.by_time(by_duration), solution.cost)
        waypoints = form.sets.project(solution.waypoints - descent.spatial_step * spatial)
        durations = schedule.project(solution.durations.cumsum() - descent.temporal_step * temporal)
        waypoints = smoothest(form, form.dynamic, waypoints, durations)  # Remark 1
        solution = form.lower.solve(waypoints, durations)
        iterates.record(solution)


def _scaled(by_waypoint: Array, by_time: Array, cost: float) -> tuple[Array, Array]:
    """Return the gradients on a scale that suits the paper's step sizes whatever the cost.

    No coordinate then moves by more than α₁, nor the times by more than α₂. Near their optimum the
    times follow the gradient of log J*, or a step of fixed length would overshoot it.
    """
    return (
        by_waypoint / (abs(by_waypoint).max(initial=0.0) or 1.0),
        by_time / (max(float(by_time @ by_time) ** 0.5, cost) or 1.0),
    )
