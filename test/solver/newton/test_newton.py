"""`newton`: optimal against independent answers, within budget, and clear when it fails."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize
from support import oracle

from bilevel_planner import InvalidProblem, NoPlanFound, Problem, Trajectory, certify, plan
from bilevel_planner.solver.contract import Candidate
from bilevel_planner.solver.newton import method, windows

HERE, THERE = [0, 0, 1], [7, 5, 1]
GENTLE = {"speed": 2, "acceleration": 2}
HALL = [{"min": [-1, -1, 0], "max": [8, 1, 2]}, {"min": [6, -1, 0], "max": [8, 6, 2]}]
CORNER = {"start": HERE, "goal": THERE, "corridor": HALL, "limits": GENTLE}


def solved(data, **options):
    result = plan(Problem.from_dict(data), **options)
    assert oracle.faults(data, result.to_dict()) == []
    return result


def cubes(points, side, **objective):
    stops = [{"region": {"center": point, "size": [side] * 3}} for point in points[1:-1].tolist()]
    ends = {"start": points[0].tolist(), "goal": points[-1].tolist()}
    return {**ends, "waypoints": stops, "objective": objective}


def walk(seed, legs):
    return np.cumsum(np.random.default_rng(seed).uniform([1, -2, -1], [3, 2, 1], (legs + 1, 3)), 0)


def test_one_leg_takes_the_time_that_calculus_gives():
    """Minimum jerk over a length L in time T costs 720·L²/T⁵."""
    objective = {"derivative": 3, "continuity": 2, "time_weight": 50}
    result = solved({"start": HERE, "goal": [3, 0, 1], "objective": objective})
    assert result.duration == pytest.approx((5 * 720 * 9 / 50) ** (1 / 6), rel=5e-3)
    assert result.cost == pytest.approx(1.2 * 50 * (5 * 720 * 9 / 50) ** (1 / 6), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("objective", [{"total_time": 8}, {"time_weight": 30}])
def test_the_optimum_matches_scipy_over_splines(seed, objective):
    points, rest = walk(seed, 3), [(order, np.zeros(3)) for order in (1, 2, 3)]

    def cost(variables):
        durations = np.exp(variables[6:])
        durations *= objective.get("total_time", durations.sum()) / durations.sum()
        times, through = np.r_[0, durations.cumsum()], points.copy()
        through[1:-1] += variables[:6].reshape(2, 3)
        spline = make_interp_spline(times, through, k=7, bc_type=(rest, rest))
        grid = np.linspace(times[:-1], times[1:], 81, axis=1)
        energy = simpson((spline(grid, 4) ** 2).sum(-1), x=grid).sum()
        return energy + objective.get("time_weight", 0) * times[-1]

    best = minimize(cost, [0] * 6 + [1] * 3, bounds=[(-0.3, 0.3)] * 6 + [(-2, 3)] * 3)
    result = solved(cubes(points, 0.6, continuity=3, **objective))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(best.fun, rel=1e-3)


def test_a_long_leg_cruises():
    assert solved({"start": HERE, "goal": [100, 0, 1], "limits": GENTLE}).duration < 1.15 * 51


def test_a_long_turn_cruises():
    ends = [{"position": HERE, "yaw": yaw} for yaw in (0, 3)]
    result = solved({"start": ends[0], "goal": ends[1], "limits": {"yaw_rate": 0.1}})
    assert result.duration < 1.15 * 30


def test_a_time_close_to_the_least_possible_is_met():
    far = {"start": HERE, "goal": [100, 0, 1], "limits": GENTLE}
    assert solved({**far, "objective": {"total_time": 52}}).duration == pytest.approx(52)


@pytest.mark.parametrize("objective", [{"total_time": 150}, {"time_weight": 30}])
def test_windows_reach_the_optimum_of_the_whole(objective, monkeypatch):
    """They may end in a neighbouring local optimum, so the costs are compared on average."""
    routes = [cubes(walk(seed, 100), 0.5, **objective) for seed in range(6)]
    whole = np.array([solved(data).cost for data in routes])
    monkeypatch.setattr(windows, "_LONG", 50)
    assert np.mean([solved(data).cost for data in routes] / whole) == pytest.approx(1, abs=2e-3)
    assert solved(routes[0], max_steps=3).iterations == 3


@pytest.mark.parametrize("limits", [GENTLE, {**GENTLE, "yaw_rate": 0.4}])
def test_heading_forward_faces_along_the_path(limits):
    result = solved({**CORNER, "limits": limits, "heading": "forward"})
    times = np.linspace(0, result.duration, 400)
    way = result.trajectory(times, 1)[:, :2] @ [1, 1j]
    error = np.angle(way * np.exp(-1j * result.trajectory(times)[:, 3]))
    assert abs(error[abs(way) > 0.2]).max() < 0.1


def test_more_steps_never_cost_more_and_every_result_is_sound():
    too_few = range(solved(CORNER).iterations)
    results = [solved(CORNER, max_steps=steps) for steps in too_few]
    assert [result.iterations for result in results] == list(too_few) and len(too_few) > 5
    assert {result.status for result in results} == {"feasible"}
    costs = [result.cost for result in (*results, solved(CORNER))]
    assert costs == sorted(costs, reverse=True) and costs[-1] < 0.6 * costs[0]


@pytest.mark.parametrize("steps", [0, 3, 10])
def test_a_budget_under_heading_forward_still_gives_a_sound_plan(steps):
    data = {**CORNER, "limits": {**GENTLE, "yaw_rate": 0.2}, "heading": "forward"}
    assert solved(data, max_steps=steps).iterations <= steps


def test_half_spaces_far_from_the_origin_are_not_taken_for_empty():
    rows, corner = np.vstack([np.eye(3), -np.eye(3)]), np.array([5e5, 5e6, 100])
    start, goal = ({"region": {"A": rows, "b": rows @ (corner + x) + 1}} for x in (0, 10))
    assert solved({"start": start, "goal": goal, "limits": GENTLE}).duration < 12


def test_a_spent_deadline_still_gives_a_sound_plan():
    result = solved(CORNER, max_seconds=0)
    assert (result.status, result.iterations) == ("feasible", 0)


def test_the_same_input_and_steps_give_the_same_bits():
    first = solved(CORNER, max_steps=7)
    solved(cubes(walk(1, 5), 0.5))
    assert solved(CORNER, max_steps=7).trajectory == first.trajectory


def test_a_warm_start_saves_steps():
    cold = solved(CORNER)
    moved = {**CORNER, "goal": [7, 5.05, 1]}
    warm = solved(moved, warm_start=cold)
    assert warm.iterations < solved(moved).iterations
    assert warm.cost < 1.002 * solved(moved).cost


def test_a_warm_start_is_the_plan_to_beat():
    best = solved(CORNER)
    assert solved(CORNER, warm_start=best, max_steps=0).cost == pytest.approx(best.cost)


def test_an_unrelated_warm_start_does_no_harm():
    other = solved(cubes(walk(2, 6), 0.5))
    assert solved(CORNER, warm_start=other).trajectory == solved(CORNER).trajectory


def test_a_warm_start_of_too_high_a_degree_is_ignored():
    cold = solved(CORNER)
    padded = np.pad(cold.trajectory.coefficients, [(0, 0), (0, 0), (0, 200)])
    other = replace(cold, trajectory=Trajectory(cold.trajectory.durations, padded))
    assert solved(CORNER, warm_start=other).trajectory == cold.trajectory


def test_a_plan_that_the_certificate_refuses_never_leaves(monkeypatch):
    reckless = solved({**CORNER, "limits": {"speed": 2.1}})
    monkeypatch.setattr(method, "solve", lambda _: iter([Candidate(reckless.trajectory, (), True)]))
    with pytest.raises(NoPlanFound, match="speed reaches"):
        plan(Problem.from_dict(CORNER))


def test_a_stored_plan_is_checked_against_a_new_corridor():
    problem, result = Problem.from_dict(CORNER), solved(CORNER)
    verdict = certify(replace(problem, clearance=0.5), result)
    assert not verdict.sound and verdict.smallest.name == "corridor"
    assert verdict.smallest.margin == pytest.approx(
        certify(problem, result).margins[0].margin - 0.5
    )


APART = [HALL[0], {"min": [6, 1.5, 0], "max": [8, 6, 2]}]
TOUCHING = [HALL[0], {"min": [6, 1, 0], "max": [8, 6, 2]}]
LOW = {"min": [-9, -9, 0], "max": [9, 9, 1.5]}
UPSTAIRS = [HALL[0], {"min": [0, 0, 1.8], "max": [8, 6, 3]}, {"min": [6, 4, 0], "max": [8, 6, 2]}]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"corridor": APART}, r"corridor\[0\] and corridor\[1\] do not meet.*0\.5 m"),
        ({"corridor": TOUCHING, "clearance": 0.1}, "do not meet with the clearance"),
        ({"corridor": UPSTAIRS, "bounds": LOW}, "do not meet inside bounds"),
        ({"start": [0, 3, 1]}, r"start is outside the corridor.*2 m.*corridor\[0\]"),
        ({"waypoints": [{"region": {"center": [0, 5, 1], "radius": 1}}]}, r"waypoints\[0\] is out"),
        ({"goal": [7, 5, 1.9], "bounds": LOW}, "goal is outside bounds"),
        ({"start": {"position": HERE, "velocity": [3, 0, 0]}}, "start needs speed 3"),
        ({"objective": {"total_time": 4}}, "from start to goal.*limits.speed"),
        ({"waypoints": [{"position": [1, 0, 1], "time": 0.2}]}, r"to waypoints\[0\].*limits.speed"),
    ],
)
def test_a_proved_obstacle_is_named(change, words):
    with pytest.raises(NoPlanFound, match=words) as caught:
        plan(Problem.from_dict({**CORNER, **change}))
    assert caught.value.impossible


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"objective": {"total_time": 5.5}}, {}, "gave up.*fastest.*limits.speed"),
        ({"limits": {"tilt": 0.05}, "objective": {"total_time": 5}}, {}, "gave up.*limits.tilt"),
        ({"start": {"position": [7.9, 0, 1], "velocity": [2, 0, 0]}}, {}, "gave up.*corridor"),
        ({"objective": {"total_time": 9}}, {"max_steps": 1}, "budget ran out"),
    ],
)
def test_giving_up_is_not_called_impossible(change, options, words):
    with pytest.raises(NoPlanFound, match=words) as caught:
        plan(Problem.from_dict({**CORNER, **change}), **options)
    assert not caught.value.impossible


def test_an_empty_region_is_invalid():
    nothing = {"A": [[1, 0, 0], [-1, 0, 0]], "b": [0, -1]}
    with pytest.raises(InvalidProblem, match=r"waypoints\[0\]\.region: is empty"):
        plan(Problem.from_dict({**CORNER, "waypoints": [{"region": nothing}]}))
    with pytest.raises(InvalidProblem, match=r"corridor\[1\]: is empty"):
        plan(Problem.from_dict({**CORNER, "corridor": [HALL[0], nothing, HALL[1]]}))


@pytest.mark.parametrize(
    "options", [{"method": "simplex"}, {"max_steps": -1}, {"max_seconds": math.nan}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InvalidProblem, match=next(iter(options))):
        plan(Problem.from_dict(CORNER), **options)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"clearance": 0.1}, "corridor"),
        ({"bounds": {"center": [3, 3, 1], "size": [9, 2, 9], "rpy": [0, 0, 1]}}, "bounds"),
        ({"max_deviation": 1}, "max_deviation"),
        ({"limits": {"speed": 1.9}}, "speed"),
        ({"goal": [7, 5, 1.001]}, "position"),
        ({"goal": {"position": THERE, "yaw": 0.01}}, "yaw"),
        ({"goal": {"position": THERE, "hold": 1}}, "hold"),
        ({"objective": {"total_time": 9}}, "duration"),
        ({"objective": {"position_weight": 1.1}}, "cost"),
    ],
)
def test_the_oracle_that_these_tests_rely_on_sees_faults(change, word):
    assert word in " ".join(oracle.faults({**CORNER, **change}, solved(CORNER).to_dict()))
