"""Tolerance, leg speeds, and waypoints and cells that are far denser than the pieces."""

from dataclasses import replace

import numpy as np
import pytest
from support import oracle
from support.splines import JERK, as_plan, true_peak, wander

from bilevel_planner import Problem, certify
from bilevel_planner.certificate.proof import faults, path_faults


def recorded(seed, count, noise):
    """Return a plan of four pieces, and waypoints that lie exactly `noise` away from it."""
    problem, plan = wander(seed)
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, plan.duration, count))
    times[1::7] = times[:-1:7]  # some share a time
    offsets = rng.normal(size=(count, 3))
    offsets *= noise / np.linalg.norm(offsets, axis=1, keepdims=True)
    points = oracle.curve_of(plan.to_dict())(times)[:, :3] + offsets
    return replace(problem, waypoints=points), replace(plan, waypoint_times=tuple(times.tolist()))


def test_a_tolerance_is_kept_to_a_hundredth_of_a_millimetre():
    problem, plan = recorded(0, 3000, 0.05)
    assert certify(replace(problem, tolerance=0.05), plan).sound
    found = certify(replace(problem, tolerance=0.05 - 1e-5), plan).faults
    assert len(found) == 3000
    assert found[7] == "waypoints[7]: position is outside its region by 1e-05"


@pytest.mark.parametrize("end", ["start", "goal"])
def test_a_tolerance_does_not_widen_the_ends(end):
    problem, plan = wander(0)
    moved = {end: np.add(getattr(problem, end).position, [0, 0.01, 0])}
    (fault,) = certify(replace(problem, tolerance=1, **moved), plan).faults
    assert fault == f"{end}: position is off by 0.01"


@pytest.mark.parametrize(
    ("waypoint", "sound"),
    [
        ({}, True),
        ({"time": 1, "yaw": 0}, True),
        ({"time": 1.01}, False),
        ({"yaw": 0.01}, False),
        ({"velocity": [0.01, 0, 0]}, False),
        ({"hold": 0.5}, False),
        ({"region": {"center": [0.1, 0, 0], "radius": 0.05}}, False),
    ],
)
def test_a_tolerance_widens_only_a_position_that_has_no_hold_or_region(waypoint, sound):
    still = as_plan([2.0], np.zeros((1, 4, 6)), (1.0,))
    waypoints = [{"position": [0.1, 0, 0], **waypoint}]
    problem = Problem([0, 0, 0], [0, 0, 0], waypoints=waypoints, tolerance=0.2, objective=JERK)
    assert certify(problem, still).sound == sound
    assert (not oracle.faults(problem.to_dict(), still.to_dict())) == sound


def test_waypoints_cannot_creep_back_in_time_by_rounding():
    times = tuple(1 - 4e-7 * np.arange(100))
    problem = Problem([0, 0, 0], [0, 0, 0], waypoints=np.zeros((100, 3)), objective=JERK)
    (fault,) = certify(problem, as_plan([2.0], np.zeros((1, 4, 6)), times)).faults
    assert fault == "waypoints[2]: reached before waypoints[1] is left"


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_waypoint_time_that_is_no_number_is_refused(bad):
    problem, plan = wander(0)
    slow = replace(problem, goal=replace(problem.goal, leg_speed=99))
    assert not certify(slow, replace(plan, waypoint_times=(*plan.waypoint_times[:2], bad)))


@pytest.mark.parametrize("leg", range(1, 7))
def test_a_leg_speed_holds_from_the_earlier_arrival_to_this_one_and_nowhere_else(leg):
    problem, plan = recorded(3, 5, 0.0)
    curve = oracle.curve_of(plan.to_dict())
    begin, end = [0, *plan.waypoint_times, plan.duration][leg - 1 : leg + 1]

    def speed(share):
        return oracle.peaks(curve, [begin + share * (end - begin)])["speed"]

    peak = max(true_peak(speed, 1)[0], speed(0), speed(1))

    def limited(limit):
        stops = list(problem.stops)
        stops[leg] = replace(stops[leg], leg_speed=limit)
        return replace(problem, waypoints=stops[1:-1], goal=stops[-1])

    kept, broken = limited(peak * 1.0001), limited(peak * 0.9999)
    margin = certify(kept, plan).smallest
    assert (margin.name, margin.unit) == ("leg_speed", "m/s")
    assert margin.margin == pytest.approx(peak * 1e-4, rel=1e-2)
    (fault,) = certify(broken, plan).faults
    assert fault.startswith("goal: leg_speed" if leg == 6 else f"waypoints[{leg - 1}]: leg_speed")
    assert any("leg_speed" in f for f in oracle.faults(broken.to_dict(), plan.to_dict(), 2001))
    assert path_faults(broken, plan.trajectory, 0.0, plan.waypoint_times) == [fault]
    if leg < 6:
        assert not path_faults(broken, plan.trajectory, end + 0.01, plan.waypoint_times)


@pytest.mark.parametrize(("seed", "count", "noise"), [(0, 40, 0.1), (1, 600, 0.02), (2, 600, 0.0)])
def test_the_deviation_from_many_legs_is_that_from_the_nearest(seed, count, noise):
    problem, plan = recorded(seed, count, noise)
    corners = np.array([stop.position for stop in problem.stops])
    curve = oracle.curve_of(plan.to_dict())
    verdict = certify(replace(problem, tolerance=0.2, max_deviation=1), plan)
    stray = 1 - verdict.smallest.margin
    then = oracle.deviation(curve([verdict.smallest.time])[:, :3], corners)
    assert stray == pytest.approx(then, abs=1e-9)
    assert (
        oracle.deviation(curve(np.linspace(0, plan.duration, 3000))[:, :3], corners) < stray + 2e-7
    )
    for change, sound in ((2e-6, True), (-2e-6, False)):
        tight = replace(problem, tolerance=0.2, max_deviation=stray + change)
        assert (not faults(tight, plan.trajectory, plan.waypoint_times)) == sound


@pytest.mark.parametrize("missing", [None, 0, 1234, 1999])
def test_one_piece_crosses_thousands_of_cells_that_only_touch(missing):
    line = as_plan([1.0], [[[0, 20], [0, 0], [0, 0], [0, 0]]])
    walls = np.linspace(0, 20, 2001)
    cells = [{"min": [walls[i], -1, -1], "max": [walls[i + 1], 1, 1]} for i in range(2000)]
    if missing is not None:
        del cells[missing]
    found = path_faults(Problem([0, 0, 0], [20, 0, 0], corridor=cells), line.trajectory)
    assert len(found) == (missing is not None)
    assert all(fault.startswith("leaves corridor") for fault in found)
