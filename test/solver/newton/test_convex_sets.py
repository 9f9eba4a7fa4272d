import numpy as np
import pytest
from scipy.optimize import linprog

from bilevel_planner import Polytope, Problem
from bilevel_planner.regions import pack
from bilevel_planner.solver.newton.convex_sets import DEEP
from bilevel_planner.solver.newton.space import Space


@pytest.mark.parametrize("seed", range(40))
def test_the_deep_point_agrees_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    cells = [Polytope(rng.normal(size=(8, 3)), rng.uniform(-0.4, 1.5, 8)) for _ in range(2)]
    faces, bounds = pack(cells).faces, [(None, None)] * 3 + [(None, 1)]
    best = -linprog([0, 0, 0, -1], np.c_[faces[:, :3], np.ones(16)], faces[:, 3], bounds=bounds).fun
    space = Space(Problem([0, 0, 0], [1, 0, 0], corridor=cells))
    point, depth = space.meet((0, 1), rng.normal(size=3) * 20)
    assert depth == pytest.approx(min((faces[:, 3] - faces[:, :3] @ point).min(), DEEP))
    assert 0.2 * best < depth <= best if best > 0 else depth == pytest.approx(best, rel=0.01)
