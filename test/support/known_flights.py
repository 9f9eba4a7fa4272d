"""Seeded problems drawn tightly around a known flight, so each has a plan and a cost to beat.

The flight is a spline through the points of a random walk. The limits sit just above its own peaks,
the cells or the waypoints hug it, and it may be joined at any moment, in full motion.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import make_interp_spline

GRAVITY, TIME_WEIGHT = 9.81, 60.0
KINDS = ("boxes", "balls", "slabs", "waypoints", "dense waypoints", "recorded")


def _flight(rng):
    """Return a spline from rest to rest, its knots' times, and its size in metres."""
    legs, size = rng.integers(3, 9), 10 ** rng.uniform(-0.2, 1.1)
    headings = rng.uniform(-np.pi, np.pi) + rng.normal(0, 1.1, legs).cumsum()
    steps = np.column_stack([np.cos(headings), np.sin(headings), rng.normal(0, 0.25, legs)])
    points = np.vstack([[0, 0, 0], (steps * size * rng.uniform(0.6, 1.8, (legs, 1))).cumsum(0)])
    times = np.append(0, rng.uniform(1.4, 2.8, legs).cumsum()) * np.sqrt(size)
    still = [(order, [0, 0, 0]) for order in (1, 2, 3, 4)]
    return make_interp_spline(times, points, k=9, bc_type=(still, still)), times, size


def _peaks(flight, times, drag):
    velocity, acceleration, jerk = (flight(times, order) for order in (1, 2, 3))
    force = acceleration + drag * velocity + [0, 0, GRAVITY]
    thrust = np.linalg.norm(force, axis=1)
    turning = np.linalg.norm(np.cross(force, jerk + drag * acceleration), axis=1)
    return {
        "speed": np.linalg.norm(velocity, axis=1).max(),
        "climb_speed": max(velocity[:, 2].max(), 0.1),
        "acceleration": np.linalg.norm(acceleration, axis=1).max(),
        "jerk": np.linalg.norm(jerk, axis=1).max(),
        "tilt": np.arccos(force[:, 2] / thrust).max(),
        "thrust_max": thrust.max(),
        "body_rate": (turning / thrust**2).max(),
    }


def _cell(kind, arc, room):
    if kind == "balls":
        middle = (arc.min(0) + arc.max(0)) / 2
        return {"center": middle, "radius": np.linalg.norm(arc - middle, axis=1).max() + room}
    axes = np.eye(3) if kind == "boxes" else np.linalg.svd(arc - arc.mean(0))[2]
    normals = np.vstack([axes, -axes])
    return {"A": normals, "b": (arc @ normals.T).max(0) + room}


def around_a_flight(seed):
    """Return the contents of a problem file, and the cost of a flight that solves it."""
    rng, kind = np.random.default_rng([11, seed]), KINDS[seed % len(KINDS)]
    flight, knots, size = _flight(rng)
    begin, end = rng.choice([0, rng.uniform(0, knots[-2])], p=[0.35, 0.65]), knots[-1]
    times, drag = np.linspace(begin, end, 4001), rng.choice([0.0, 0.0, 0.3])
    spare, room = rng.choice([1.03, 1.1, 1.4]), size * rng.choice([0.03, 0.1, 0.25])
    peaks = _peaks(flight, times, drag)
    names = ("position", "velocity", "acceleration", "jerk", "snap")
    problem = {
        "start": {name: flight(begin, order).round(12) for order, name in enumerate(names)},
        "goal": flight(end),
        "limits": {name: spare * peak for name, peak in peaks.items() if rng.random() < 0.5},
        "objective": {"time_weight": TIME_WEIGHT},
        "drag": drag,
    }
    legs = np.count_nonzero(knots > begin)
    if kind in KINDS[:3]:
        cuts = np.linspace(begin, end, legs * rng.choice([1, 4, 12]) + 1)
        arcs = (flight(np.linspace(*ends, 60)) for ends in pairwise(cuts))
        problem["corridor"] = [_cell(kind, arc, room) for arc in arcs]
    else:
        count = legs * (2 if kind == "waypoints" else 40)
        points = flight(np.linspace(begin, end, count + 2)[1:-1])
        if kind == "recorded":
            problem["waypoints"] = list(points + rng.uniform(-0.3, 0.3, points.shape) * room)
            problem["tolerance"] = room
        else:
            problem["waypoints"] = [{"region": {"center": p, "radius": room}} for p in points]
    energy = simpson(np.square(flight(times, 4)).sum(axis=1), x=times)
    return problem, energy + TIME_WEIGHT * (end - begin)
