"""The fixed-time solve beside its peers: arrays of times and points in, a curve out."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from benchmarks.problems import wander
from benchmarks.report import table
from bilevel_planner.array_types import Array
from bilevel_planner.extras import require
from bilevel_planner.solver.bilevel.lower import interpolate

SIZES = (4, 12, 100, 1000, 10_000)
_AGREEMENT = 1e-6  # m
_ROUNDS, _TURN = 15, 0.02  # the solvers take turns of so many seconds, and so share any noise


class Solver(NamedTuple):
    """`solve` is timed. Its input is already in the form that the library takes."""

    solve: Callable[[], Any]
    sample: Callable[[Any, Array], Array]


def _ours(times: Array, points: Array) -> Solver:
    return Solver(
        lambda: interpolate(points, times[1:] - times[:-1], derivative=4, continuity=3),
        lambda curve, at: PPoly(curve.transpose(2, 0, 1)[::-1], times)(at),
    )


def _spline_trajectory(times: Array, points: Array) -> Solver:
    library = require("spline_trajectory", "bench")
    listed, at_rest = times.tolist(), library.BoundaryConditions3D()
    return Solver(
        lambda: library.SepticSpline3D(listed, points, at_rest),
        lambda curve, at: curve.evaluate_batch(at.tolist(), library.Deriv.Pos),
    )


def _scipy(times: Array, points: Array) -> Solver:
    at_rest = [(order, np.zeros(3)) for order in (1, 2, 3)]
    return Solver(
        lambda: make_interp_spline(
            times, points, 7, bc_type=(at_rest, at_rest), check_finite=False
        ),
        lambda curve, at: curve(at),
    )


def _minsnap(times: Array, points: Array) -> Solver:
    library = require("minsnap_trajectories", "bench")
    stops = [library.Waypoint(at, point) for at, point in zip(times, points, strict=True)]
    for end in (0, -1):
        stops[end] = library.Waypoint(times[end], points[end], *np.zeros((3, 3)))
    return Solver(
        lambda: library.generate_trajectory(stops, 7, num_continuous_orders=4),
        lambda curve, at: library.compute_trajectory_derivatives(curve, at, 1)[0],
    )


_SOLVERS = {  # how to set each up, and the most waypoints that it is given
    "bilevel_planner": (_ours, math.inf),
    "spline-trajectory": (_spline_trajectory, math.inf),
    "SciPy": (_scipy, math.inf),
    "minsnap-trajectories": (_minsnap, 100),
}


def run() -> str:
    # Freeing a large block makes glibc keep its memory. Otherwise page faults, not arithmetic,
    # would be most of the C++ peer's time at the largest size.
    np.empty(30_000_000, np.uint8)
    rows = []
    for size in SIZES:
        points = wander(size - 1, 3.0 * (size - 1), seed=0)
        times = np.r_[0.0, np.random.default_rng(size).uniform(1, 2, size - 1).cumsum()]
        solvers = {
            name: make(times, points) for name, (make, most) in _SOLVERS.items() if size <= most
        }
        gap = disagreement(solvers, (times[1:] + times[:-1]) / 2)
        best = _best_times(solvers)
        ours, *peers = best.values()
        micros = [1e6 * best[name] if name in best else "not run" for name in _SOLVERS]
        rows.append([size, *micros, f"{ours / min(peers):.2f}", f"{gap:.0e}"])
    header = [f"{name} (µs)" for name in _SOLVERS]
    peers_used = ", ".join(f"{name} {version(name)}" for name in list(_SOLVERS)[1:])
    return (
        "Minimum snap at continuity 3 (degree 7) in x, y and z, from rest to rest; the best of "
        f"many runs. Peers: {peers_used}.\n\n"
    ) + table(["Waypoints", *header, "Ours ÷ fastest peer", "Curves differ by (m)"], rows)


def disagreement(solvers: dict[str, Solver], at: Array) -> float:
    """Return how far any curve lies from the first. Stop if they are not the same curve."""
    curves = {name: solver.sample(solver.solve(), at) for name, solver in solvers.items()}
    first = next(iter(curves.values()))
    gaps = {name: float(abs(curve - first).max()) for name, curve in curves.items()}
    for name, gap in gaps.items():
        if not gap <= _AGREEMENT:
            raise SystemExit(
                f"{name} differs by {gap:.3g} m on {len(at)} pieces; nothing was timed"
            )
    return max(gaps.values())


def _best_times(solvers: dict[str, Solver]) -> dict[str, float]:
    best = dict.fromkeys(solvers, math.inf)
    for _ in range(_ROUNDS):
        for name, solver in solvers.items():
            until = time.perf_counter() + _TURN
            while (began := time.perf_counter()) < until:
                solver.solve()
                best[name] = min(best[name], time.perf_counter() - began)
    return best
