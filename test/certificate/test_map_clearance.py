"""The proof against a map, on flights that no solver made."""

import ast
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support import ROOT
from support.maps import flown, gaps, voxel_map
from support.splines import JERK, as_plan, spline_through, wander

from bilevel_planner import Box, Map, Problem, certify
from bilevel_planner.certificate.proof import path_faults
from bilevel_planner.maps.occupancy import floor_plan_map, octree_map

EVERYWHERE = Box((-1e7,) * 3, (1e7,) * 3)
CLEARANCE = 0.05


def against(problem, obstacle_map, clearance=CLEARANCE):
    return replace(problem, map=obstacle_map, clearance=clearance, bounds=EVERYWHERE)


def map_margin(certificate):
    return next(margin for margin in certificate.margins if margin.name == "map")


def straight(start, goal):
    plan = spline_through(np.array([0.0, 4.0]), np.array([[*start, 0], [*goal, 0]], float))
    return Problem(start, goal, objective=JERK), plan


def beside(plan, time, rng):
    """Return the flight's point at a time, and a unit vector at right angles to the path there."""
    position, velocity = plan.trajectory.flat_output(time)[:2, :3]
    normal = np.cross(velocity, rng.normal(size=3))
    return position, normal / np.linalg.norm(normal)


def obstacle_at(kind, point, normal):
    """Return a map of one point, or of a cube with a corner there that lies along a normal."""
    if kind == "point":
        return Map([point])
    far = point + 0.02 * np.sign(normal)
    box = np.array([[*np.minimum(point, far), *np.maximum(point, far)]])
    return Map._of_boxes(box, np.zeros((0, 6)), box.reshape(2, 3), "free")


@pytest.mark.parametrize("kind", ["point", "corner"])
@pytest.mark.parametrize("seed", range(12))
def test_a_tenth_of_a_millimetre_decides_at_any_instant(kind, seed):
    rng = np.random.default_rng(seed)
    problem, plan = wander(seed)
    time = rng.uniform(0.3, 0.7) * plan.duration
    position, normal = beside(plan, time, rng)

    def verdict(gap):
        obstacles = obstacle_at(kind, position + gap * normal, normal)
        return certify(against(problem, obstacles, 0.005), plan), obstacles

    refused, obstacles = verdict(0.005 - 1e-4)
    assert not refused.sound and path_faults(against(problem, obstacles, 0.005), plan.trajectory)
    margin = map_margin(refused)
    assert margin.margin == pytest.approx(-1e-4, abs=1e-6)
    assert margin.time == pytest.approx(time, abs=1e-2)
    assert margin.obstacle == pytest.approx(position + 0.0049 * normal, abs=1e-6)
    assert verdict(0.005 + 1e-4)[0].sound


@pytest.mark.parametrize("kind", ["point", "corner"])
def test_a_fault_that_a_hundred_thousand_samples_miss_is_found(kind):
    problem, plan = straight((-5000, 0, 0), (5000, 0, 0))
    normal = np.array([0.0, 0.6, 0.8])
    obstacles = obstacle_at(kind, [0.03, 0, 0] + (0.25 - 1e-4) * normal, np.ones(3))
    near = flown(plan, 100_001)[49_900:50_100]
    assert gaps(obstacles, near).min() > 0.25
    (fault,) = certify(against(problem, obstacles, 0.25), plan).faults
    assert fault.startswith("passes 0.249900 m from") and "t = 2.000 s" in fault


def random_map(kind, rng):
    if kind == "points":
        return Map(np.vstack([rng.uniform(-4, 4, (300, 3)), [[1e6, 0, 0]]]))
    if kind == "cubes":
        leaves = np.insert(rng.integers(-20, 20, (100, 3)) * 2, 3, rng.integers(1, 3, 100), axis=1)
        return octree_map(0.1, leaves, [], "free")
    occupied = rng.random((100, 100)) < 0.002
    return floor_plan_map(0.08, (-1, -5.5, 0.6), occupied, ~occupied, "blocked")


