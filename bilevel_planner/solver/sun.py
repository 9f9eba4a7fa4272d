"""`sun`: the bilevel method of Sun, Tang and Hauser, which the paper compares itself with.

The sets are inequalities of the lower-level QP, and the upper level moves only the times. In terms
of the knots' derivatives no constraint depends on time, so the gradient that the KKT conditions
give is the cost's own partial derivative at the QP's solution.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import quadprog
from scipy.linalg import lapack

from bilevel_planner.array_types import Array
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.regions import Ball
from bilevel_planner.solver.bilevel.candidates import candidates
from bilevel_planner.solver.bilevel.dense import Condensed, DenseLevel
from bilevel_planner.solver.bilevel.first_guess import first_guess
from bilevel_planner.solver.bilevel.formulation import Formulation, cannot, formulate
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.bilevel.line_search import descend_in_time
from bilevel_planner.solver.bilevel.schedule import Schedule
from bilevel_planner.solver.bilevel.sets import Sets, loosened_faces
from bilevel_planner.solver.contract import Candidate, Request

MOST_WAYPOINTS = 200
MOST_FACES = 10_000


def solve(request: Request) -> Iterator[Candidate]:
    form = formulate(request.problem, "sun")
    lower = with_inequalities(form)
    guess = first_guess(form, request.warm_start)
    first = lower.solve(guess.waypoints, guess.durations)
    iterates = Iterates(first, request.descent.threshold, request.budget)
    schedule = Schedule.around(form.pins, first.durations)
    descend_in_time(lower, schedule, lambda solution: lower.gradients(solution)[1], iterates)
    return candidates(form, iterates)


class Faces(NamedTuple):
    """Rξ ≤ s on some of the axes."""

    axes: slice
    normals: Array
    offsets: Array


@dataclass(frozen=True)
class InequalityLevel(DenseLevel):
    """The lower level with the sets in it. The ξ that it is given is only the QP's origin."""

    sets: Sets
    parts: list[Faces]  # QPs that are independent of each other

    def choose(self, waypoints: Array, condensed: Condensed) -> Array:
        if not len(waypoints):
            return waypoints
        # The axes share one Hessian, so it is factorised once and not three times over.
        scale = 1 / condensed.hessian.max()  # quadprog's tolerances are absolute
        factor, failed = lapack.dpotrf(scale * condensed.hessian)
        if failed:
            raise NoPlanFound("sun gave up, as rounding left its QP without a minimum")
        inverse, moved = lapack.dtrtri(factor)[0], waypoints.copy()
        for axes, normals, offsets in self.parts:
            origin, slope = waypoints[:, axes].ravel(), condensed.slope[:, axes].ravel()
            own = inverse.copy() if len(origin) == len(inverse) else np.kron(inverse, np.eye(3))
            faces = (-normals.T, normals @ origin - offsets) if len(offsets) else ()
            try:
                move = quadprog.solve_qp(own, -scale * slope, *faces, factorized=True)[0]
            except ValueError as error:
                raise NoPlanFound(f"sun gave up, as rounding broke its QP: {error}") from None
            moved[:, axes] += move.reshape(len(moved), -1)
        return self.sets.project(moved)


def with_inequalities(form: Formulation) -> InequalityLevel:
    """Return Sun's lower level, or name what a dense QP cannot take."""
    if len(form.problem.waypoints) > MOST_WAYPOINTS:
        what = f"solves a dense QP, so it cannot take over {MOST_WAYPOINTS}"
        raise cannot("sun", what, "waypoints")
    faces, count = [], 0
    for region, path in zip(form.sets.regions, form.sets.paths, strict=True):
        if isinstance(region, Ball):
            raise cannot("sun", "has linear inequalities only, so it cannot take a ball", *path)
        faces.append(loosened_faces(region))
        if (count := count + len(faces[-1])) > MOST_FACES:
            what = f"solves a dense QP, so it cannot take over {MOST_FACES:,} faces in all"
            raise cannot("sun", what, *path)
    return InequalityLevel(**vars(form.lower), sets=form.sets, parts=_parts(faces))


def _parts(faces: list[Array]) -> list[Faces]:
    """Return one QP for each axis if no face couples them, as with cubes; else one for all."""
    stacked = np.vstack([np.zeros((0, 4)), *faces])
    owners = np.repeat(np.arange(len(faces)), [len(rows) for rows in faces]).astype(int)
    normals = np.zeros((len(stacked), len(faces), 3))
    normals[np.arange(len(stacked)), owners] = stacked[:, :3]
    if np.count_nonzero(stacked[:, :3]) > len(stacked):
        return [Faces(slice(3), normals.reshape(len(stacked), -1), stacked[:, 3])]
    return [
        Faces(slice(axis, axis + 1), normals[facing, :, axis], stacked[facing, 3])
        for axis, facing in enumerate(stacked[:, :3].T != 0)
    ]
