"""A second opinion on a plan file, from samples of SciPy's PPoly, without the package."""

import numpy as np
from scipy import integrate, interpolate, optimize, spatial

SLACK = 1e-6
RATES = ("position", "velocity", "acceleration", "jerk", "snap")
AXES = ("x", "y", "z", "yaw")


def curve_of(plan):
    rows = [piece[axis] for piece in plan["pieces"] for axis in AXES]
    table = np.zeros((max(map(len, rows)), len(rows)))
    for column, row in enumerate(rows):
        table[: len(row), column] = row
    breaks = np.cumsum([0] + [piece["duration"] for piece in plan["pieces"]])
    return interpolate.PPoly(table[::-1].reshape(len(table), -1, 4), breaks)


def _length(vectors):
    return np.sqrt(np.square(vectors).sum(-1))


def _planes(region):
    """Return the normals and offsets of a region that has flat faces."""
    match region:
        case {"A": normals, "b": offsets}:
            return np.array(normals, float), np.array(offsets, float)
        case {"min": low, "max": high}:
            return np.r_[np.eye(3), -np.eye(3)], np.r_[high, np.negative(low)]
        case {"center": middle, "size": sides}:
            roll, pitch, yaw = region.get("rpy", np.zeros(3))
            frame = spatial.transform.Rotation.from_euler("ZYX", [yaw, pitch, roll]).apply(
                np.eye(3)
            )
            normals = np.r_[frame, -frame]
            return normals, normals @ middle + np.tile(sides, 2) / 2
    facets = spatial.ConvexHull(region["vertices"]).equations
    return facets[:, :3], -facets[:, 3]


def _gap_to_hull(vertices):
    """Return the origin's distance, in the maximum norm, from a hull that may be flat."""
    count = len(vertices)
    rows = np.c_[np.r_[vertices.T, -vertices.T], -np.ones(6)]
    return optimize.linprog([0] * count + [1], rows, np.zeros(6), [[1] * count + [0]], [1]).fun


def excess(region, points):
    """Return by how much each point misses a region; negative inside."""
    match region:
        case {"radius": radius, "center": middle}:
            return _length(points - middle) - radius
        case {"vertices": vertices} if len(points) == 1:
            return np.array([_gap_to_hull(vertices - points)])
    normals, offsets = _planes(region)
    return ((points @ normals.T - offsets) / np.maximum(_length(normals), 1e-150)).max(-1)


def deviation(points, corners):
    """Return the points' largest distance from a polyline."""
    gaps = []
    for corner, leg in zip(corners, np.diff(corners, axis=0), strict=False):
        share = np.clip((points - corner) @ leg / (leg @ leg or 1), 0, 1)
        gaps.append(_length(corner + share[:, None] * leg - points))
    return np.min(gaps, axis=0).max()


def peaks(curve, times, drag=0.0):
    """Return the extreme of each limited quantity over some times."""
    v, a, j = (curve(times, order) for order in (1, 2, 3))
    force = np.add(a[:, :3], [0, 0, 9.81]) + drag * v[:, :3]
    change = j[:, :3] + drag * a[:, :3]
    thrust = _length(force)
    sideways = change - force * ((force * change).sum(1) / thrust**2)[:, None]
    series = {
        "speed": _length(v[:, :3]),
        "climb_speed": v[:, 2],
        "descent_speed": -v[:, 2],
        "acceleration": _length(a[:, :3]),
        "jerk": _length(j[:, :3]),
        "tilt": np.arctan2(_length(force[:, :2]), force[:, 2]),
        "thrust_max": thrust,
        "body_rate": _length(sideways) / thrust,
        "yaw_rate": abs(v[:, 3]),
        "yaw_acceleration": abs(a[:, 3]),
    }
    return {"thrust_min": min(thrust)} | {name: values.max() for name, values in series.items()}


