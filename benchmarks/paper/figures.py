"""The figures of docs/paper.md."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from benchmarks.paper import experiments
from benchmarks.paper.experiments import SLALOM_SIDES, Results, Study
from benchmarks.paper.measure import DENSE, METHODS, Case
from benchmarks.problems import PAPER_SIZES
from benchmarks.report import figure
from bilevel_planner import Descent, OrientedBox, Plan
from bilevel_planner.plots import style

_LOOKS = {
    "gradient": {"color": "#0072b2", "marker": "o", "markersize": 4},
    "sun": {"color": "#d55e00", "marker": "s", "markersize": 4},
    "newton": {"color": "#009e73", "marker": "^", "markersize": 4},
    DENSE: {"color": "#56b4e9", "marker": "D", "markersize": 3},
}
_COST = "cost (m²/s⁷)"


def draw_all(results: Results) -> dict[str, Figure]:
    """Return the figures by the names of their files."""
    return {
        "paper-steps": _steps(results),
        "paper-two-waypoints": _study(results.two),
        "paper-scaling-time": _scaling_time(results),
        "paper-scaling-cost": _scaling_cost(results),
        "paper-dynamic": _study(results.dynamic),
    }


def _canvas(height: float) -> Figure:
    return Figure(figsize=(11, height), constrained_layout=True)


def _steps(results: Results) -> Figure:
    canvas, usual = _canvas(4.3), Descent()
    rows, columns = experiments.TEMPORAL_STEPS, experiments.SPATIAL_STEPS
    panels = {_COST: lambda run: run.plan.cost, "total time (ms)": lambda run: run.total}
    for axes, (label, value_of) in zip(canvas.subplots(1, 2), panels.items(), strict=True):
        values = np.array([[value_of(results.grid[a1, a2]) for a1 in columns] for a2 in rows])
        image = axes.imshow(values, origin="lower", cmap="Blues", aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if image.norm(value) > 0.6 else "black"
            axes.text(column, row, figure(value), ha="center", va="center", color=ink)
        corner = columns.index(usual.spatial_step) - 0.5, rows.index(usual.temporal_step) - 0.5
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, color=style.LIMIT, linewidth=2))
        axes.set_xticks(range(len(columns)), columns)
        axes.set_yticks(range(len(rows)), rows)
        others = ", ".join(f"{m} {figure(value_of(results.two.runs[m]))}" for m in METHODS[1:])
        axes.set(xlabel="spatial step α₁ (m)", ylabel="temporal step α₂ (s)")
        axes.set_title(f"gradient's {label}; {others}", fontsize=11)
        canvas.colorbar(image, ax=axes, label=label)
    return canvas


def _study(study: Study) -> Figure:
    canvas = _canvas(4.8)
    path, costs = canvas.subplots(1, 2, width_ratios=(1.4, 1))
    _paths(path, study.case)
    for method, history in study.histories.items():
        costs.plot(history, label=method, **_LOOKS[method])
    costs.set(xlabel="iteration", ylabel=_COST, yscale="log", title="Cost against iteration")
    costs.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    costs.yaxis.set_major_formatter("{x:,.0f}")
    costs.xaxis.set_major_locator(MaxNLocator(integer=True))
    _finish(costs)
    return canvas


def _paths(axes: Any, case: Case) -> None:
    """Draw the view from above: `gradient`'s iterates, and where each method ends."""

    def draw(result: Plan, **look: Any) -> None:
        axes.plot(*result.trajectory(np.linspace(0, result.duration, 600))[:, :2].T, **look)

    for i, stop in enumerate(case.problem.waypoints):
        assert isinstance(stop.region, OrientedBox)
        (x, y, _), side = stop.region.center, stop.region.size[0]
        cube = Rectangle(
            (x - side / 2, y - side / 2), side, side, label=None if i else "safety sets"
        )
        cube.set(facecolor=to_rgba("grey", 0.2), edgecolor="grey")
        axes.add_patch(cube)
    last = case.plan("gradient").iterations
    draw(case.plan("gradient", 0), color="grey", linestyle=":", label="first guess")
    for steps in range(1, last):
        label = f"gradient, iterations 1 to {last - 1}" if steps == last // 2 else None
        shade = colormaps["Blues"](0.25 + 0.35 * steps / last)
        draw(case.plan("gradient", steps), color=shade, linewidth=0.7, label=label)
    for method, line in zip(METHODS, ("-", "-", "--"), strict=True):
        draw(case.plan(method), color=_LOOKS[method]["color"], linestyle=line, label=method)
    for name, marker in (("start", "o"), ("goal", "*")):
        axes.plot(*getattr(case.problem, name).position[:2], marker, color="black", label=name)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)", title="From above")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncol=4, fontsize=9, frameon=False)


