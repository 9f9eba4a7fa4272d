"""What `gradient`, `sun`, `mellinger` and `heuristic` all promise, checked through `plan`."""

import math

import numpy as np
import pytest
from support import oracle

from benchmarks import problems
from bilevel_planner import InvalidProblem, NoPlanFound, Problem, plan

DESCENTS = ("gradient", "sun", "mellinger")
every_method = pytest.mark.parametrize("method", [*DESCENTS, "heuristic"])
HERE, THERE = [0, 0, 1], [7, 2, 2]
GENTLE = {"speed": 1.5, "acceleration": 2, "yaw_rate": 0.6}


def sound(document, method, **settings):
    result = plan(Problem.from_dict(document), method, **settings)
    assert oracle.faults(document, result.to_dict(), samples=601) == []
    return result


def route(*stops, **more):
    return {"start": stops[0], "waypoints": stops[1:-1], "goal": stops[-1], **more}


def random_region(random, center, balls):
    size, rows = random.uniform(0.2, 1.5, 3), random.normal(size=(5, 3))
    forms = [
        {"min": center - size, "max": center + size * [1, 1, -1]},
        {"center": center, "size": size * [1, random.integers(2), 1], "rpy": rows[0]},
        {"A": rows, "b": rows @ center + 0.3},
        {"vertices": center + 0.5 * rows[: random.integers(1, 6)]},
        {"center": center, "radius": size[0]},
    ]
    return forms[random.integers(4 + balls)]


def random_problem(seed, method):
    random = np.random.default_rng(seed)
    legs, balls = int(random.integers(1, 7)), method != "sun"
    corners = problems.wander(legs, 3.0 * legs, seed) + (random.random() < 0.2) * 4e6
    stops = []
    for i, corner in enumerate(corners):
        stop = {"position": corner}
        if random.random() < 0.6:
            stop = {"region": random_region(random, corner, balls), **(stop if i % 2 == 0 else {})}
        if random.random() < 0.3:
            stop["yaw"] = random.uniform(-7, 7)
        if i and random.random() < 0.2:
            stop["time"] = 3.0 * i
        if random.random() < 0.15:
            stop["hold"] = 0.8
        else:
            for name in ("velocity", "acceleration"):
                if random.random() < 0.15:
                    stop[name] = random.normal(size=3)
                if random.random() < 0.2 and method in ("gradient", "sun"):
                    stop[f"{name}_region"] = random_region(random, random.normal(size=3), balls)
        stops.append(stop)
    derivative = int(random.integers(3, 5))
    objective = {"derivative": derivative, "continuity": derivative - int(random.integers(2))}
    if random.random() < 0.5:
        objective["total_time"] = 3.0 * legs + stops[-1].get("hold", 0)
    return route(*stops, objective=objective)


@every_method
@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_the_papers_features_is_planned(seed, method):
    result = sound(random_problem(seed, method), method)
    assert result.cost == pytest.approx(min(result.cost_history))


UNTIDY = {
    "goal is start": route(HERE, HERE),
    "goal is start, in a fixed time": route(HERE, HERE, objective={"total_time": 2}),
    "a flight of a third of a second": route(
        HERE, {"region": {"min": [2, 2, 2], "max": [3, 3, 3]}}, THERE, objective={"total_time": 0.3}
    ),
    "a face far away": route(HERE, {"region": {"A": np.eye(3), "b": [-1, -1, 1e12]}}, THERE),
    "a millimetre": route(HERE, [0.001, 0, 1]),
    "repeated waypoint": route(HERE, [3, 3, 1], [3, 3, 1], THERE),
    "uneven legs": route(HERE, [0.01, 0, 1], [100, 0, 1], [100, 0.2, 1]),
    "turn on the spot": route({"position": HERE, "yaw": 0}, {"position": HERE, "yaw": 2}),
    "a yaw rate but no yaw": route({"position": HERE, "yaw_rate": 0.2}, THERE),
    "no position at all": route(*({"region": {"A": [[x, 0, 0]], "b": [-2]}} for x in (1, -1))),
}


@every_method
@pytest.mark.parametrize("name", UNTIDY)
def test_untidy_routes_are_planned(name, method):
    sound(UNTIDY[name], method)


@every_method
def test_yaw_turns_the_short_way_and_is_zero_unless_given(method):
    result = sound(route({"position": HERE, "yaw": 3}, {"position": THERE, "yaw": -3}), method)
    assert result.trajectory(result.duration)[3] == pytest.approx(math.tau - 3)
    assert not sound(route(HERE, THERE), method).trajectory.coefficients[:, 3].any()


