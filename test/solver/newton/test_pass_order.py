import numpy as np
import pytest
from scipy.optimize import nnls

from bilevel_planner.solver.newton.pass_order import _isotonic


@pytest.mark.parametrize("seed", range(5))
def test_pooling_gives_the_weighted_least_squares_fit_that_never_falls(seed):
    rng = np.random.default_rng(seed)
    values, weights = 5 + np.arange(30) / 10 + rng.normal(size=30), 10 ** rng.uniform(-1, 2, 30)
    sums, roots = np.tri(30), np.sqrt(weights)
    rises = nnls(roots[:, None] * sums, roots * values)[0]
    assert _isotonic(values, weights) == pytest.approx(sums @ rises)
