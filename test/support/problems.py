"""Seeded random problems that are feasible by construction, and mix every feature.

Each is built around a witness: a flight along a polyline that stops at every corner. Corridors,
regions and times are drawn so that the witness meets them. A moving start flies along the first
segment, and has room to stop on it.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

GRAVITY = 9.81


def _unit(rng):
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def _limits(rng):
    ranges = {
        "speed": (0.5, 10),
        "climb_speed": (0.5, 4),
        "descent_speed": (0.5, 3),
        "acceleration": (1, 12),
        "jerk": (3, 40),
        "tilt": (0.2, 1.2),
        "thrust_min": (1, 8),
        "thrust_max": (12, 30),
        "body_rate": (0.5, 5),
        "yaw_rate": (0.3, 3),
        "yaw_acceleration": (0.5, 6),
    }
    share = rng.choice([0.0, 0.3, 0.6, 1.0], p=[0.05, 0.35, 0.4, 0.2])
    return {name: rng.uniform(*span) for name, span in ranges.items() if rng.random() < share}


def _gentle(limits):
    """Return a speed, acceleration and jerk that keep every limit, whatever their direction."""
    speed = min(limits.get(name, 5.0) for name in ("speed", "climb_speed", "descent_speed"))
    acceleration = min(
        limits.get("acceleration", 5.0),
        GRAVITY * math.sin(limits.get("tilt", 1.0)),
        GRAVITY - limits.get("thrust_min", 0.0),
        limits.get("thrust_max", 99.0) - GRAVITY,
    )
    jerk = min(limits.get("jerk", 30.0), limits.get("body_rate", 9.0) * (GRAVITY - acceleration))
    return speed, acceleration, jerk


def _witness_seconds(length, turn, limits):
    """Return a time in which a ninth-degree move from rest to rest keeps the limits."""
    speed, acceleration, jerk = _gentle(limits)
    return max(
        2.47 * length / speed,
        math.sqrt(9.4 * length / acceleration),
        (78.8 * length / jerk) ** (1 / 3),
        1.88 * turn / limits.get("yaw_rate", 9.0),
        math.sqrt(5.8 * turn / limits.get("yaw_acceleration", 99.0)),
        0.3,
    )


def _polyline(rng, style):
    if style == "grid":
        moves = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [1, 0, 1], [1, -1, 0]])
        steps = moves[rng.integers(5, size=12)].repeat(rng.integers(1, 6, 12), axis=0) * 0.2
    elif style == "axes":
        count = rng.integers(1, 8)
        steps = np.eye(3)[rng.integers(3, size=count)] * rng.uniform(1, 6, (count, 1))
    else:
        steps, way = [], _unit(rng)
        for _ in range(rng.integers(1, 10)):
            way = way + _unit(rng) * rng.choice([0, 0.5, 1.5, 4]) * [1, 1, 0.4]
            way /= np.linalg.norm(way)
            odd = style == "uneven" and rng.random() < 0.5
            steps.append(
                way * (rng.choice([0, 1e-3, 0.01, 0.1, 30, 100]) if odd else rng.uniform(1, 6))
            )
    return np.cumsum([np.zeros(3), *steps], axis=0)


def _cell(rng, a, b, clearance):
    """Return a region that holds a segment at least `clearance` deep."""
    form = rng.choice(["box", "polytope", "oriented", "ball", "hull", "unbounded", "thin"])
    room = clearance + rng.uniform(0.05, 1.0, (2, 3))
    if form in ("box", "thin"):
        if form == "thin":
            room[:, rng.integers(3)] = clearance + rng.choice([0, 1e-4, 0.01])
        return {"min": np.minimum(a, b) - room[0], "max": np.maximum(a, b) + room[1]}
    if form == "ball":
        return {"center": (a + b) / 2, "radius": math.dist(a, b) / 2 + room[0, 0]}
    if form == "oriented":
        turn = Rotation.random(random_state=rng)
        size = abs(turn.inv().apply(b - a)) + 2 * room[0]
        return {"center": (a + b) / 2, "size": size, "rpy": turn.as_euler("xyz")}
    if form == "hull":
        spikes = 1.8 * room.max() * np.vstack([np.eye(3), -np.eye(3)])
        return {"vertices": np.vstack([a + spikes, b + spikes])}
    rows = np.array([_unit(rng) for _ in range(3 if form == "unbounded" else 14)])
    offsets = np.maximum(rows @ a, rows @ b) + clearance + rng.uniform(0.02, 1, len(rows))
    rows, offsets = np.vstack([rows, rows[:2]]), np.r_[offsets, offsets[0], offsets[1] + 50]
    scales = 10 ** rng.uniform(-2, 2, len(rows))
    return {"A": rows * scales[:, None], "b": offsets * scales}


def _touching_cells(rng, points, clearance):
    """Return boxes along an axis-aligned polyline, which meet only in faces across its segments."""
    cuts = [points[0], *((a + b) / 2 for a, b in pairwise(points)), points[-1]]
    cells = []
    for before, corner, after in zip(cuts, points, cuts[1:], strict=False):
        room = rng.uniform(0.1, 0.8, 3)
        low, high = corner - room, corner + room
        for cut, sign, side in ((before, -1, low), (after, 1, high)):
            along = sign * (cut - corner) > 1e-9
            side[along] = cut[along]
        cells.append({"min": low - clearance, "max": high + clearance})
    return cells


def _corridor(rng, points, style, clearance):
    if style == "axes" and rng.random() < 0.7:
        return _touching_cells(rng, points, clearance)
    cells = []
    for a, b in pairwise(points):
        cells.append(_cell(rng, a, b, clearance))
        if rng.random() < 0.1:
            cells.append(cells[-1])
        elif rng.random() < 0.1:
            cells.append({"center": a + rng.random() * (b - a), "radius": clearance + 0.02})
    return cells


def _region(rng, point):
    form, turn = rng.integers(5), Rotation.random(random_state=rng)
    near = point + 0.1 * _unit(rng)
    if form == 0:
        return {"center": near, "radius": rng.uniform(0.15, 0.8)}
    if form == 1:
        return {"center": near, "size": rng.uniform(0.3, 1.2, 3), "rpy": turn.as_euler("xyz")}
    if form == 2:
        return {"center": point, "size": [0, 0.8, 0.5], "rpy": turn.as_euler("xyz")}
    if form == 3:
        square = np.array([[0, 1, 1], [0, 1, -1], [0, -1, -1], [0, -1, 1]]) * rng.uniform(0.1, 0.6)
        return {"vertices": point + turn.apply(square)}
    rows = np.array([_unit(rng) for _ in range(rng.integers(1, 9))])
    return {"A": rows, "b": rows @ point + rng.uniform(0.05, 0.5, len(rows))}


def _set_moving(rng, start, leg, limits):
    """Give the start a velocity along its leg, at the limit if there is room to stop from that."""
    length, (speed, acceleration, jerk) = np.linalg.norm(leg), _gentle(limits)
    if length < 0.5:
        return
    way = leg / length
    vertical = limits.get("climb_speed" if way[2] > 0 else "descent_speed", math.inf)
    speed = min(limits.get("speed", 4.0), vertical / max(abs(way[2]), 1e-9))
    speed *= rng.choice([1.0, rng.random()])
    while (
        0.5 * speed * max(2.2 * speed / acceleration, math.sqrt(7.6 * speed / jerk), 0.5) > length
    ):
        speed *= 0.8
    start["velocity"] = speed * way


def _plain(value):
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return (
        [_plain(item) for item in value] if isinstance(value, list) else np.asarray(value).tolist()
    )


def random_problem(seed):
    """Return the contents of a problem file."""
    rng = np.random.default_rng(seed)

    def sometimes(chance):
        return rng.random() < chance

    style = rng.choice(["plain", "uneven", "axes", "grid"], p=[0.45, 0.3, 0.2, 0.05])
    points = _polyline(rng, style) + ([4.5e5, 5.4e6, 300] if sometimes(0.15) else [0, 0, 1])
    limits, problem = _limits(rng), {}
    if sometimes(0.6):
        problem["clearance"] = rng.choice([0, 0.25])
        problem["corridor"] = _corridor(rng, points, style, problem["clearance"])
    if sometimes(0.25):
        room = rng.choice([0, 0.3, 2], (2, 3))
        problem["bounds"] = {"min": points.min(0) - room[0], "max": points.max(0) + room[1]}
    if sometimes(0.25):
        problem["max_deviation"] = rng.choice([0.02, 0.2, 1.0])
    if sometimes(0.12):
        problem["heading"] = "forward"
    skipping = 0.7 if "corridor" in problem and "max_deviation" not in problem else 0.0
    stops, clock, timed = [], 0.0, sometimes(0.25)
    for i, point in enumerate(points):
        stop, last = {"position": point}, i == len(points) - 1
        if i:
            clock += _witness_seconds(math.dist(point, points[i - 1]), math.pi, limits) * 1.05
        if i > 0 and not last and sometimes(skipping):
            continue
        if sometimes(0.3 if i and not last else 0.08):
            stop["region"] = _region(rng, point)
        if sometimes(0.08):
            key = rng.choice(["velocity_region", "acceleration_region"])
            stop[key] = {"min": -rng.uniform(0, 1, 3), "max": rng.uniform(0.1, 2, 3)}
        if sometimes(0.2):
            stop["yaw"] = rng.uniform(-4, 4)
        if i and not last and timed and sometimes(0.3):
            stop["time"] = clock
        if sometimes(0.07):
            stop["hold"] = rng.uniform(0.1, 3)
            clock += stop["hold"]
        stops.append(stop)
    if "hold" not in stops[0] and not timed and sometimes(0.4):
        _set_moving(rng, stops[0], points[1] - points[0], limits)
    derivative = rng.choice([3, 4])
    objective = {"derivative": derivative, "continuity": derivative - sometimes(0.4)}
    if timed and sometimes(0.7):
        objective["total_time"] = clock
    elif sometimes(0.5):
        objective["time_weight"] = 10 ** rng.uniform(0, 4)
    problem.update(start=stops[0], waypoints=stops[1:-1], goal=stops[-1])
    return _plain({**problem, "limits": limits, "objective": objective})


def resumed(problem, plan, time):
    """Return the problem that is left at some time into its plan, which shows it to be feasible."""
    objective, stops = dict(problem.get("objective", {})), [*problem["waypoints"], problem["goal"]]
    continuity = objective.get("continuity", objective.get("derivative", 4))
    state = plan.trajectory.flat_output(time)
    names = ("position", "velocity", "acceleration", "jerk", "snap")[: continuity + 1]
    start = dict(zip(names, state[:, :3].tolist(), strict=False))
    start.update(zip(("yaw", "yaw_rate", "yaw_acceleration"), state[:, 3].tolist(), strict=False))
    ahead = [dict(stop) for stop in stops[np.searchsorted(plan.waypoint_times, time) :]]
    for stop in ahead:
        stop.pop("time", None)
    objective.pop("total_time", None)
    kept = {key: value for key, value in problem.items() if key != "max_deviation"}
    return {
        **kept,
        "start": start,
        "waypoints": ahead[:-1],
        "goal": ahead[-1],
        "objective": objective,
    }


def hurried(problem, plan, slack):
    """Return the problem with its time fixed to a multiple of what its plan takes."""
    objective = {key: value for key, value in problem["objective"].items() if key != "time_weight"}
    return {**problem, "objective": {"total_time": plan.duration * slack, **objective}}
