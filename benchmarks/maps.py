"""From a cloud to a proved flight, on a generated wood of up to ten million points."""

from __future__ import annotations

import math
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from benchmarks.plans import peak_bytes
from benchmarks.report import figure, machine, table
from bilevel_planner import Map, NoPlanFound, Problem, plan
from bilevel_planner.array_types import Array
from bilevel_planner.warm_up import warm_up, warm_up_maps

_SIZES = (100_000, 1_000_000, 10_000_000)
_SIDE, _HEIGHT = 200.0, 30.0  # m
_TREES, _TRUNK_RADIUS, _CROWN_RADIUS = 2500, (0.1, 0.4), (1.0, 2.5)
_GROUND_SHARE, _TRUNK_SHARE = 0.3, 0.4  # of the points; the rest fill the crowns
_BATCH = 100_000  # points made at once, so that making them is not the peak of memory
_FIRST_RUNS, _QUERIES, _CLEARANCE = 3, 40, 0.25
_LIMITS = {"speed": 4.0, "tilt": 1.05, "body_rate": 2.1}
_MOST_SECONDS, _MOST_BYTES = 10.0, 2e9


class Timing(NamedTuple):
    first: float  # s from the array to the first plan
    found: str
    new: float  # ms for a query that the map has not seen: the median
    slowest: float  # ms
    again: float  # ms for the same queries a second time: the median
    total: float  # s from the array to the last new query's plan
    memory: float  # MB


def wood(size: int) -> Array:
    """Return points on the ground, on trunks and in crowns, in random order."""
    random = np.random.default_rng(0)
    feet = random.uniform(0, _SIDE, (_TREES, 2))
    trunks, crowns = random.uniform(*_TRUNK_RADIUS, _TREES), random.uniform(*_CROWN_RADIUS, _TREES)
    tops = random.uniform(_HEIGHT / 6, _HEIGHT - crowns)
    points = np.empty((size, 3))
    for batch in np.array_split(points, size // _BATCH):
        count = len(batch)
        tree, kind = random.integers(_TREES, size=count), random.random((count, 1))
        angle, offset = random.uniform(0, math.tau, count), random.normal(size=(count, 3))
        offset *= (crowns[tree] * random.random(count) ** (1 / 3))[:, None] / np.linalg.norm(
            offset, axis=1, keepdims=True
        )
        rim = trunks[tree, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        on_ground = random.uniform(0, (_SIDE, _SIDE, 0.05), (count, 3))
        on_trunk = np.column_stack([feet[tree] + rim, random.uniform(0, tops[tree])])
        in_crown = np.column_stack([feet[tree], tops[tree]]) + offset
        in_tree = np.where(kind < _GROUND_SHARE + _TRUNK_SHARE, on_trunk, in_crown)
        batch[:] = np.where(kind < _GROUND_SHARE, on_ground, in_tree)
    return points


def _problem(cloud: Map, seed: int) -> Problem:
    """Return a flight from one edge of the wood to the opposite edge."""
    random = np.random.default_rng(seed)
    ends = np.column_stack([(-3, _SIDE + 3), random.uniform(0, _SIDE, 2), random.uniform(1, 20, 2)])
    start, goal = ends[:, [1, 0, 2]] if seed % 2 else ends
    return Problem.from_dict(
        {"start": start, "goal": goal, "map": cloud, "clearance": _CLEARANCE, "limits": _LIMITS}
    )


def _seconds(cloud: Map, seed: int) -> float:
    began = time.perf_counter()
    try:
        plan(_problem(cloud, seed))
    except NoPlanFound:
        return math.nan
    return time.perf_counter() - began


def _first_seconds(points: Array) -> float:
    began = time.perf_counter()
    plan(_problem(Map(points), 0))
    return time.perf_counter() - began


def measure(size: int) -> Timing:
    warm_up_maps()
    warm_up()
    points = wood(size)
    first = min(_first_seconds(points) for _ in range(_FIRST_RUNS))
    began, cloud = time.perf_counter(), Map(points)
    _seconds(cloud, 0)
    new = 1e3 * np.array([_seconds(cloud, seed) for seed in range(1, _QUERIES + 1)])
    total = time.perf_counter() - began
    again = 1e3 * np.array([_seconds(cloud, seed) for seed in range(1, _QUERIES + 1)])
    found = f"{np.isfinite(new).sum()} of {_QUERIES}"
    times = map(float, (np.nanmedian(new), np.nanmax(new), np.nanmedian(again)))
    median, slowest, repeated = times
    return Timing(first, found, median, slowest, repeated, total, peak_bytes() / 1e6)


def run() -> str:
    warm_up_maps()
    warm_up()  # so that no compiler is in the peak memory
    timings = {}
    for size in _SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            timings[size] = fresh.submit(measure, size).result()
    small, large = (timings[size] for size in _SIZES[-2:])
    header = ["Points", "First plan (s)", "Planned", "New query (ms)", "Slowest (ms)"]
    header += ["Repeated (ms)", f"All {_QUERIES + 1} plans (s)", "Peak memory (MB)"]
    text = "\n\n".join(
        [
            f"A wood of {_SIDE:g} m by {_SIDE:g} m by {_HEIGHT:g} m, crossed from edge to edge. "
            "The first plan includes `Map(points)` and all that the map prepares for it, and is "
            f"the best of {_FIRST_RUNS} new maps. Queries "
            "are medians, proof included. Memory is the whole process's, with the caller's array.",
            table(header, [[size, *row] for size, row in timings.items()]),
            f"Ten times the points take {figure(large.first / small.first)} times as long to the "
            f"first plan, and {figure(large.total / small.total)} times as long for all.",
        ]
    )
    if large.first > _MOST_SECONDS or large.memory * 1e6 > _MOST_BYTES:
        target = f"{_MOST_SECONDS:g} s and {_MOST_BYTES / 1e9:g} GB"
        raise SystemExit(f"{text}\n\nbenchmarks.maps missed its target of {target}.")
    return text


if __name__ == "__main__":
    print(machine(), run(), sep="\n\n")
