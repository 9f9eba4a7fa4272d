"""The certificate, on trajectories that no solver made."""

from dataclasses import replace

import numpy as np
import pytest
from support import oracle
from support.splines import JERK, as_plan, true_peak, wander

from bilevel_planner import Problem, Trajectory, certify
from bilevel_planner.certificate.proof import path_faults
from bilevel_planner.limits import LIMITS


@pytest.mark.parametrize(("seed", "drag"), [(0, 0.0), (1, 0.8)])
@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_broken_by_a_hundredth_of_a_percent_is_refused(name, seed, drag):
    problem, plan = wander(seed)
    problem = replace(problem, drag=drag)
    curve, sign = oracle.curve_of(plan.to_dict()), -1 if name == "thrust_min" else 1
    peak, time = true_peak(lambda t: sign * oracle.peaks(curve, [t], drag)[name], plan.duration)
    peak *= sign
    broken = certify(replace(problem, limits={name: peak * (1 - sign * 1e-4)}), plan)
    assert not broken and name in broken.faults[0]
    kept = certify(replace(problem, limits={name: peak * (1 + sign * 1e-4)}), plan)
    assert kept.sound
    assert kept.smallest.margin == pytest.approx(peak * 1e-4, rel=1e-2)
    assert kept.smallest.time == pytest.approx(time, abs=2e-3)


SPACES = {
    "face": lambda r: {"corridor": [{"A": [[2, 1, -2]], "b": [3 * r]}]},
    "clearance": lambda r: {"corridor": [{"A": [[0, 1, 0]], "b": [r + 0.5]}], "clearance": 0.5},
    "ball": lambda r: {"corridor": [{"center": [0.1, 0, 0], "radius": r}]},
    "bounds": lambda r: {"bounds": {"center": [0, 0, 0], "size": [2 * r] * 3, "rpy": [1, 2, 3]}},
    "max_deviation": lambda r: {"max_deviation": r},
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", SPACES)
def test_space_left_by_a_tenth_of_a_millimetre_is_refused(kind, seed):
    problem, plan = wander(seed)
    curve = oracle.curve_of(plan.to_dict())
    corners = np.array([stop.position for stop in problem.stops])

    def outside(time):
        point, space = curve([time])[:, :3], SPACES[kind](0.0)
        if kind == "max_deviation":
            return oracle.deviation(point, corners)
        region = space.get("bounds") or space["corridor"][0]
        return oracle.excess(region, point)[0] + space.get("clearance", 0)

    reach = true_peak(outside, plan.duration)[0]
    broken = certify(replace(problem, **SPACES[kind](reach - 1e-4)), plan)
    assert not broken and broken.smallest.margin == pytest.approx(-1e-4, abs=1e-6)
    kept = certify(replace(problem, **SPACES[kind](reach + 1e-4)), plan)
    assert kept and kept.smallest.margin == pytest.approx(1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_gap_crossed_in_microseconds_is_found_wherever_it_lies(seed):
    """At 100 m/s the vehicle is outside for 2 µs, which no practical sampling would see."""
    wall = np.random.default_rng(seed).uniform(1, 99)
    plan = as_plan([1.0], [[[0, 100], [0, 0], [0, 0], [0, 0]]])
    ends = [{"position": [x, 0, 0], "velocity": [100, 0, 0]} for x in (0, 100)]

    def with_gap(gap):
        cells = [{"A": [[1, 0, 0]], "b": [wall]}, {"A": [[-1, 0, 0]], "b": [-wall - gap]}]
        return certify(Problem(*ends, corridor=cells), plan)

    assert with_gap(0.0).sound
    assert not with_gap(2e-4).sound
    assert with_gap(2e-4).smallest.time == pytest.approx((wall + 1e-4) / 100, abs=1e-7)


def test_the_order_of_cells_does_not_matter():
    problem, plan = wander(0)
    slabs = [{"min": [x, -9, -9], "max": [x + 0.2, 9, 9]} for x in np.linspace(-3, 3, 40)]
    shuffled = list(np.random.default_rng(0).permutation(slabs))
    assert certify(replace(problem, corridor=shuffled), plan).sound


def test_tilt_past_the_horizontal_is_bounded_too():
    plan = as_plan([1.0], [[[0, 0, 5, 0], [0, 0, 0, 0], [0, 0, 0, -3], [0, 0, 0, 0]]])
    peak = np.arctan2(10, 9.81 - 18)
    for limit, sound in ((peak + 1e-4, True), (peak - 1e-4, False)):
        problem = Problem([0, 0, 0], [0, 0, 0], limits={"tilt": limit})
        assert (not path_faults(problem, plan.trajectory)) == sound


def test_body_rate_through_zero_thrust_is_never_proved():
    plan = as_plan([1.0], [[[0] * 4, [0] * 4, [0, 0, 0, -3], [0] * 4]])
    assert path_faults(Problem([0, 0, 0], [0, 0, 0], limits={"body_rate": 9}), plan.trajectory)


def test_only_the_rest_of_the_flight_counts_from_a_later_time():
    line = Trajectory([2.0, 2.0], [[[x, 1], [0, 0], [0, 0], [0, 0]] for x in (0, 2)])
    problem = Problem([0, 0, 0], [4, 0, 0], corridor=[{"min": [2.5, -1, -1], "max": [4, 1, 1]}])
    assert path_faults(problem, line, since=2.499)
    assert not path_faults(problem, line, since=2.5)
    assert not path_faults(problem, line, since=99)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda p, v: {"position": p + 1e-4}, "position"),
        (lambda p, v: {"position": p, "velocity": v * 1.001}, "velocity"),
        (lambda p, v: {"region": {"center": np.add(p, [0, 0, 0.1001]), "radius": 0.1}}, "region"),
        (lambda p, v: {"position": p, "velocity_region": {"min": v + 1e-4, "max": v + 1}}, "veloc"),
        (lambda p, v: {"position": p, "yaw": 3.0}, "yaw"),
        (lambda p, v: {"position": p, "time": 1.0}, "reached at"),
        (lambda p, v: {"position": p, "hold": 0.1}, "velocity"),
    ],
)
def test_a_missed_stop_is_named(change, word):
    problem, plan = wander(0)
    assert certify(problem, plan).sound
    position, velocity = plan.trajectory.flat_output(plan.waypoint_times[1])[:2, :3]
    first, _, last = problem.waypoints
    verdict = certify(replace(problem, waypoints=[first, change(position, velocity), last]), plan)
    assert verdict.faults[0].startswith("waypoints[1]") and word in verdict.faults[0]