def _scaling_time(results: Results) -> Figure:
    canvas = _canvas(8)
    for row, side in zip(canvas.subplots(2, 2), SLALOM_SIDES, strict=True):
        for axes, counts in zip(row, (PAPER_SIZES, experiments.COUNTS), strict=True):
            for method, look in _LOOKS.items():
                runs = [results.slalom[side, count, method] for count in counts]
                times, spreads = [r.iteration for r in runs], [r.spread for r in runs]
                axes.errorbar(counts, times, spreads, capsize=2, ls="none", label=method, **look)
            if counts is experiments.COUNTS:
                _logarithmic(axes)
            axes.set_ylim(
                axes.get_ylim() if counts is experiments.COUNTS else (0, axes.get_ylim()[1])
            )
            _fits(axes, results, side, np.linspace(1, counts[-1], 300))
            if counts is experiments.COUNTS:
                _power_law(axes, results, side)
            axes.set(xlabel="waypoints", ylabel="time of an iteration (ms)")
            axes.set_title(f"{side} m cubes, 1 to {counts[-1]} waypoints")
            axes.grid(alpha=0.3)
    canvas.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncol=6)
    return canvas


def _fits(axes: Any, results: Results, side: float, counts: Any) -> None:
    for method in METHODS:
        for fit, line in zip(experiments.fits(results, side, method), ("-", "--"), strict=True):
            axes.plot(counts, fit(counts), line, color=_LOOKS[method]["color"], linewidth=0.9)
            if method == METHODS[0]:
                axes.plot([], [], line, color="grey", label=f"{fit.kind} fit to 1…10")


def _power_law(axes: Any, results: Results, side: float) -> None:
    counts = experiments.COUNTS[-4:]
    law, ends = (
        experiments.power_law(results, side, "sun", counts),
        np.array([counts[0], counts[-1]]),
    )
    line = axes.plot(ends, law(ends), ":", color="black")
    axes.legend(line, [f"sun, fitted from {counts[0]} on: N^{law.b:.1f}"], loc="upper left")


def _scaling_cost(results: Results) -> Figure:
    canvas = _canvas(8)
    (course, costs), ratios = canvas.subplots(2, 2)
    _paths(course, experiments.slalom(PAPER_SIZES[-1], SLALOM_SIDES[0]))
    for axes, side, line in zip(ratios, SLALOM_SIDES, ("-", "--"), strict=True):
        found = {
            m: np.array([results.slalom[side, n, m].plan.cost for n in experiments.COUNTS])
            for m in METHODS
        }
        for method in METHODS:
            label = f"{method}, {side} m"
            costs.plot(
                experiments.COUNTS, found[method], linestyle=line, label=label, **_LOOKS[method]
            )
            axes.plot(
                experiments.COUNTS, found[method] / found["sun"], label=method, **_LOOKS[method]
            )
        axes.axhline(1.2, color="grey", linestyle=":", label="the paper's 20%")
        _logarithmic(axes, "linear")
        axes.set(xlabel="waypoints", ylabel="cost ÷ sun's", title=f"{side} m cubes")
        _finish(axes)
    _logarithmic(costs)
    costs.set(xlabel="waypoints", ylabel=_COST, title="Final cost")
    _finish(costs)
    return canvas


def _logarithmic(axes: Any, yscale: str = "log") -> None:
    axes.set(xscale="log", yscale=yscale, xticks=(1, 2, 5, 10, 20, 50, 100))
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())


def _finish(axes: Any) -> None:
    axes.grid(alpha=0.3)
    axes.legend(fontsize=9)
