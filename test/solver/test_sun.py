import numpy as np
import pytest
import quadprog
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation
from support.lower_support import central_differences, dense_qp, started

from benchmarks import problems
from bilevel_planner import InvalidProblem, Problem, plan
from bilevel_planner.solver import sun


def tight():
    """Return the third experiment, with sets so small that every kind of them binds."""
    small = {"center": [0, 0, 0], "size": [4, 4, 4]}
    corners = problems.wander(4, 20, seed=3, turn=2.8)
    return problems.through_cubes(corners, 0.6, 8, velocity_region=small, acceleration_region=small)


def lower_level(document):
    form, first = started(document)
    lower = sun.with_inequalities(form)
    return lower, lambda durations: lower.solve(first.waypoints, durations)


@pytest.mark.parametrize(
    "document", [problems.two_waypoints(0.6, 1), problems.slalom(5, 1.2), tight()]
)
def test_its_gradient_matches_finite_differences(document):
    lower, solve = lower_level(document)
    durations = np.random.default_rng(0).uniform(1.5, 2.5, len(document["waypoints"]) + 1)
    expected = central_differences(lambda moved: solve(moved).cost, durations)
    assert lower.gradients(solve(durations))[1] == pytest.approx(expected, rel=1e-4)


def test_its_lower_level_is_the_optimum_of_the_qp_in_coefficients():
    document, durations = tight(), np.array([2.2, 1.7, 1.9, 2.2])
    cost, joints, at_knot = dense_qp(durations, 4, 4)
    equal = np.array([*joints, *(at_knot(knot, order) for knot in (0, 4) for order in range(5))])
    bounded = np.array([at_knot(knot, order) for knot in (1, 2, 3) for order in range(3)])
    free, half, expected = null_space(equal), np.tile([0.3, 2, 2], 3), 0.0
    for axis in range(3):
        base = np.linalg.pinv(equal)[:, -5] * document["goal"][axis]
        middle = np.ravel([[w["region"]["center"][axis], 0, 0] for w in document["waypoints"]])
        rows, off = bounded @ free, middle - bounded @ base
        faces = np.vstack([rows, -rows]).T, np.r_[off - half, -off - half]
        sigma = (
            base + free @ quadprog.solve_qp(free.T @ cost @ free, -free.T @ cost @ base, *faces)[0]
        )
        expected += sigma @ cost @ sigma
    solution = lower_level(document)[1](durations)
    assert solution.cost == pytest.approx(expected, rel=1e-6)
    assert abs(solution.knots[0][1:-1, 1:3]).max(axis=(0, 2)) == pytest.approx([2, 2])


def test_turning_the_whole_problem_changes_nothing():
    """Turned cubes make one QP, where upright ones make a QP for each axis."""
    corners, rpy = problems.wander(4, 12, seed=2), [0.4, -0.2, 1.0]
    turned = problems.through_cubes(Rotation.from_euler("xyz", rpy).apply(corners), 0.6, 8)
    for stop in turned["waypoints"]:
        stop["region"]["rpy"] = rpy
    upright = problems.through_cubes(corners, 0.6, 8)
    costs = [lower_level(document)[1](np.full(4, 2.0)).cost for document in (turned, upright)]
    assert costs[0] == pytest.approx(costs[1])


def test_the_line_search_never_lets_the_cost_rise():
    history = plan(Problem.from_dict(tight()), "sun").cost_history
    assert len(history) > 2
    assert (np.diff(history) <= 0).all()


def test_it_refuses_a_ball_by_name():
    ball = {"position": [1, 1, 1], "velocity_region": {"center": [0, 0, 0], "radius": 1}}
    with pytest.raises(InvalidProblem, match=r"waypoints\[0\].velocity_region: .*'sun'.*ball"):
        plan(Problem([0, 0, 0], [2, 0, 0], waypoints=[ball]), "sun")


def test_it_refuses_more_than_a_dense_qp_can_take():
    with pytest.raises(InvalidProblem, match=r"waypoints: .*dense QP"):
        plan(Problem.from_dict(problems.route(sun.MOST_WAYPOINTS + 1, 0)), "sun")
    many = {"region": {"A": [[1, 0, 0]] * 1000, "b": [1] * 1000}}
    with pytest.raises(InvalidProblem, match=r"waypoints\[10\].region: .*faces"):
        plan(Problem([0, 0, 0], [2, 0, 0], waypoints=[many] * 11), "sun")
