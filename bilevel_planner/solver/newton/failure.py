"""Say where and why the method gave up. None of this proves that there is no plan."""

from __future__ import annotations

import numpy as np

from bilevel_planner.certificate import proof
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.problem import stop_name
from bilevel_planner.solver.contract import Candidate
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.interior_point import InteriorPointRun
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.to_trajectory import flight_of, stop_times

_IN_THE_WAY = 0.8  # of the worst breach; smaller ones may be only its neighbours giving way
_BINDING = 0.03  # the margin under which a limit is named as holding the flight back


def leg_in_the_way(space: Space, miss: InteriorPointRun, nearest: Candidate) -> NoPlanFound | None:
    """Name the first leg on which the nearest miss breaks a constraint, and what it breaks.

    It breaks none if it was refused for a map, which the solver does not see.
    """
    problem, slacks = space.problem, miss.diagnosis()[1]["slack"]
    begin = miss.draft.knot_times()[np.argmax(slacks <= _IN_THE_WAY * slacks.min())]
    arrivals = np.maximum.accumulate(stop_times(space, miss.draft))
    leg = int(np.clip(arrivals.searchsorted(begin, "right"), 1, len(arrivals) - 1))
    faults = proof.faults(problem, nearest.trajectory, nearest.waypoint_times)
    if not faults:
        return None
    return NoPlanFound(
        f"newton gave up on the leg from {stop_name(problem, leg - 1)} to "
        f"{stop_name(problem, leg)}; in the nearest flight that it found, {'; '.join(faults[:3])}"
    )


def too_late(space: Space, fastest: Draft) -> NoPlanFound | None:
    """Describe the first fixed time that the fastest draft misses, if it misses any."""
    problem, fixed = space.problem, np.flatnonzero(~np.isnan(fastest.knots["time"]))
    taken, allowed = np.diff(fastest.knot_times()[fixed]), np.diff(fastest.knots["time"][fixed])
    if (taken <= allowed).all():
        return None
    run = int(np.argmax(taken > allowed))
    first, last = (
        stop_name(problem, stop) for stop in fastest.knots["stop"][fixed[run : run + 2]].tolist()
    )
    found = proof.examine(problem, *flight_of(space, fastest), measure=True)[1]
    binding = [each.name for each in found if each.unit != "m" and each.relative < _BINDING]
    names = [name if name == "leg_speed" else f"limits.{name}" for name in dict.fromkeys(binding)]
    return NoPlanFound(
        f"newton gave up: the fastest flight that it found from {first} to {last} takes "
        f"{taken[run]:.4g} s, but there are only {allowed[run]:.4g} s to move in; it is held back "
        f"by {', '.join(names) or 'the limits'}"
    )
