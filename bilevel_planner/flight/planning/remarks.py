"""What a pilot should be told about a plan, though it is sound."""

from __future__ import annotations

import numpy as np

from bilevel_planner.flight.reference.segment import Segment
from bilevel_planner.reviewing import review

SUBJECTS = ("budget", "astray", "ground", "route")
_GROUND_CLEARANCE = 0.08  # m from z = 0, within which a vehicle is taken to be on the ground
_LONGEST_SLIDE = 0.5  # m
_SAMPLES = 200


def on(segment: Segment) -> tuple[dict[str, str], float | None]:
    """Return a warning for each of `SUBJECTS` that a route's new plan gives cause for.

    Also return the farthest that it strays from the straight legs.
    """
    plan, problem, rules, route = segment.plan, segment.problem, segment.rules, segment.begun.route
    assert plan and problem and rules and route
    found = {}
    if plan.status != "optimal":
        found["budget"] = "the solve stopped early, so the plan may be slower than need be"
    if (index := rules.astray(route)) is not None:
        found["astray"] = f"pose {index} is outside safety set {index}, which overrules it"
    low = any(stop.position and abs(stop.position[2]) < _GROUND_CLEARANCE for stop in problem.stops)
    if low and (slide := _slide(segment)) > _LONGEST_SLIDE:
        found["ground"] = f"the route slides along the ground, at z = 0, for {slide:.1f} m"
    reviewed = review(problem, plan)
    if warnings := (*reviewed.warnings, *plan.notes):
        found["route"] = "; ".join(warnings)
    return found, reviewed.stray


def _slide(segment: Segment) -> float:
    """Return the horizontal distance that a path covers at the height of the ground."""
    points = segment.path(np.linspace(0.0, segment.path.duration, _SAMPLES))
    low = np.abs(points[:, 2]) < _GROUND_CLEARANCE
    return float(np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1) @ (low[1:] & low[:-1]))
