"""What is run: the three experiments, and the same set-ups on more seeds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import curve_fit
from tqdm import tqdm

from benchmarks import problems
from benchmarks.paper.measure import DENSE, METHODS, PLAIN, Case, Run, measure
from bilevel_planner import Plan, plan
from bilevel_planner.array_types import Array

K = TypeVar("K")

SPATIAL_STEPS = (0.025, 0.05, 0.1, 0.2, 0.3, 0.4)
TEMPORAL_STEPS = (0.02, 0.04, 0.08, 0.16, 0.32)
SIDES = (0.6, 0.9, 1.2)
SLALOM_SIDES = (0.6, 1.2)
COUNTS = (*problems.PAPER_SIZES, 15, 20, 30, 50, 70, 100)
LONG_COUNTS = (1000, 10_000)  # for `gradient` alone
SEEDS = range(20)  # the first experiment shows the first
DYNAMIC_SEED = 15  # the one whose cost is nearest the paper's, and whose sets bind
TIMED = (*METHODS, DENSE)
_SAME = 1.001  # a cost ratio up to which two plans count as equally good


class Study(NamedTuple):
    """One problem, in detail."""

    case: Case
    runs: dict[str, Run]
    stages: dict[str, Run]
    histories: dict[str, list[float]]


class Comparison(NamedTuple):
    """The costs that the methods reach on one problem."""

    costs: dict[str, float]
    restarted: float  # `newton`'s, from the cheapest other plan if that beat it

    @property
    def beaten(self) -> bool:
        return self.costs["newton"] > _SAME * min(self.costs.values())

    @property
    def unexplained(self) -> bool:
        """Whether `newton` stays costlier even from the other plan, so not by a local optimum."""
        return self.restarted > _SAME * min(self.costs.values())


class Results(NamedTuple):
    two: Study
    grid: dict[tuple[float, float], Run]  # by α₁ and α₂
    cubes: dict[tuple[float, str], Run]  # by side and method
    slalom: dict[tuple[float, int, str], Run]  # by side, count and method
    dynamic: Study
    families: dict[str, list[Comparison]]


def two_waypoints(side: float, seed: int = SEEDS[0]) -> Case:
    return Case.of(problems.two_waypoints(side, seed), threshold=0.03)


def slalom(count: int, side: float) -> Case:
    return Case.of(problems.slalom(count, side), threshold=0.05)


def dynamic(seed: int = DYNAMIC_SEED, most: float = 5.0) -> Case:
    return Case.of(problems.dynamic_constraints(seed, most), threshold=0.03)


def run_all() -> Results:
    first = two_waypoints(SIDES[0])
    steps = product(SPATIAL_STEPS, TEMPORAL_STEPS)
    slaloms = [*product(SLALOM_SIDES, COUNTS, TIMED), *product([0.6], LONG_COUNTS, ["gradient"])]
    return Results(
        two=_study(first, TIMED, "1. Two waypoints"),
        grid={
            pair: measure(_with_steps(first, *pair), "gradient") for pair in _bar(steps, "1. Steps")
        },
        cubes={
            (side, method): measure(two_waypoints(side), method)
            for side, method in _bar(product(SIDES, METHODS), "1. Cube sizes")
        },
        slalom={
            (side, count, method): measure(slalom(count, side), method)
            for side, count, method in _bar(slaloms, "2. Scaling")
        },
        dynamic=_study(dynamic(), (*TIMED, PLAIN), "3. Dynamic constraints"),
        families={
            name: [compare(case) for case in cases]
            for name, cases in _bar(families().items(), "Costs on all problems")
        },
    )


def families() -> dict[str, list[Case]]:
    """Return the experiments' own problems, then the others that test how general they are."""
    more = SEEDS[1:]
    return {
        "Experiment 1": [two_waypoints(side) for side in SIDES],
        "Experiment 2": [slalom(count, side) for side in SLALOM_SIDES for count in COUNTS],
        "Experiment 3": [dynamic()],
        **{
            f"As 1, other seeds, {side} m cubes": [two_waypoints(side, seed) for seed in more]
            for side in SIDES
        },
        "As 3, other seeds": [dynamic(seed) for seed in SEEDS if seed != DYNAMIC_SEED],
        "As 3, within 3 m/s and m/s²": [dynamic(seed, 3.0) for seed in SEEDS],
        "20 waypoints on random routes": [Case.of(problems.route(20, s), 0.03) for s in SEEDS],
    }


def compare(case: Case) -> Comparison:
    has_dynamic_sets = case.problem.waypoints[0].velocity_region is not None
    others = (PLAIN,) if has_dynamic_sets else ("mellinger", "heuristic")
    plans: dict[str, Plan] = {method: case.plan(method) for method in (*METHODS, *others)}
    result = Comparison(
        {method: found.cost for method, found in plans.items()}, plans["newton"].cost
    )
    if not result.beaten:
        return result
    cheapest = min(plans.values(), key=lambda found: found.cost)
    again = plan(case.problem, warm_start=cheapest)
    return result._replace(restarted=again.cost) if again.status == "optimal" else result


class Fit(NamedTuple):
    """a·N + b, a·exp(b·N) or a·N^b."""

    kind: str
    a: float
    b: float
    r_squared: float

    def __call__(self, counts: Array | float) -> Array:
        return _MODELS[self.kind](counts, self.a, self.b)


_MODELS = {
    "linear": lambda n, a, b: a * n + b,
    "exponential": lambda n, a, b: a * np.exp(b * n),
    "power": lambda n, a, b: a * n**b,
}


def fits(results: Results, side: float, method: str) -> list[Fit]:
    """Return the least-squares fits of an iteration's time, over the paper's sizes."""
    counts = np.array(problems.PAPER_SIZES, float)
    times = np.array([results.slalom[side, n, method].iteration for n in problems.PAPER_SIZES])
    found = []
    for kind in ("linear", "exponential"):
        model = _MODELS[kind]
        a, b = curve_fit(model, counts, times, p0=(times.mean(), 0.1))[0].tolist()
        missed = np.mean((model(counts, a, b) - times) ** 2) / times.var()
        found.append(Fit(kind, a, b, 1 - float(missed)))
    return found


def power_law(results: Results, side: float, method: str, counts: Sequence[int]) -> Fit:
    """Return the fit of an iteration's time that is a straight line on logarithmic axes."""
    x, y = np.log([counts, [results.slalom[side, n, method].iteration for n in counts]])
    power, offset = np.polyfit(x, y, 1).tolist()
    return Fit("power", math.exp(offset), power, float(np.corrcoef(x, y)[0, 1] ** 2))


def _study(case: Case, methods: Iterable[str], title: str) -> Study:
    runs = {method: measure(case, method) for method in _bar(methods, title)}
    stages = {method: measure(case, method, by_stage=True) for method in TIMED}
    return Study(case, runs, stages, {method: case.history(method) for method in METHODS})


def _with_steps(case: Case, spatial: float, temporal: float) -> Case:
    return case._replace(
        descent=replace(case.descent, spatial_step=spatial, temporal_step=temporal)
    )


def _bar(items: Iterable[K], title: str) -> Iterable[K]:
    return tqdm(list(items), f"{title:<24}")
