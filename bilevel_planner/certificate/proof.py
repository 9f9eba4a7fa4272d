"""The verdict on a whole trajectory."""

from __future__ import annotations

from collections.abc import Sequence

from bilevel_planner.certificate.instants import continuity_faults, first_wild_piece, stop_faults
from bilevel_planner.certificate.path import Finding, findings
from bilevel_planner.input_limits import MAX_DEGREE
from bilevel_planner.problem import Problem
from bilevel_planner.trajectory import Trajectory


def examine(
    problem: Problem, trajectory: Trajectory, waypoint_times: Sequence[float], measure: bool
) -> tuple[list[str], list[Finding]]:
    """Return every fault, and what was found for each path constraint."""
    if trajectory.coefficients.shape[2] > MAX_DEGREE + 1:
        return [f"has a degree above {MAX_DEGREE}, which is past the certificate's limit"], []
    wild = first_wild_piece(trajectory.knot_times, trajectory.durations, trajectory.coefficients)
    if wild >= 0:
        return [
            f"pieces[{wild}] has no duration to speak of, or a value that is NaN or infinite"
        ], []
    found = continuity_faults(problem, trajectory)
    found += stop_faults(problem, trajectory, waypoint_times)
    searched = list(findings(problem, trajectory, measure=measure))
    return found + [finding.fault() for finding in searched if not finding.holds], searched


def faults(problem: Problem, trajectory: Trajectory, waypoint_times: Sequence[float]) -> list[str]:
    """Return every way in which a trajectory breaks a problem. None means that it is proved."""
    return examine(problem, trajectory, waypoint_times, measure=False)[0]


def path_faults(problem: Problem, trajectory: Trajectory, since: float = 0.0) -> list[str]:
    """Return the faults in space and limits alone, from a time on. Stops are not checked."""
    return [found.fault() for found in findings(problem, trajectory, since) if not found.holds]
