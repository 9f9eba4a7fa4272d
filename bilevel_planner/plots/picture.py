"""Lay out the picture of a plan, and save it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from bilevel_planner.formats.output import replacing
from bilevel_planner.formats.source import FilePath
from bilevel_planner.plots.curves import PANEL_COUNT, draw_limits, draw_tracking, draw_yaw
from bilevel_planner.plots.drawing import Drawing
from bilevel_planner.plots.page import page_of
from bilevel_planner.plots.space import ABOVE, Views
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.sampled_peaks import profile_of
from bilevel_planner.sim.log import FlightLog


def plot_plan(
    problem: Problem,
    plan: Plan,
    path: FilePath,
    *,
    flight: FlightLog | None = None,
    title: str = "",
) -> None:
    """Save `figure_of(...)` in the format that the path's ending names, or a page for `.html`."""
    kind = Path(path).suffix[1:].lower() or "png"
    with replacing(path) as draft:
        if kind == "html":
            profile = profile_of(plan.trajectory, problem.drag)
            drawing = Drawing(
                problem, plan, profile.positions, flight.positions if flight else None
            )
            draft.write_text(page_of(drawing, profile, _heading(title, plan)), encoding="utf-8")
        else:
            figure_of(problem, plan, flight, title).savefig(draft, format=kind, dpi=110)


def figure_of(problem: Problem, plan: Plan, flight: FlightLog | None, title: str) -> Figure:
    """Return three views of the path, above speed, acceleration, thrust, tilt and yaw.

    A `flight` adds the flown path and the tracking error.
    """
    heights = [2.4, 1.0, 0.8][: 3 if flight else 2]
    figure = Figure(figsize=(13, 2.4 * sum(heights)), constrained_layout=True)
    rows: Any = figure.subfigures(len(heights), 1, height_ratios=heights)
    profile = profile_of(plan.trajectory, problem.drag)
    views = Views(Drawing(problem, plan, profile.positions, flight.positions if flight else None))

    grid = rows[0].add_gridspec(3, 2, height_ratios=[0.01, 2.2, 1], width_ratios=[1.15, 1])
    legend, above = rows[0].add_subplot(grid[0, :]), rows[0].add_subplot(grid[1, 1])
    views.perspective(rows[0].add_subplot(grid[1:, 0], projection="3d"))
    views.projection(above, ABOVE, "From above")
    wider = int(np.ptp(profile.positions[:, :2], axis=0).argmax())
    views.projection(rows[0].add_subplot(grid[2, 1]), (wider, 2), "From the side")
    *panels, last = rows[1].subplots(1, PANEL_COUNT + 1)
    draw_yaw(last, profile)
    draw_limits(panels, profile, problem.limits)
    if flight:
        draw_tracking(rows[2].subplots(), flight)

    lines = [line for axes in (above, *panels) for line in axes.get_legend_handles_labels()[0]]
    entries = [*{line.get_label(): line for line in lines}.values(), *views.patches()]
    legend.axis("off")
    legend.legend(handles=entries, loc="center", ncol=len(entries), frameon=False)
    figure.suptitle(_heading(_plain(title), plan))
    return figure


def _heading(title: str, plan: Plan) -> str:
    return f"{title}{': ' if title else ''}{plan.duration:.2f} s of flight"


def _plain(title: str) -> str:
    """Return a title that Matplotlib shows as text, in characters that its own font has."""
    known = get_font(findfont(FontProperties())).get_charmap()
    letters = "".join(c if ord(c) in known and c.isprintable() else "?" for c in title[-90:])
    return letters.replace("$", r"\$")
