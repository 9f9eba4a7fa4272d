"""The verdict on a whole trajectory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.certificate.joins import SMOOTH, WILD, first_bad_piece
from bilevel_planner.certificate.map_clearance import Approach
from bilevel_planner.certificate.path import Finding, findings
from bilevel_planner.certificate.search import TOO_HIGH
from bilevel_planner.certificate.visits import stop_faults
from bilevel_planner.input_limits import MAX_DEGREE
from bilevel_planner.problem import Problem
from bilevel_planner.stops import DERIVATIVES
from bilevel_planner.trajectory import Trajectory


def examine(
    problem: Problem, trajectory: Trajectory, waypoint_times: Sequence[float], measure: bool
) -> tuple[list[str], list[Finding | Approach]]:
    """Return every fault, and what was found for the path constraints."""
    if trajectory.coefficients.shape[2] > MAX_DEGREE + 1:
        return [TOO_HIGH], []
    curve = trajectory.knot_times, trajectory.durations, trajectory.coefficients
    order, piece, jump = first_bad_piece(*curve, problem.continuity)
    if order == WILD:
        reason = "has no duration to speak of, or a value that is NaN or infinite"
        return [f"pieces[{piece}] {reason}"], []
    found = []
    if order != SMOOTH:
        where = f"where pieces[{piece}] ends"
        found.append(f"{DERIVATIVES[order]} is not continuous: it jumps {jump:.3g} {where}")
    duration, total = trajectory.duration, problem.objective.total_time
    if total is not None and not abs(duration - total) <= TOLERANCE * total:
        found.append(f"lasts {duration:.7g} s, not the total_time of {total:.7g} s")
    arrivals = None
    if (count := len(waypoint_times)) == len(problem.waypoints):
        arrivals = _arrivals(problem, duration, waypoint_times)
        found += stop_faults(problem, trajectory, arrivals)
    else:
        found.append(f"has {count} waypoint_times for {len(problem.waypoints)} waypoints")
    searched = list(findings(problem, trajectory, 0.0, measure, arrivals))
    return found + [finding.fault() for finding in searched if not finding.holds], searched


def faults(problem: Problem, trajectory: Trajectory, waypoint_times: Sequence[float]) -> list[str]:
    """Return every way in which a trajectory breaks a problem. An empty list means it is proved."""
    return examine(problem, trajectory, waypoint_times, measure=False)[0]


def path_faults(
    problem: Problem,
    trajectory: Trajectory,
    since: float = 0.0,
    waypoint_times: Sequence[float] | None = None,
) -> list[str]:
    """Return the faults in space and limits alone, from a time on.

    Stops are not checked. Their leg speeds are, if `waypoint_times` says where the legs end.
    """
    arrivals = None
    if waypoint_times is not None:
        arrivals = _arrivals(problem, trajectory.duration, waypoint_times)
    searched = findings(problem, trajectory, since, False, arrivals)
    return [finding.fault() for finding in searched if not finding.holds]


def _arrivals(problem: Problem, duration: float, waypoint_times: Sequence[float]) -> Array:
    return np.array([0.0, *waypoint_times, duration - problem.goal.hold], float)
