"""`sun`: the bilevel method of Sun, Tang and Hauser, which the paper compares itself with.

The sets are inequalities of the lower-level QP, and the upper level moves only the times. In terms
of the knots' derivatives no constraint depends on time, so the gradient that the KKT conditions
give is the cost's own partial derivative at the QP's solution.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import quadprog
from scipy.linalg import block_diag, lapack

from bilevel_planner.checks import Array
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.regions import Ball
from bilevel_planner.solver.bilevel.delivery import candidates
from bilevel_planner.solver.bilevel.dense import Condensed, DenseLevel
from bilevel_planner.solver.bilevel.first_guess import first_guess
from bilevel_planner.solver.bilevel.line_search import descend_in_time
from bilevel_planner.solver.bilevel.progress import Progress
from bilevel_planner.solver.bilevel.schedule import Schedule
from bilevel_planner.solver.bilevel.sets import Sets, loosened_faces
from bilevel_planner.solver.bilevel.task import Task, cannot, task_of
from bilevel_planner.solver.contract import Candidate, Request

MOST_WAYPOINTS = 300
MOST_FACES = 10_000


def solve(request: Request) -> Iterator[Candidate]:
    task = task_of(request.problem, "sun")
    lower = with_inequalities(task)
    guess = first_guess(task, request.warm_start)
    first = lower.solve(guess.waypoints, guess.durations)
    progress = Progress(first, request.descent.threshold, request.budget)
    schedule = Schedule.around(task.pins, first.durations)
    descend_in_time(lower, schedule, lambda solution: lower.gradients(solution)[1], progress)
    return candidates(task, progress)


@dataclass(frozen=True)
class InequalityLevel(DenseLevel):
    """The lower level with Rξ ≤ s. The ξ that it is given is only the origin of the QP."""

    sets: Sets
    normals: Array  # R
    offsets: Array  # s

    def choose(self, waypoints: Array, condensed: Condensed) -> Array:
        if not len(waypoints):
            return waypoints
        # The axes share one Hessian, so it is factorised once and not three times over.
        factor, failed = lapack.dpotrf(condensed.hessian)
        inverse = np.kron(lapack.dtrtri(factor)[0], np.eye(3))
        excess = self.normals @ waypoints.ravel() - self.offsets
        faces = (-self.normals.T, excess) if len(excess) else ()
        try:
            if failed:
                raise ValueError("its matrix is not positive definite")
            move = quadprog.solve_qp(inverse, -condensed.slope.ravel(), *faces, factorized=True)[0]
        except ValueError as error:
            raise NoPlanFound(f"sun gave up, as rounding broke its QP: {error}") from None
        return self.sets.project(waypoints + move.reshape(-1, 3))


def with_inequalities(task: Task) -> InequalityLevel:
    """Return Sun's lower level, or name what a dense QP cannot take."""
    if len(task.problem.waypoints) > MOST_WAYPOINTS:
        what = f"solves a dense QP, so it cannot take over {MOST_WAYPOINTS}"
        raise cannot("sun", what, "waypoints")
    faces, count = [], 0
    for region, path in zip(task.sets.regions, task.sets.paths, strict=True):
        if isinstance(region, Ball):
            raise cannot("sun", "has linear inequalities only, so it cannot take a ball", *path)
        faces.append(loosened_faces(region))
        if (count := count + len(faces[-1])) > MOST_FACES:
            what = f"solves a dense QP, so it cannot take over {MOST_FACES:,} faces in all"
            raise cannot("sun", what, *path)
    return InequalityLevel(
        **vars(task.lower),
        sets=task.sets,
        normals=block_diag(np.zeros((0, 0)), *(rows[:, :3] for rows in faces)),
        offsets=np.concatenate([np.zeros(0), *(rows[:, 3] for rows in faces)]),
    )