class _Audit:
    """Each check yields what it measured, and that as a multiple of what is allowed."""

    def __init__(self, problem, plan, samples):
        self.problem, self.plan, self.curve = problem, plan, curve_of(plan)
        self.objective = {"derivative": 4, "position_weight": 1, "yaw_weight": 1}
        self.objective |= problem.get("objective", {})
        self.continuity = self.objective.get("continuity", self.objective["derivative"])
        route = (problem["start"], *problem.get("waypoints", ()), problem["goal"])
        self.stops = [{"position": at} if np.ndim(at) else at for at in route]
        for i, stop in enumerate(self.stops[1:-1], 1):
            if problem.get("tolerance") and not (stop.get("region") or stop.get("hold")):
                ball = {"center": stop["position"], "radius": problem["tolerance"]}
                self.stops[i] = stop | {"region": ball}
        last = self.curve.x[-1] - self.stops[-1].get("hold", 0)
        self.arrivals = [0, *plan["waypoint_times"], last]
        self.grid = np.linspace(self.curve.x[:-1], self.curve.x[1:], samples, axis=1)
        self.grid[:, -1] = np.nextafter(self.grid[:, -1], 0)

    def joins(self):
        for order in range(self.continuity + 1):
            values = self.curve(self.grid, order)[..., : 4 if order < 3 else 3]
            step = abs(values[1:, 0] - values[:-1, -1]).max(initial=0)
            yield f"step in {RATES[order]}", step / SLACK / (1 + bool(order) * abs(values).max())

    def visits(self):
        end, arrivals = self.curve.x[-1], self.arrivals
        yield "order of stops", -np.diff(arrivals).min() / SLACK
        for i, (stop, arrival) in enumerate(zip(self.stops, arrivals, strict=True)):
            rests = i in (0, len(arrivals) - 1)
            for what, miss in self._visit(stop, arrival, rests):
                yield f"stop {i}'s {what}", miss / SLACK
        yield (
            "duration",
            abs(self.objective.get("total_time", self.plan["duration"]) / end - 1) / SLACK,
        )

    def _visit(self, stop, arrival, rests):
        for order, rate in enumerate(RATES[: self.continuity + 1]):
            value = self.curve([arrival], order)[:, :3]
            if region := stop.get(f"{rate}_region".removeprefix("position_")):
                yield rate, excess(region, value)[0] / 10**order
            elif rests or rate in stop:
                yield rate, abs(value - stop.get(rate, 0)).max() / 10**order
        yaw = self.curve(arrival)[3]
        yield "yaw", abs(np.angle(np.exp(1j * (yaw - stop.get("yaw", yaw)))))
        yield "time", abs(arrival - stop.get("time", arrival))
        yield (
            "hold",
            np.ptp(self.curve(arrival + np.linspace(0, stop.get("hold", 0))), axis=0).max(),
        )

    def space(self):
        points, wanted = self.curve(self.grid.ravel())[:, :3], self.problem
        if cells := wanted.get("corridor"):
            outside = np.min([excess(cell, points) for cell in cells], axis=0).max()
            yield "corridor", (outside + wanted.get("clearance", 0)) / SLACK
        if bounds := wanted.get("bounds"):
            yield "bounds", excess(bounds, points).max() / SLACK
        if allowed := wanted.get("max_deviation"):
            legs = np.array([at["position"] for at in self.stops], float)
            yield "max_deviation", (deviation(points, legs) - allowed) / SLACK

    def limits(self):
        reached = peaks(self.curve, self.grid.ravel(), self.problem.get("drag", 0))
        for name, limit in self.problem.get("limits", {}).items():
            yield name, (reached[name] / limit - 1) / (-SLACK if name == "thrust_min" else SLACK)

    def legs(self):
        for i, stop in enumerate(self.stops):
            if limit := stop.get("leg_speed"):
                times = np.linspace(*self.arrivals[i - 1 : i + 1], self.grid.shape[1])
                speed = _length(self.curve(times, 1)[:, :3]).max()
                yield f"stop {i}'s leg_speed", (speed / limit - 1) / SLACK

    def cost(self):
        curve, grid, weights = self.curve, self.grid, self.objective
        effort = (
            weights["position_weight"] * _length(curve(grid, weights["derivative"])[..., :3]) ** 2
        )
        effort += weights["yaw_weight"] * curve(grid, 2)[..., 3] ** 2
        total = integrate.simpson(effort, x=grid).sum() + self.plan["time_weight"] * curve.x[-1]
        yield "cost", abs(total - self.plan["cost"]) / (1e-4 * total + 1e-9)


def faults(problem, plan, samples=201):
    """Return what is wrong with a plan; both arguments are plain data, as in their files."""
    audit = _Audit(problem, plan, samples)
    checks = (audit.joins, audit.visits, audit.space, audit.limits, audit.legs, audit.cost)
    found = (entry for check in checks for entry in check())
    return [f"{what}: {times:.3g} times the slack" for what, times in found if not times <= 1]
