"""The measured tables of docs/paper.md."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.paper import experiments, published
from benchmarks.paper.experiments import TIMED, Results, Study
from benchmarks.paper.measure import DENSE, METHODS, PLAIN, STAGES, TOTAL, Run
from benchmarks.report import figure, table

_PAIR = ("sun", "gradient")  # the order of the published pairs
_TOTALS = ("Method", "Cost", "Iterations", "Total (ms)")
_PAPERS = ("Paper's cost", "Paper's iterations", "Paper's total (ms)")


def tables(results: Results) -> dict[str, str]:
    """Return the tables by the names of their places on the page."""
    cubes = [
        [f"{side}", *_totals(method, run, published.TWO_WAYPOINTS[side])]
        for (side, method), run in results.cubes.items()
    ]
    dynamic = [
        _totals(method, run, published.DYNAMIC) for method, run in results.dynamic.runs.items()
    ]
    return {
        "cubes": table(["Cube (m)", *_TOTALS, *_PAPERS], cubes),
        "two-waypoint-stages": _stages(results.two, published.TWO_WAYPOINT_STAGES),
        "scaling": _scaling(results),
        "fits": table(
            ["Method", "Cube (m)", "Linear fit", "R²", "Exponential fit", "R²"], _fits(results)
        ),
        "dynamic": table([*_TOTALS, *_PAPERS], dynamic),
        "dynamic-stages": _stages(results.dynamic, published.DYNAMIC_STAGES),
        "gap": _gap(results),
        "costs": _costs(results),
    }


def _totals(method: str, run: Run, paper: published.Result) -> list[object]:
    ours = [f"`{method}`", figure(run.plan.cost, 4), run.plan.iterations, run.total]
    pairs = (paper.cost, paper.iterations, paper.milliseconds)
    return ours + [str(p[_PAIR.index(method)]) if p and method in _PAIR else "" for p in pairs]


def _stages(study: Study, paper: published.Stages) -> str:
    """Return the time of each stage of an iteration: its mean and standard deviation."""
    rows = []
    for stage in ("Update QP parameters", *STAGES, TOTAL):
        if stage in paper or stage == "Update times":
            laps = [1e3 * study.stages[m].laps.get(stage, np.zeros(1)) for m in TIMED]
            ours = [f"{lap.mean():,.1f} ± {lap.std():.1f}" if lap.any() else "" for lap in laps]
            theirs = [f"{1e3 * ms:,.0f}" if ms else "" for ms in paper.get(stage, (0, 0))[::-1]]
            rows.append([stage, *ours, *theirs])
    names = [f"`{method}`" for method in TIMED]
    return table(["µs an iteration", *names, "Paper's `gradient`", "Paper's `sun`"], rows)


def _scaling(results: Results) -> str:
    rows = []
    for count in (1, 5, 10, 30, experiments.COUNTS[-1], *experiments.LONG_COUNTS):
        runs = [results.slalom.get((0.6, count, method)) for method in METHODS]
        iterations = [run.iteration if run else "" for run in runs]
        totals = [f"{figure(run.total)} ({run.plan.iterations})" if run else "" for run in runs]
        rows.append([count, *iterations, *totals])
    header = [f"`{m}` {what}" for what in ("iteration (ms)", "total (ms)") for m in METHODS]
    return table(["Waypoints", *header], rows)


def _fits(results: Results) -> Iterator[list[object]]:
    def row(
        name: str, side: float, line: tuple[float, ...], curve: tuple[float, ...]
    ) -> list[object]:
        linear = f"{figure(line[0])}·N {'−' if line[1] < 0 else '+'} {figure(abs(line[1]))}"
        exponential = f"{figure(curve[0])}·exp({curve[1]:.3f}·N)"
        return [name, f"{side}", linear, f"{line[2]:.2f}", exponential, f"{curve[2]:.2f}"]

    for method in METHODS:
        for side in experiments.SLALOM_SIDES:
            yield row(
                f"`{method}`", side, *(f[1:] for f in experiments.fits(results, side, method))
            )
        if method in published.FITS:
            yield row(f"Paper's `{method}`", 0.6, *published.FITS[method].values())


def _gap(results: Results) -> str:
    """Return how much of `gradient`'s lead in one iteration is the method's, and how much ours."""

    def slalom(count: int) -> dict[str, Run]:
        return {method: results.slalom[0.6, count, method] for method in TIMED}

    def ratio(stages: published.Stages) -> float:
        return (stages[TOTAL][0] or math.nan) / stages[TOTAL][1]

    compared = experiments.Fit("exponential", *published.FITS["sun"]["exponential"])
    proposed = experiments.Fit("linear", *published.FITS["gradient"]["linear"])
    most = experiments.COUNTS[-1]
    cases = {
        "Two waypoints": (results.two.runs, ratio(published.TWO_WAYPOINT_STAGES)),
        "Slalom, 10 waypoints": (slalom(10), float(compared(10) / proposed(10))),
        f"Slalom, {most} waypoints": (slalom(most), ""),
        "Dynamic constraints": (results.dynamic.runs, ratio(published.DYNAMIC_STAGES)),
    }
    rows = []
    for name, (runs, paper) in cases.items():
        sun, dense, gradient = (runs[method] for method in ("sun", DENSE, "gradient"))
        pairs = ((sun, gradient), (sun, dense), (dense, gradient))
        ratios = [slow.iteration / fast.iteration for slow, fast in pairs]
        rows.append([name, paper, *ratios, sun.total / gradient.total, sun.total / dense.total])
    header = ["Problem", "Paper's lead", "Our lead", "From the method", "From our lower level"]
    return table([*header, "Whole plan: our lead", "Whole plan: the method's"], rows)


def _costs(results: Results) -> str:
    """Return each method's cost over `newton`'s: the median and the worst."""
    others = ("gradient", "sun", "mellinger", "heuristic", PLAIN)
    rows = []
    for name, found in results.families.items():
        ratios = [[c.costs[m] / c.costs["newton"] for c in found if m in c.costs] for m in others]
        cells = [f"{figure(np.median(r))} ({figure(max(r))})" if r else "" for r in ratios]
        near = sum(c.costs["gradient"] <= 1.2 * c.costs["sun"] for c in found)
        rows.append([name, len(found), *cells, near, sum(c.beaten for c in found)])
    names = [f"`{method}`" for method in others]
    counts = ["`gradient` within 20% of `sun`", "`newton` beaten by over 0.1%"]
    return table(["Problems", "Count", *names, *counts], rows)
