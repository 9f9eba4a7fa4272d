import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support.lower_support import kkt_solve

from benchmarks import problems
from bilevel_planner import Descent, InvalidProblem, Problem, plan
from bilevel_planner.solver.mellinger import MOST_WAYPOINTS


def test_it_finds_the_best_time_and_leaves_the_waypoint_where_it_is():
    corners = np.array([[0.0, 0, 0], [1, 1, 0], [6, 0, 2]])
    given = {(knot, order): np.zeros(3) for knot in (0, 2) for order in range(5)}
    given |= {(1, 0): corners[1], (2, 0): corners[2]}
    best = minimize_scalar(lambda t: kkt_solve([t, 5 - t], 4, 4, given)[1], bounds=(1, 4))
    problem = Problem.from_dict(problems.through_cubes(corners, 0.6, 5))
    result = plan(problem, "mellinger", descent=Descent(threshold=1e-9))
    assert result.waypoint_times == pytest.approx([best.x], abs=1e-3)
    assert result.cost == pytest.approx(best.fun, rel=1e-5)
    assert result.trajectory(result.waypoint_times[0])[:3] == pytest.approx(corners[1])


def test_it_refuses_a_route_that_would_take_minutes():
    with pytest.raises(InvalidProblem, match=r"waypoints: method 'mellinger'"):
        plan(Problem.from_dict(problems.route(MOST_WAYPOINTS + 1, 0)), "mellinger")
