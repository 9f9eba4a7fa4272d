import numpy as np
import pytest
from scipy.interpolate import PPoly, make_interp_spline
from support.lower_support import central_differences, kkt_solve, started

from bilevel_planner.solver.bilevel import kernels
from bilevel_planner.solver.bilevel.dense import DenseLevel
from bilevel_planner.solver.bilevel.lower import interpolate
from bilevel_planner.stops import DERIVATIVES

ORDERS = pytest.mark.parametrize(("derivative", "continuity"), [(4, 4), (4, 3), (3, 3), (3, 2)])
ANYWHERE = {"center": [0, 0, 0], "size": [100] * 3}


def busy(derivative, continuity):
    """Return moving ends, sets, a pinned velocity, a hold and some yaws; and the durations."""
    random = np.random.default_rng([derivative, continuity])
    stops = [{"position": 3 * random.normal(size=3)} for _ in range(6)]
    for end in (0, -1):
        stops[end] |= {name: random.normal(size=3) for name in DERIVATIVES[1 : continuity + 1]}
    stops[0] |= {"yaw_rate": 0.3, "region": ANYWHERE}
    stops[1] |= {"region": ANYWHERE, "yaw": 0.5, "velocity": [1, 0, -1]}
    stops[2] |= {"acceleration_region": ANYWHERE, "acceleration": [0, 2, 0]}
    stops[3] |= {"hold": 0.7}
    stops[4] |= {"region": ANYWHERE, "yaw": -1.0}
    objective = {"derivative": derivative, "continuity": continuity, "time_weight": 7}
    objective |= {"position_weight": 0.01, "yaw_weight": 20}
    document = {"start": stops[0], "waypoints": stops[1:-1], "goal": stops[-1]}
    return document | {"objective": objective}, random.uniform(0.8, 1.6, 5)


@pytest.mark.parametrize("derivative", [3, 4])
@pytest.mark.parametrize("count", [2, 3, 400])
def test_matches_scipys_spline(derivative, count):
    random = np.random.default_rng(count)
    points, times = random.normal(size=(count, 3)), random.uniform(0.3, 3, count).cumsum()
    rest = [(order, np.zeros(3)) for order in range(1, derivative)]
    expected = make_interp_spline(times, points, 2 * derivative - 1, bc_type=(rest, rest))
    pieces = interpolate(points, np.diff(times), derivative, derivative - 1)
    at = np.linspace(times[0], times[-1], 1000)
    assert PPoly(pieces.transpose(2, 0, 1)[::-1], times)(at) == pytest.approx(
        expected(at), abs=1e-8
    )


@ORDERS
def test_matches_a_dense_kkt_solve(derivative, continuity):
    document, durations = busy(derivative, continuity)
    stops = [document["start"], *document["waypoints"], document["goal"]]
    given = {(3, order): np.zeros(3) for order in range(1, continuity + 1)}
    for knot, stop in enumerate(stops):
        given |= {(knot, order): stop[key] for order, key in enumerate(DERIVATIVES) if key in stop}
    turns = {(knot, order): [0.0] for knot in (0, 3, 5) for order in (1, 2)}
    turns |= {(0, 1): [0.3], (1, 0): [0.5], (4, 0): [-1.0]}
    position, snap = kkt_solve(durations, derivative, continuity, given)
    yaw, turning = kkt_solve(durations, 2, 2, turns)

    form, first = started(document)
    solution = form.lower.solve(first.waypoints, durations)
    pieces = form.lower.coefficients(solution)
    assert pieces.shape == (5, 4, 2 * continuity + 2)
    assert pieces[:, :3] == pytest.approx(position, rel=1e-6, abs=1e-6)
    assert pieces[:, 3:, :6] == pytest.approx(yaw, abs=1e-8)
    assert not pieces[:, 3, 6:].any()
    assert solution.cost == pytest.approx(0.01 * snap + 20 * turning + 7 * (sum(durations) + 0.7))


@ORDERS
def test_both_gradients_match_finite_differences(derivative, continuity):
    document, durations = busy(derivative, continuity)
    form, first = started(document)
    solve, waypoints = form.lower.solve, first.waypoints
    by_waypoint, by_duration = form.lower.gradients(solve(waypoints, durations))
    assert by_waypoint.shape == (4, 3)
    spatial = central_differences(lambda moved: solve(moved, durations).cost, waypoints)
    temporal = central_differences(lambda moved: solve(waypoints, moved).cost, durations)
    assert by_waypoint == pytest.approx(spatial, rel=1e-6, abs=1e-5)
    assert by_duration == pytest.approx(temporal, rel=1e-6, abs=1e-5)


@ORDERS
def test_the_dense_form_gives_the_same_curve(derivative, continuity):
    document, durations = busy(derivative, continuity)
    form, first = started(document)
    dense = DenseLevel(**vars(form.lower)).solve(first.waypoints, durations)
    banded = form.lower.solve(first.waypoints, durations)
    assert dense.cost == pytest.approx(banded.cost)
    assert dense.knots[0] == pytest.approx(banded.knots[0], abs=1e-6)


def test_map_coordinates_cost_no_digits():
    points = np.random.default_rng(0).integers(-9, 9, (30, 3)).astype(float)
    near, far = (interpolate(points + shift, np.full(29, 0.7), 4, 4) for shift in (0.0, 5e6))
    assert np.array_equal(near[..., 1:], far[..., 1:])


def test_kernels_release_the_gil():
    for kernel in (kernels.solve, kernels.energy, kernels.gradients, kernels.coefficients):
        assert kernel.targetoptions["nogil"]
