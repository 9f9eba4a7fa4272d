import numpy as np
import pytest
from support.lower_support import central_differences, kkt_solve

from benchmarks import problems
from bilevel_planner import Descent, InvalidProblem, Problem, plan

TWO = Problem.from_dict(problems.two_waypoints(0.6, seed=0))


def test_the_first_step_is_the_papers_projected_gradient_step():
    def cost(waypoints, times):
        given = {(knot, order): np.zeros(3) for knot in (0, 3) for order in range(5)}
        given |= {(1, 0): waypoints[0], (2, 0): waypoints[1], (3, 0): TWO.goal.position}
        return kkt_solve(np.diff([0, *times, 6]), 4, 4, given)[1]

    centers, times = np.array([stop.region.center for stop in TWO.waypoints]), np.array([2.0, 4])
    spatial = central_differences(lambda moved: cost(moved, times), centers, 1e-3)
    temporal = central_differences(lambda moved: cost(centers, moved), times, 1e-3)
    waypoints = centers + np.clip(-0.4 * spatial / abs(spatial).max(), -0.3, 0.3)
    later = times - 0.05 * temporal / max(np.linalg.norm(temporal), cost(centers, times))

    descent = Descent(spatial_step=0.4, temporal_step=0.05)
    result = plan(TWO, "gradient", descent=descent, max_steps=1)
    assert result.waypoint_times == pytest.approx(later, abs=1e-5)
    assert result.trajectory(result.waypoint_times)[:, :3] == pytest.approx(waypoints, abs=1e-4)
    assert result.cost_history == pytest.approx(
        [cost(centers, times), cost(waypoints, later)], 1e-4
    )


@pytest.mark.parametrize("threshold", [0.0, 0.03, 0.1])
def test_it_stops_at_the_first_small_fall(threshold):
    result = plan(TWO, "gradient", descent=Descent(threshold=threshold))
    history = np.array(result.cost_history)
    *earlier, last = 1 - history[1:] / history[:-1]
    assert min(earlier) > threshold >= last
    assert (result.status, result.iterations) == ("optimal", len(history) - 1)


def test_it_returns_its_best_iterate_and_not_its_last():
    result = plan(TWO, "gradient", descent=Descent(temporal_step=0.6, threshold=0))
    assert result.cost == pytest.approx(min(result.cost_history))
    assert result.cost < 0.99 * result.cost_history[-1]


def test_a_wild_step_leaves_the_first_guess():
    result = plan(TWO, "gradient", descent=Descent(spatial_step=1e9, temporal_step=1e9))
    assert result.waypoint_times == pytest.approx([2, 4])


def test_regions_at_the_ends_draw_them_together():
    start, goal = ({"region": {"center": [x, 0, 0], "radius": 1}} for x in (0, 6))
    result = plan(Problem(start, goal, objective={"total_time": 3}), "gradient")
    assert result.trajectory([0, 3])[:, 0] == pytest.approx([1, 5])


def test_a_velocity_set_that_binds_is_met_on_its_face():
    slow = {"position": [5, 0, 0], "velocity_region": {"center": [0, 0, 0], "radius": 1}}
    problem = Problem([0, 0, 0], [10, 0, 0], waypoints=[slow], objective={"total_time": 6})
    assert plan(problem, "gradient").trajectory(3.0, 1) == pytest.approx([1, 0, 0, 0], abs=1e-6)


def test_sets_that_never_bind_change_nothing():
    document = problems.two_waypoints(0.6, seed=0)
    for stop in document["waypoints"]:
        stop["velocity_region"] = stop["acceleration_region"] = {"center": [0] * 3, "radius": 99}
    history = plan(Problem.from_dict(document), "gradient").cost_history
    assert history == pytest.approx(plan(TWO, "gradient").cost_history)


def test_free_time_balances_energy_against_its_weight():
    """At the optimum of E/T⁷ + w·T, the time's share of the cost is 7/8."""
    problem = Problem([0, 0, 0], [8, 0, 0], objective={"time_weight": 30})
    result = plan(problem, "gradient", descent=Descent(threshold=1e-9))
    assert 30 * result.duration / result.cost == pytest.approx(7 / 8, abs=0.005)


def test_settings_that_are_not_a_descent_are_refused():
    with pytest.raises(InvalidProblem, match="descent: expected a Descent"):
        plan(Problem((0, 0, 0), (1, 0, 0)), "gradient", descent={"threshold": 0.1})