@every_method
def test_free_time_stretches_until_a_limit_is_just_met(method):
    document = route(HERE, {"position": [3, 4, 1], "yaw": 1, "hold": 1}, THERE, limits=GENTLE)
    result = sound(document, method)
    peaks = oracle.peaks(oracle.curve_of(result.to_dict()), np.linspace(0, result.duration, 2000))
    assert max(peaks[name] / limit for name, limit in GENTLE.items()) > 0.98
    assert result.status == "feasible"


@every_method
def test_a_moving_start_is_kept_when_time_stretches(method):
    sound(route({"position": HERE, "velocity": [1, 0, 0]}, THERE, limits=GENTLE), method)


@every_method
@pytest.mark.parametrize(
    ("more", "named"),
    [
        ({"limits": GENTLE, "objective": {"total_time": 3}}, "speed.*the time is fixed"),
        ({"max_deviation": 0.01}, "max_deviation.*slowing down did not help"),
    ],
)
def test_a_broken_path_constraint_is_named(more, named, method):
    with pytest.raises(NoPlanFound, match=f"{named}; 'newton'") as raised:
        plan(Problem.from_dict(route(HERE, [3, 4, 1], THERE, **more)), method)
    assert not raised.value.impossible


@every_method
@pytest.mark.parametrize(
    "more", [{"corridor": [{"center": HERE, "radius": 50}]}, {"heading": "forward"}]
)
def test_what_only_newton_can_do_is_refused_by_name(more, method):
    with pytest.raises(InvalidProblem, match=f"'{method}'.*'newton' can") as raised:
        plan(Problem.from_dict(route(HERE, THERE, **more)), method)
    assert raised.value.path == tuple(more)


@pytest.mark.parametrize("method", ["mellinger", "heuristic"])
def test_methods_that_set_only_times_refuse_a_velocity_set(method):
    with pytest.raises(InvalidProblem, match=r"waypoints\[0\].velocity_region"):
        plan(Problem.from_dict(problems.dynamic_constraints(0)), method)


@pytest.mark.parametrize("method", DESCENTS)
def test_a_budget_cuts_the_descent_short(method):
    document = problems.two_waypoints(0.6, 1)
    whole, cut = sound(document, method), sound(document, method, max_steps=1)
    assert (cut.status, cut.iterations) == ("feasible", 1)
    assert cut.cost_history == whole.cost_history[:2]
    assert sound(document, method, max_seconds=0).iterations == 0


@pytest.mark.parametrize("method", DESCENTS)
def test_a_warm_start_is_the_first_iterate(method):
    document = problems.slalom(4, 0.6)
    document["waypoints"][1]["hold"] = 0.5
    document["goal"] = {"position": [10, 10, 10], "hold": 0.5}
    cold = sound(document, method)
    assert sound(document, method, warm_start=cold).cost_history[0] == pytest.approx(cold.cost)
    other = sound(route(HERE, THERE), method)
    assert sound(document, method, warm_start=other).trajectory == cold.trajectory


@every_method
def test_time_stretches_for_a_leg_speed_and_for_drag(method):
    slow = {"position": [3, 4, 1], "leg_speed": 0.5}
    result = sound(route(HERE, slow, THERE), method)
    leg = np.linspace(0, result.waypoint_times[0], 500)
    assert oracle.peaks(oracle.curve_of(result.to_dict()), leg)["speed"] > 0.49
    tilted = route(HERE, THERE, limits={"tilt": 0.1})
    assert sound(tilted | {"drag": 1}, method).duration > 1.5 * sound(tilted, method).duration


def test_gradient_uses_a_tolerance_and_the_fixed_waypoints_of_others_keep_it():
    exact = route(HERE, [3, 4, 1], THERE, objective={"total_time": 6})
    loose = exact | {"tolerance": 0.5}
    assert sound(loose, "gradient").cost < 0.8 * sound(exact, "gradient").cost
    for method in ("mellinger", "heuristic"):
        assert sound(loose, method).cost == sound(exact, method).cost
    with pytest.raises(InvalidProblem, match=r"^tolerance: method 'sun' .* 'newton' can"):
        plan(Problem.from_dict(loose), "sun")


@every_method
@pytest.mark.parametrize(
    ("more", "key"),
    [
        ({"objective": {"fastest": True}, "limits": GENTLE}, "objective.fastest"),
        ({"map": {"points": [[3, 5, 1], [0, -2, 4]]}, "clearance": 0.1}, "map"),
    ],
)
def test_the_least_time_and_a_map_are_refused_by_name(more, key, method):
    with pytest.raises(InvalidProblem, match=f"^{key}: method '{method}' .* 'newton' can"):
        plan(Problem.from_dict(route(HERE, THERE, **more)), method)
