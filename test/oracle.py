"""An independent check of a plan file against a problem file, by dense sampling with SciPy."""

import math

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import PPoly
from scipy.optimize import linprog
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

SLACK = 1e-6
NAMES = ["position", "velocity", "acceleration", "jerk", "snap"]


def curve_of(plan):
    pieces = plan["pieces"]
    size = max(len(piece[axis]) for piece in pieces for axis in ("x", "y", "z", "yaw"))
    table = np.zeros((size, len(pieces), 4))
    for i, piece in enumerate(pieces):
        for j, axis in enumerate(("x", "y", "z", "yaw")):
            table[: len(piece[axis]), i, j] = piece[axis]
    return PPoly(table[::-1], np.cumsum([0] + [piece["duration"] for piece in pieces]))


def excess(region, points):
    """Return how far each point is outside a region given as in a problem file."""
    if "radius" in region:
        return np.linalg.norm(points - region["center"], axis=-1) - region["radius"]
    if "min" in region:
        return np.hstack([region["min"] - points, points - region["max"]]).max(axis=-1)
    if "size" in region:
        local = Rotation.from_euler("xyz", region.get("rpy", [0, 0, 0])).inv()
        return (abs(local.apply(points - region["center"])) - np.array(region["size"]) / 2).max(1)
    if "A" in region:
        rows = np.array(region["A"], float)
        return ((points @ rows.T - region["b"]) / np.sqrt((rows**2).sum(1) + 1e-300)).max(axis=-1)
    if len(points) == 1:
        return np.array([_gap_to_hull(np.array(region["vertices"]) - points[0])])
    planes = ConvexHull(region["vertices"]).equations
    return (np.c_[points, np.ones(len(points))] @ planes.T).max(axis=-1)


def _gap_to_hull(vertices):
    """Return the origin's distance, in the maximum norm, from the hull of some vertices."""
    count = len(vertices)
    rows = np.c_[np.vstack([vertices.T, -vertices.T]), -np.ones(6)]
    return linprog([0] * count + [1], rows, np.zeros(6), [[1] * count + [0]], [1]).fun


def peaks(curve, times):
    """Return the extreme of each limited quantity over some times."""
    v, a, j = (curve(times, order) for order in (1, 2, 3))
    force = np.add(a[:, :3], [0, 0, 9.81])
    thrust = np.linalg.norm(force, axis=1)
    return {
        "speed": np.linalg.norm(v[:, :3], axis=1).max(),
        "climb_speed": v[:, 2].max(),
        "descent_speed": (-v[:, 2]).max(),
        "acceleration": np.linalg.norm(a[:, :3], axis=1).max(),
        "jerk": np.linalg.norm(j[:, :3], axis=1).max(),
        "tilt": np.arctan2(np.hypot(force[:, 0], force[:, 1]), force[:, 2]).max(),
        "thrust_min": thrust.min(),
        "thrust_max": thrust.max(),
        "body_rate": (np.linalg.norm(np.cross(force, j[:, :3]), axis=1) / thrust**2).max(),
        "yaw_rate": abs(v[:, 3]).max(),
        "yaw_acceleration": abs(a[:, 3]).max(),
    }


def deviation(points, corners):
    """Return the points' largest distance from a polyline."""
    nearest = np.inf
    for a, leg in zip(corners, np.diff(corners, axis=0), strict=False):
        share = np.clip((points - a) @ leg / (leg @ leg or 1), 0, 1)[:, None]
        nearest = np.minimum(nearest, np.linalg.norm(a + share * leg - points, axis=1))
    return nearest.max()


def _stop_faults(stop, time, curve, resting):
    for order, name in enumerate(NAMES):
        value = curve([time], order)[:, :3]
        region = stop.get(f"{name}_region" if order else "region")
        if region:
            miss = excess(region, value)[0]
        else:
            miss = abs(value - stop.get(name, 0 if order <= resting else value)).max()
        if miss > SLACK * 10**order:
            yield f"{name} misses by {miss:.3g}"
    if "yaw" in stop and abs(math.remainder(curve(time)[3] - stop["yaw"], math.tau)) > SLACK:
        yield "wrong yaw"
    if "time" in stop and abs(stop["time"] - time) > SLACK:
        yield "wrong time"
    held = curve(np.linspace(time, time + stop.get("hold", 0), 30))[:, :3]
    if np.ptp(held, axis=0).max() > SLACK:
        yield "does not hold"


def faults(problem, plan, samples=201):
    """Return what is wrong with a plan; both arguments are plain data, as in their files."""
    curve, objective = curve_of(plan), problem.get("objective", {})
    derivative = objective.get("derivative", 4)
    continuity = objective.get("continuity", derivative)
    grid = np.linspace(curve.x[:-1], curve.x[1:], samples, axis=1)
    grid[:, -1] = np.nextafter(grid[:, -1], 0)
    found = []
    for order in range(continuity + 1):
        values = curve(grid, order)[..., : 4 if order < 3 else 3]
        jump = abs(values[1:, 0] - values[:-1, -1]).max(initial=0)
        if not jump <= SLACK * (1 + abs(values).max() if order else 1):
            found.append(f"{NAMES[order]} jumps by {jump:.3g}")

    stops = [problem["start"], *problem.get("waypoints", []), problem["goal"]]
    stops = [stop if isinstance(stop, dict) else {"position": stop} for stop in stops]
    times = [0, *plan["waypoint_times"], curve.x[-1] - stops[-1].get("hold", 0)]
    for i, (stop, time) in enumerate(zip(stops, times, strict=True)):
        resting = continuity if i in (0, len(stops) - 1) else 0
        found += [f"stop {i}: {fault}" for fault in _stop_faults(stop, time, curve, resting)]
    if abs(curve.x[-1] - objective.get("total_time", plan["duration"])) > SLACK * curve.x[-1]:
        found.append("wrong duration")

    points, over = curve(grid.ravel())[:, :3], {}
    if problem.get("corridor"):
        outside = np.min([excess(cell, points) for cell in problem["corridor"]], axis=0)
        over["corridor"] = outside.max() + problem.get("clearance", 0)
    if "bounds" in problem:
        over["bounds"] = excess(problem["bounds"], points).max()
    if "max_deviation" in problem:
        corners = np.array([stop["position"] for stop in stops], float)
        over["max_deviation"] = deviation(points, corners) - problem["max_deviation"]
    reached = peaks(curve, grid.ravel())
    for name, limit in problem.get("limits", {}).items():
        over[name] = (reached[name] / limit - 1) * (-1 if name == "thrust_min" else 1)
    found += [f"{name} is broken by {by:.3g}" for name, by in over.items() if not by <= SLACK]

    effort = objective.get("position_weight", 1) * (curve(grid, derivative)[..., :3] ** 2).sum(-1)
    effort += objective.get("yaw_weight", 1) * curve(grid, 2)[..., 3] ** 2
    cost = simpson(effort, x=grid).sum() + plan["time_weight"] * curve.x[-1]
    if abs(cost - plan["cost"]) > 1e-4 * cost + 1e-9:
        found.append(f"costs {cost:.8g}, not {plan['cost']:.8g}")
    return found
