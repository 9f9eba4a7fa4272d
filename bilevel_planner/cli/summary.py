"""One screen about a plan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bilevel_planner.certificate.report import Certificate, Margin
from bilevel_planner.limits import LIMITS
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.reviewing import Review
from bilevel_planner.sampled_peaks import Profile, profile_of
from bilevel_planner.sim import FlightLog

_ALWAYS_SHOWN = ("speed", "acceleration", "jerk", "tilt", "thrust_min", "thrust_max", "body_rate")


def solve_lines(plan: Plan) -> Iterator[str]:
    status = "optimal" if plan.status == "optimal" else "feasible (the solver stopped early)"
    count, _, size = plan.trajectory.coefficients.shape
    yield f"Plan: {status}, and proved sound at every instant"
    yield _row(
        "duration", f"{plan.duration:.3f} s, in {_counted(count, 'piece')} of degree {size - 1}"
    )
    effort = f"{plan.method}, {_counted(plan.iterations, 'step')}"
    yield _row("solve time", f"{plan.solve_seconds * 1e3:,.1f} ms ({effort})")
    yield _row("cost", f"{plan.cost:.6g}, at a time weight of {plan.time_weight:g}")


def verdict_lines(plan: Plan, certificate: Certificate) -> Iterator[str]:
    yield "Sound: proved at every instant" if certificate.sound else "NOT sound"
    yield _row("duration", f"{plan.duration:.3f} s")
    if tightest := certificate.smallest:
        size = f"{tightest.margin:.3g} {tightest.unit}"
        yield _row("smallest margin", f"{size} ({tightest.name}) at {tightest.time:.3f} s")


def margin_lines(
    problem: Problem, plan: Plan, certificate: Certificate, reviewed: Review
) -> Iterator[str]:
    """Yield each peak beside its limit. Where there is no limit, the peak is from samples."""
    margins = {margin.name: margin for margin in certificate.margins}
    yield from _space_lines(problem, margins)
    if reviewed.stray is not None and problem.max_deviation is None:
        yield _row(
            "largest stray",
            f"{reviewed.stray:.2f} m from the straight legs, at {reviewed.stray_time:.2f} s",
        )
    profile = profile_of(plan.trajectory, problem.drag)
    heights = profile.positions[:, 2]
    low, high = np.round([heights.min(), heights.max()], 2) + 0.0
    yield _row("height", f"{low:.2f} to {high:.2f} m")
    yield _row("yaw", _yaw_range(profile))
    yield from _cautions(problem)
    yield ""
    yield _row("", f"{'peak':>9} {'limit':>9}")
    for name, kind in LIMITS.items():
        limit, peak = getattr(problem.limits, name), profile.extreme(name)
        if name in margins:
            peak = kind.value_at(limit, margins[name].margin)
        if limit is not None or name in _ALWAYS_SHOWN or (name == "yaw_rate" and peak > 1e-3):
            bound = "none" if limit is None else f"{limit:.3f}"
            yield _row(name, f"{peak:9.3f} {bound:>9}  {kind.unit}")
    if margin := margins.get("leg_speed"):
        yield _row("tightest leg_speed", f"{margin.margin:.3f} m/s to spare at {margin.time:.2f} s")


def _yaw_range(profile: Profile) -> str:
    degrees = np.degrees(profile.yaws)
    low, high = round(degrees.min()), round(degrees.max())
    if low == high:
        return f"{low}° throughout"
    return f"{low}° to {high}°, turning {abs(np.diff(degrees)).sum():.0f}° in all"


def _cautions(problem: Problem) -> Iterator[str]:
    if problem.clearance and not problem.corridor and problem.map is None:
        yield _row("note", "clearance has no effect without a corridor or a map")
    if any(abs(stop.yaw or 0) > 2 * np.pi for stop in problem.stops):
        yield _row("note", "a yaw is over 2π; it is read as radians, not degrees")


def _space_lines(problem: Problem, margins: dict[str, Margin]) -> Iterator[str]:
    for name, label in (("corridor", "smallest clearance"), ("map", "clearance from map")):
        if margin := margins.get(name):
            nearest = _distance(problem.clearance + margin.margin, margin)
            yield _row(label, f"{nearest} (at least {problem.clearance:g} m)")
    if (margin := margins.get("map")) and margin.obstacle:
        place = ", ".join(f"{round(value, 3) + 0.0:.3f}" for value in margin.obstacle)
        yield _row("nearest obstacle", f"at [{place}]")
    if "map near the start" in margins:
        yield _row(
            "note", "the start is too near the map; this clearance is from after it has left"
        )
    if margin := margins.get("bounds"):
        yield _row("inside bounds by", _distance(margin.margin, margin))
    if (margin := margins.get("max_deviation")) and problem.max_deviation:
        farthest = _distance(problem.max_deviation - margin.margin, margin)
        yield _row("largest stray", f"{farthest} (max_deviation is {problem.max_deviation:g} m)")


def flight_lines(flight: FlightLog) -> Iterator[str]:
    worst = flight.times[flight.errors.argmax()]
    yield "Simulated flight"
    yield _row("tracking error", f"{100 * flight.rms_error:.2f} cm RMS")
    yield _row("largest error", f"{100 * flight.max_error:.2f} cm at {worst:.2f} s")
    yield _row("error at the end", f"{100 * flight.errors[-1]:.2f} cm")
    yield _row("peak speed", f"{flight.peak_speed:.3f} m/s")


def _distance(metres: float, margin: Margin) -> str:
    return f"{round(metres, 4) + 0.0:.4f} m at {margin.time:.2f} s"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _row(label: str, text: str) -> str:
    return f"  {label:<20}{text}"
