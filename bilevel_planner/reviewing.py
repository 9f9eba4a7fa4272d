"""What a pilot should know about a plan that is sound, but may not be the flight that was meant."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array
from bilevel_planner.jaggedness import suggested_tolerance
from bilevel_planner.problem import Problem, packed_stops, stop_name
from bilevel_planner.result import Plan
from bilevel_planner.sampled_peaks import profile_of

_STRAY_ACCURACY = 1e-4  # m, or a fraction of a stray above 1 m
# A stray is large from this share of the legs beside it, but always from 5 m and never under 0.5 m.
_LARGE_STRAY_SHARE, _LARGE_STRAY_RANGE = 0.25, (0.5, 5.0)
_VIOLENT_TILT = math.radians(45)  # the most that PX4 allows by default


@dataclass(frozen=True, kw_only=True)
class Review:
    """How far a flight strays from the straight legs between its stops, and any warnings.

    `stray` is in metres, and `stray_time` says when. Both are none if a stop has no position.
    Each warning is a sentence that names the key which would put the matter right.
    """

    stray: float | None
    stray_time: float | None
    warnings: tuple[str, ...]


def review(problem: Problem, plan: Plan) -> Review:
    """Look over a plan for what its problem may have left unsaid. `certify` says if it is sound."""
    checks.instance(problem, Problem, "problem")
    checks.instance(plan, Plan, "plan")
    stray, time = _largest_stray(problem, plan)
    warnings = (
        tolerance_warning(problem, plan.duration),
        _stray_warning(problem, plan, stray, time),
        _tilt_warning(problem, plan),
    )
    return Review(stray=stray, stray_time=time, warnings=tuple(filter(None, warnings)))


def tolerance_warning(problem: Problem, duration: float | None = None) -> str | None:
    """Warn of a recorded or grid path that must be flown exactly. It needs no plan."""
    if problem.tolerance is not None or not (metres := suggested_tolerance(problem, duration)):
        return None
    return (
        f"the {len(problem.waypoints):,} waypoints look like a recorded or grid path, and passing "
        f"exactly through each makes the flight slow or rough; set a tolerance, such as "
        f"{metres:g} m, or 0 if they are meant exactly"
    )


def _largest_stray(problem: Problem, plan: Plan) -> tuple[float | None, float | None]:
    from bilevel_planner.certificate.path import near_legs  # imports Numba, which is slow

    if not packed_stops(problem).given[:, 0, 0].all():
        return None, None
    found = near_legs(_corners(problem), 0.0, plan.trajectory, 0.0, True, _STRAY_ACCURACY)
    return (abs(found.relative), found.time) if found.decided else (None, None)


def _stray_warning(
    problem: Problem, plan: Plan, stray: float | None, time: float | None
) -> str | None:
    has_own_space = problem.max_deviation or problem.corridor or problem.map is not None
    if stray is None or time is None or has_own_space:
        return None
    corners = _corners(problem)
    nearest = int(np.linalg.norm(corners - plan.trajectory(time)[:3], axis=1).argmin())
    around = slice(max(nearest - 1, 0), nearest + 2)
    legs = np.linalg.norm(np.diff(corners[around], axis=0), axis=1)
    large = np.clip(_LARGE_STRAY_SHARE * legs.min(), *_LARGE_STRAY_RANGE)
    # A region or a tolerance lets the flight pass wide of a stop on purpose.
    arrivals = [0.0, *plan.waypoint_times, plan.duration]
    if len(arrivals) == len(corners):
        passed = plan.trajectory(arrivals[around])[:, :3]
        large += np.linalg.norm(passed - corners[around], axis=1).max()
    if stray <= large:
        return None
    return (
        f"the flight strays {stray:.1f} m from the straight legs at {time:.1f} s, near "
        f"{stop_name(problem, nearest)}; set max_deviation to keep it closer"
    )


def _tilt_warning(problem: Problem, plan: Plan) -> str | None:
    limits = problem.limits
    if limits.tilt or limits.acceleration or limits.thrust_max:
        return None
    profile = profile_of(plan.trajectory, problem.drag)
    if not (tilt := profile.extreme("tilt")) > _VIOLENT_TILT:
        return None
    return (
        f"the flight needs a tilt of {math.degrees(tilt):.0f} degrees at "
        f"{profile.times[profile.values['tilt'].argmax()]:.1f} s, and no limit says that the "
        "vehicle can do that; set limits.tilt or limits.acceleration"
    )


def _corners(problem: Problem) -> Array:
    return packed_stops(problem).values[:, 0, :3]
