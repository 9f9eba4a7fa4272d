"""Whole plans with `newton`: validation, solve and certificate, at growing sizes."""

from __future__ import annotations

import re
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import problems
from benchmarks.report import figure, table
from bilevel_planner import Problem, plan

Maker = Callable[[int, int], problems.Document]

_SEEDS = 10
_MOST_RUNS, _SECONDS = 500, 6.0  # for one size; every seed runs once even so


class Timing(NamedTuple):
    runs: int
    median: float  # ms
    slow: float  # ms, at the 99th percentile
    steps: int  # the median
    converged: str
    memory: float  # MB


def waypoints() -> str:
    about = "The paper's problem: a 0.6 m cube at each waypoint, a fixed total time, degree 9."
    return _sizes(problems.route, "Waypoints", (2, 10, 100, 1000, 10_000), (1000, 10_000), about)


def corridors() -> str:
    about = "Boxes, with limits on speed, tilt, thrust and body rate, and the default objective."
    return _sizes(problems.corridor, "Cells", (4, 8, 16, 32, 64, 640), (64, 640), about)


def recordings() -> str:
    about = "A point about every 2 cm, with ±1.5 cm of noise, a 5 cm tolerance and two limits."
    return _sizes(problems.recording, "Points", (300, 3000, 30_000), (3000, 30_000), about)


def long_leg() -> str:
    length, speed, acceleration = 100.0, 2.0, 2.0
    result = plan(Problem.from_dict(problems.straight_leg(length, speed, acceleration)))
    possible = length / speed + speed / acceleration
    return (
        f"With default weights, {length:g} m at {speed:g} m/s and {acceleration:g} m/s² takes "
        f"{result.duration:.1f} s: {result.duration / possible - 1:.1%} over the {possible:g} s "
        "that is possible."
    )


def _sizes(make: Maker, unit: str, sizes: Sequence[int], pair: tuple[int, int], about: str) -> str:
    plan(Problem.from_dict(make(sizes[0], 0)))  # so that no compiler is in the peak memory
    timings = {}
    for size in sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            timings[size] = fresh.submit(measure, make, size).result()
    header = [unit, "Runs", "Median (ms)", "99th percentile (ms)", "Steps", "Converged"]
    small, large = pair
    growth = timings[large].median / timings[small].median
    return "\n\n".join(
        [
            f"{about} {_SEEDS} seeds of each size, in a process of its own. Times cover "
            "`plan(Problem.from_dict(...))`; memory is the whole process's.",
            table([*header, "Peak memory (MB)"], [[size, *row] for size, row in timings.items()]),
            f"{large:,} {unit.lower()} take {figure(growth)} times as long as {small:,}.",
        ]
    )


def measure(make: Maker, size: int) -> Timing:
    plan(Problem.from_dict(make(min(size, 16), 0)))
    seconds: list[float] = []
    outcomes = {}
    while len(seconds) < _MOST_RUNS and sum(seconds) < _SECONDS:
        for seed in range(_SEEDS):
            document = make(size, seed)
            began = time.perf_counter()
            result = plan(Problem.from_dict(document))
            seconds.append(time.perf_counter() - began)
            outcomes[seed] = result.iterations, result.status == "optimal"
    median, slow = (1e3 * np.percentile(seconds, [50, 99])).tolist()
    steps, converged = zip(*outcomes.values(), strict=True)
    share = f"{sum(converged)} of {_SEEDS}"
    return Timing(len(seconds), median, slow, round(np.median(steps)), share, peak_bytes() / 1e6)


def peak_bytes() -> float:
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