@pytest.mark.parametrize("kind", ["points", "cubes", "floor plan"])
@pytest.mark.parametrize("seed", range(4))
def test_the_measured_distance_is_the_true_least(kind, seed):
    problem, plan = wander(seed)
    obstacles = random_map(kind, np.random.default_rng(seed))
    times = np.linspace(0, plan.duration, 1500)
    near = times[gaps(obstacles, plan.trajectory(times)[:, :3]).argmin()]
    least = minimize_scalar(
        lambda time: gaps(obstacles, plan.trajectory(time)[:3])[0],
        bounds=(near - times[1], near + times[1]),
        options={"xatol": 1e-10},
    ).fun
    certificate = certify(against(problem, obstacles, 0.001), plan)
    margin = map_margin(certificate)
    assert margin.margin + 0.001 == pytest.approx(least, abs=1e-6)
    assert math.dist(margin.obstacle, plan.trajectory(margin.time)[:3]) == pytest.approx(
        least, abs=1e-6
    )
    assert certificate.sound == (least >= 0.001)


def test_unknown_space_counts_only_where_it_is_blocked():
    states = np.zeros((40, 24, 8), int)
    states[20, 12, 4] = 2
    problem, plan = straight((-4, 0.1, 1.1), (4, 0.1, 1.1))
    assert certify(against(problem, voxel_map(states, "free")), plan).sound
    (fault,) = certify(against(problem, voxel_map(states)), plan).faults
    assert fault.startswith("enters unknown space")
    problem, plan = straight((-4, 2, 1), (-4, 2, 1.96))
    (fault,) = certify(against(problem, voxel_map(states)), plan).faults
    assert "0.040000 m from unknown space at [-4.000, 2.000, 2.000]" in fault


def test_a_clearance_of_zero_still_keeps_out_of_a_cube():
    problem, plan = straight((-4, 0.1, 0.1), (4, 0.1, 0.1))
    cube = octree_map(0.25, [(0, 0, 0, 1)], [], "free")
    assert "enters occupied space" in certify(against(problem, cube, 0.0), plan).faults[0]


def test_only_what_is_still_to_be_flown_is_checked():
    problem, plan = straight((-4, 0, 0), (4, 0, 0))
    blocked = against(problem, Map([(0, 0, 0)]))
    assert path_faults(blocked, plan.trajectory, 1.9)
    assert not path_faults(blocked, plan.trajectory, 2.1)
    assert not path_faults(against(problem, Map([])), plan.trajectory)


@pytest.mark.parametrize(
    ("points", "sound"),
    [
        ([(-0.2, 0, 0)], True),
        ([(-0.05, 0, 0)], False),  # too near to count as beside the obstacle
        ([(0.1, 0.18, 0)], False),  # the flight comes nearer first
        ([(-0.2, 0, 0), (0.5, 0.21, 0)], True),
        ([(-0.2, 0, 0), (1.1, 0.21, 0)], False),  # by then it must have its clearance
    ],
)
def test_a_start_that_is_too_near_may_only_be_left(points, sound):
    problem, plan = straight((0, 0, 0), (4, 0, 0))
    assert certify(against(problem, Map(points), 0.25), plan).sound == sound


def test_without_bounds_the_flight_must_stay_about_the_map_and_the_stops():
    points = np.array([[-4, 0, 0, 0], [0, 3, 0, 0], [4, 0, 0, 0]], float)
    plan = spline_through(np.array([0.0, 2, 4]), points)
    problem = Problem((-4, 0, 0), (4, 0, 0), objective=JERK, clearance=0.1)
    assert certify(replace(problem, map=Map([(0, 3.5, 0)])), plan).sound
    assert "leaves bounds" in certify(replace(problem, map=Map([(0, 2, 0)])), plan).faults[0]


def test_a_flight_with_numbers_that_are_not_finite_is_not_proved():
    problem, plan = straight((-4, 0, 0), (4, 0, 0))
    coefficients = plan.trajectory.coefficients.copy()
    coefficients[0, 1, 3] = math.nan
    broken = as_plan(plan.trajectory.durations, coefficients).trajectory
    faults = path_faults(against(problem, Map([(0, 9, 0)])), broken)
    assert any("map cannot be proved" in fault for fault in faults)


def test_the_certificate_reaches_none_of_the_cell_builders_code():
    seen, waiting = set(), list((ROOT / "bilevel_planner/certificate").glob("*.py"))
    while waiting:
        seen.add(path := waiting.pop())
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                file = ROOT.joinpath(*node.module.split(".")).with_suffix(".py")
                waiting += [file] if file.is_file() and file not in seen else []
    assert ROOT / "bilevel_planner/obstacle_map.py" in seen
    assert not [path for path in seen if path.parent.name in ("maps", "solver")]