def test_movement_in_the_middle_of_a_hold_is_refused():
    bump = np.polynomial.Polynomial([0, 1, -1]) ** 3 * 64e-4
    plan = as_plan([1.0, 1.0], [[bump.coef, *np.zeros((3, 7))], np.zeros((4, 7))])
    problem = Problem({"position": [0, 0, 0], "hold": 1}, [0, 0, 0], objective=JERK)
    assert certify(problem, plan).faults == ("start: moves during its hold",)


@pytest.mark.parametrize("power", range(3))
def test_a_jump_is_refused(power):
    problem, plan = wander(0)
    coefficients = plan.trajectory.coefficients.copy()
    coefficients[2, 1, power] += 1e-4
    shifted = as_plan(plan.trajectory.durations, coefficients, plan.waypoint_times)
    assert "jumps" in certify(problem, shifted).faults[0]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_wild_numbers_are_refused(bad):
    problem, plan = wander(0)
    coefficients = plan.trajectory.coefficients.copy()
    coefficients[3, 0, 5] = bad
    wild = as_plan(plan.trajectory.durations, coefficients, plan.waypoint_times)
    problem = replace(problem, limits={"speed": 99, "body_rate": 99})
    assert not certify(problem, wild).sound
    assert path_faults(problem, wild.trajectory)


def test_wrong_times_are_refused():
    problem, plan = wander(0)
    assert not certify(problem, replace(plan, waypoint_times=plan.waypoint_times[:2]))
    assert not certify(problem, replace(plan, waypoint_times=plan.waypoint_times[::-1]))
    late = replace(problem, objective={**JERK, "total_time": plan.duration * 1.0001})
    assert "total_time" in certify(late, plan).faults[0]


def still(durations, **axes):
    """Return a plan at the origin, but for some coefficients: axis={(piece, power): value}."""
    coefficients = np.zeros((len(durations), 4, 6))
    for axis, entries in axes.items():
        for (piece, power), value in entries.items():
            coefficients[piece, ("x", "y", "z", "yaw").index(axis), power] = value
    return as_plan(durations, coefficients)


@pytest.mark.parametrize(
    ("hold", "plan", "word"),
    [
        (2, still([1, 2], yaw={(1, 3): 1}), "turns during its hold"),
        (1, still([1, 1 - 1e-7, 1e-7], x={(2, 5): 4e28}), "when its hold ends"),
        (0, still([1, 1e-20], x={(1, 5): 1e101}), "no duration"),
        (0, still([1e-9] * 50, x={(i, 0): 4e-7 * min(i, 49 - i) for i in range(50)}), "jumps"),
        (0, still([1, 1], x={(1, 1): 1e-3}, yaw={(0, 1): 1e7, (1, 0): 1e7, (1, 1): 1e7}), "jumps"),
    ],
)
def test_motion_cannot_hide_in_a_hold_or_in_rounding(hold, plan, word):
    problem = Problem([0, 0, 0], {"position": [0, 0, 0], "hold": hold}, objective=JERK)
    assert word in certify(problem, plan).faults[0]
