"""The compiled parts of `newton`, each against a dense or numerical answer."""

import numba
import numpy as np
import pytest
from scipy.optimize import linprog
from support.problems import random_problem

from bilevel_planner import Polytope, Problem
from bilevel_planner.regions import pack
from bilevel_planner.solver.newton.arrays import Barrier
from bilevel_planner.solver.newton.depth import DEEP, deep_point
from bilevel_planner.solver.newton.guess import draft_through
from bilevel_planner.solver.newton.iterate import Care, Iterate
from bilevel_planner.solver.newton.linear import factorise, solve
from bilevel_planner.solver.newton.merit import evaluate
from bilevel_planner.solver.newton.route import thread
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.system import assemble


@numba.njit
def banded_solve(band, size, free, values):
    inverse = np.zeros(len(band))
    factorise(band, size, free, inverse)
    solve(band, size, inverse, values)


@numba.njit
def gradient_of(model, tables, now, work, barrier):
    assemble(model, tables, now, work, barrier)
    return work.gradient.copy()


@pytest.mark.parametrize("size", [10, 13, 16, 19])
def test_the_banded_solve_matches_a_dense_one(size):
    rng, count = np.random.default_rng(size), 5 * size
    matrix = np.eye(count)
    for first in range(0, count - size, size):
        block = rng.normal(size=(2 * size, 2 * size))
        matrix[first : first + 2 * size, first : first + 2 * size] += block @ block.T
    band, values = np.zeros((count, 56)), np.zeros(count + 56)
    for i in range(count):
        band[i, : min(2 * size, count - i)] = matrix[i, i : i + 2 * size]
    free, values[:count] = rng.random(count) < 0.8, rng.normal(size=count)
    expected = np.zeros(count)
    expected[free] = np.linalg.solve(matrix[np.ix_(free, free)], values[:count][free])
    banded_solve(band, size, free.astype(float), values)
    np.testing.assert_allclose(values[:count], expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(25))
def test_the_merits_gradient_matches_finite_differences(seed):
    """Every constraint is soft here, so that the merit is finite at a random point."""
    problem, rng = Problem.from_dict(random_problem(seed)), np.random.default_rng(seed)
    space = Space(problem)
    draft = draft_through(problem, space, thread(problem, space))
    point = Iterate(problem, space, draft, Care(1, 0.0), time_weight=10.0)
    now, work, barrier = point.now, point._work, Barrier(0.5, 0.1, 10.0)
    now.durations[:] = rng.uniform(1, 2, point.pieces)
    now.knots[:] += 0.1 * rng.normal(size=now.knots.size)
    work.soft[:] = 1
    arguments = point.model, point._tables, now, work, barrier
    evaluate(*arguments)
    gradient = gradient_of(*arguments)[: now.knots.size]
    direction = rng.normal(size=point.free.shape) * point.free
    knots, durations = now.knots.copy(), now.durations.copy()

    def merit(length):
        now.knots[:] = knots + length * direction.ravel()
        now.durations[:] = durations + length * np.diff(direction[:, -1])
        return evaluate(*arguments)[0]

    assert gradient @ direction.ravel() == pytest.approx((merit(1e-6) - merit(-1e-6)) / 2e-6, 1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_the_deep_point_agrees_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    cells = [Polytope(rng.normal(size=(8, 3)), rng.uniform(-0.4, 1.5, 8)) for _ in range(2)]
    sets = pack(cells)
    rows = np.c_[sets.faces[:, :3], np.ones(16)]
    best = -linprog(
        [0, 0, 0, -1], rows, sets.faces[:, 3], bounds=[(None, None)] * 3 + [(None, 1)]
    ).fun
    point, depth = deep_point(sets, (0, 1, -1, -1, -1), tuple(rng.normal(size=3) * 20), DEEP)
    assert depth == pytest.approx(min((sets.faces[:, 3] - sets.faces[:, :3] @ point).min(), DEEP))
    assert 0.2 * best < depth <= best if best > 0 else depth == pytest.approx(best, rel=0.01)
