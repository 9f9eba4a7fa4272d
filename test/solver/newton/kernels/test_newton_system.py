"""The Newton system, against finite differences of the merit and against a dense solve."""

import numpy as np
import pytest
from support.known_flights import around_a_flight
from support.problems import random_problem

from bilevel_planner import Problem
from bilevel_planner.compiled.jit import kernel
from bilevel_planner.compiled.structs import first_struct
from bilevel_planner.solver.newton.initial.in_motion import draft_in_motion
from bilevel_planner.solver.newton.interior_point import Barrier, InteriorPointRun
from bilevel_planner.solver.newton.kernels.block_cholesky import factorise, solve
from bilevel_planner.solver.newton.kernels.merit import merit_of
from bilevel_planner.solver.newton.kernels.newton_system import assemble
from bilevel_planner.solver.newton.kernels.step import EVALUATE
from bilevel_planner.solver.newton.kernels.workspace import Workspace
from bilevel_planner.solver.newton.space import Space

BARRIER = Barrier(weight=0.5, width=0.3, pass_width=0.3, price=10.0)


@kernel
def read_system(arena, gradient, hessian, step):
    """Copy out the gradient, the banded Hessian and its solution, and return the merit."""
    work = first_struct(arena, Workspace)
    for row in range(len(work.duals)):
        for lane in range(8):
            work.duals[row, lane] = 0.1
    assemble(work)
    for v in range(len(hessian)):
        gradient[v] = work.step[v] = work.gradient[v]
        for column in range(hessian.shape[1]):
            hessian[v, column] = work.hessian[v, column]
    factorise(work)
    solve(work, work.step)
    for v in range(len(step)):
        step[v] = work.step[v]
    return merit_of(work, work.now)


def system_of(space, draft):
    run = InteriorPointRun(space, draft.part(), 10.0)
    run._advance(EVALUATE, BARRIER)
    size = run._tables.size
    count = size * len(draft.knots)
    gradient, band, step = np.zeros(count), np.zeros((count, -(-size // 8) * 16)), np.zeros(count)
    return read_system(run._arena, gradient, band, step), gradient.reshape(-1, size), band, step


def shaken_draft(seed):
    """Return a draft far from its optimum. The known flights bring drag and passes."""
    problem = Problem.from_dict(around_a_flight(seed)[0] if seed % 2 else random_problem(seed))
    space, rng = Space(problem), np.random.default_rng(seed)
    draft = draft_in_motion(space, 10.0)
    draft.durations[:] = rng.uniform(1, 2, len(draft.durations))
    draft.states += 0.1 * rng.normal(size=draft.states.shape) * draft.free_axes()
    draft.passes["slides"] = False
    return space, draft, rng


@pytest.mark.parametrize("seed", range(30))
def test_the_merits_gradient_matches_finite_differences(seed):
    space, draft, rng = shaken_draft(seed)
    orders, knots = space.problem.continuity + 1, len(draft.knots)
    changes = rng.normal(size=draft.states.shape) * draft.free_axes()
    changes[:, 0, :3] = 0  # where the barrier sets in is laid out from the positions
    delays = rng.normal(size=knots) * np.isnan(draft.knots["time"])
    parts = changes[:, :orders, :3].reshape(knots, -1), changes[:, : 3 * draft.turns, 3]
    direction = np.column_stack([*parts, delays])

    def merit(length):
        moved = draft.part()
        moved.states += length * changes
        moved.durations[:] += length * np.diff(delays)
        return system_of(space, moved)[0]

    slope = np.vdot(system_of(space, draft)[1], direction)
    assert slope == pytest.approx((merit(1e-6) - merit(-1e-6)) / 2e-6, rel=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_block_solve_matches_a_dense_one(seed):
    space, draft, _ = shaken_draft(seed)
    _, gradient, band, step = system_of(space, draft)
    size, half = gradient.shape[1], band.shape[1] // 2
    dense = np.zeros((len(band), len(band) + size))
    for v, row in enumerate(band):
        first = v // size * size
        dense[v, first : first + 2 * size] = [*row[:size], *row[half : half + size]]
    dense = np.triu(dense[:, : len(band)])
    dense, free = dense + np.triu(dense, 1).T, np.diag(dense) > 0
    scales = np.sqrt(np.diag(dense)[free])
    residual = (dense @ step - gradient.ravel())[free] / scales
    assert not step[~free].any()
    assert abs(residual).max() < 1e-9 * abs(step[free] * scales).max()
