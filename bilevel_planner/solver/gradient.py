"""`gradient`: Algorithm 1 of Chen, Cheng and Hovakimyan, projected gradient descent in ξ and T."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_planner.array_types import Array
from bilevel_planner.solver.bilevel.candidates import candidates
from bilevel_planner.solver.bilevel.derivative_sets import smoothest
from bilevel_planner.solver.bilevel.first_guess import first_guess
from bilevel_planner.solver.bilevel.progress import Progress
from bilevel_planner.solver.bilevel.schedule import Schedule
from bilevel_planner.solver.bilevel.task import Task, task_of
from bilevel_planner.solver.contract import Candidate, Descent, Request


def solve(request: Request) -> Iterator[Candidate]:
    task = task_of(request.problem, "gradient")
    first = first_guess(task, request.warm_start)
    progress = Progress(first, request.descent.threshold, request.budget)
    descend(task, Schedule.around(task.pins, first.durations), request.descent, progress)
    return candidates(task, progress)


def descend(task: Task, schedule: Schedule, descent: Descent, progress: Progress) -> None:
    """Algorithm 1. `progress` holds the first iterate and the termination condition."""
    solution = progress.first
    while not progress.finished:
        by_waypoint, by_duration = task.lower.gradients(solution)
        spatial, temporal = _scaled(by_waypoint, schedule.by_time(by_duration), solution.cost)
        waypoints = task.sets.project(solution.waypoints - descent.spatial_step * spatial)
        durations = schedule.project(solution.durations.cumsum() - descent.temporal_step * temporal)
        waypoints = smoothest(task, task.dynamic, waypoints, durations)  # Remark 1
        solution = task.lower.solve(waypoints, durations)
        progress.record(solution)


def _scaled(by_waypoint: Array, by_time: Array, cost: float) -> tuple[Array, Array]:
    """Return the gradients on a scale that suits the paper's step sizes whatever the cost.

    No coordinate then moves by more than α₁, nor the times by more than α₂. Near their optimum the
    times follow the gradient of log J*, or a step of fixed length would overshoot it.
    """
    return (
        by_waypoint / (abs(by_waypoint).max(initial=0.0) or 1.0),
        by_time / (max(float(by_time @ by_time) ** 0.5, cost) or 1.0),
    )
