"""From starting Python to holding the first plan, with an empty cache and then a full one."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import problems
from benchmarks.report import table

_LATER_RUNS = 5
_CASES = {"10 waypoints": problems.route(10, 0), "16 cells": problems.corridor(16, 0)}


def run() -> str:
    rows = []
    for name, document in _CASES.items():
        with tempfile.TemporaryDirectory() as cache:
            first, announced = _first_plan(document, cache)
            later = [_first_plan(document, cache) for _ in range(_LATER_RUNS)]
        if any(compiled for _, compiled in later):
            raise SystemExit(f"a later start compiled again for {name}: the cache is not working")
        median = statistics.median(seconds for seconds, _ in later)
        rows.append([name, first, "yes" if announced else "no", median])
    header = ["Problem", "First start (s)", "Says that it compiles", "Later starts (s)"]
    return (
        "A whole process that imports the package and makes one plan. The first has an empty "
        f"`NUMBA_CACHE_DIR`; later starts are the median of {_LATER_RUNS}.\n\n{table(header, rows)}"
    )


def _first_plan(document: problems.Document, cache: str) -> tuple[float, bool]:
    """Return the seconds that a new process takes, and whether it said that it was compiling."""
    script = f"from bilevel_planner import Problem, plan; plan(Problem.from_dict({document!r}))"
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parent.parent,
        env={**os.environ, "NUMBA_CACHE_DIR": cache},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"the first plan failed:\n{done.stderr}")
    return time.perf_counter() - began, "Compiling" in done.stderr
