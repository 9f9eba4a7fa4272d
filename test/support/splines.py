"""Trajectories that no solver made."""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import minimize_scalar

from bilevel_planner import Plan, Problem, Trajectory

JERK = {"derivative": 3, "continuity": 2}


def as_plan(durations, coefficients, waypoint_times=()):
    return Plan(
        trajectory=Trajectory(durations, coefficients),
        waypoint_times=waypoint_times,
        status="feasible",
        method="test",
        cost=0.0,
        time_weight=0.0,
        iterations=0,
        solve_seconds=0.0,
    )


def wander(seed):
    """Return a problem without path constraints, and a quintic spline that meets it."""
    rng = np.random.default_rng(seed)
    times = np.cumsum([0, *rng.uniform(1.5, 2.5, 4)])
    points = rng.uniform(-1, 1, (5, 4))
    start, *waypoints, goal = points[:, :3].tolist()
    problem = Problem(start, goal, waypoints=waypoints, objective=JERK)
    return problem, spline_through(times, points, times[1:-1])


def true_peak(function, duration):
    grid = np.linspace(0, duration, 301)
    near = grid[np.argmax([function(t) for t in grid])]
    bounds = (max(near - grid[1], 0), min(near + grid[1], duration))
    found = minimize_scalar(lambda t: -function(t), bounds=bounds, options={"xatol": 1e-11})
    return -found.fun, found.x


def spline_through(times, points, waypoint_times=()):
    """Return the quintic spline through rows of [x, y, z, yaw], at rest at both ends."""
    rest = [(1, np.zeros(4)), (2, np.zeros(4))]
    spline = make_interp_spline(times, points, k=5, bc_type=(rest, rest))
    factorials = np.cumprod([1, 1, 2, 3, 4, 5])
    coefficients = np.stack([spline(times[:-1], n) for n in range(6)], axis=-1) / factorials
    return as_plan(np.diff(times), coefficients, tuple(waypoint_times))
