"""A dense path with a yaw at each waypoint, as a recording of poses has.

Each yaw is exact, so yaw needs a knot at every waypoint. The path does not, and would crawl on such
a mesh. So the path is solved first with no yaw, and then yaw alone with the path held.
"""

from __future__ import annotations

import numpy as np

from bilevel_planner.solver.newton.draft import Draft, with_knots_at
from bilevel_planner.solver.newton.initial.in_motion import draft_in_motion
from bilevel_planner.solver.newton.initial.simplification import DENSE, FEW_STOPS
from bilevel_planner.solver.newton.interior_point import InteriorPointRun
from bilevel_planner.solver.newton.records import NONE, POSITION
from bilevel_planner.solver.newton.refinement import Refinement
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.solver.newton.to_trajectory import stop_times
from bilevel_planner.solver.newton.yaw import given_yaws, set_yaw

_SPACING = 0.5  # of their mean distance in time, that the waypoints are kept apart
_SHORTEST = 1e-4  # s between two knots


def has_dense_yaws(space: Space, draft: Draft) -> bool:
    """Return whether a draft has many short pieces that end at a waypoint with a yaw."""
    if not space.has_yaw or len(draft.durations) <= FEW_STOPS or space.problem.heading == "forward":
        return False
    knots = given_yaws(space, draft)[0]
    return int(np.count_nonzero(draft.durations[knots[knots > 0] - 1] < 2 * DENSE)) > FEW_STOPS


def solve_path_then_yaw(refinement: Refinement, price: float) -> InteriorPointRun | None:
    """Return a feasible run, or None if the path's own pace is too quick for the yaw limits."""
    space = refinement.space
    path = refinement.solve(draft_in_motion(space, price, keeps_yaw=False), spacing=_SPACING)
    if not path.feasible:
        return None
    stops = np.setdiff1d(np.flatnonzero(space.stops["has_yaw"]), path.draft.knots["stop"])
    curve = path.draft.curve(space.problem.continuity)
    draft = with_knots_at(path.draft, curve, stop_times(space, path.draft)[stops], stops)
    if not draft.durations.min() > _SHORTEST:
        return None
    draft.free[:, :, POSITION], draft.knots["time"] = False, draft.knot_times()
    set_yaw(space, draft, *given_yaws(space, draft))
    knots, passes = draft.knots, draft.passes
    knots["cell"], knots["tube"], knots["speed"], draft.passes = NONE, NONE, np.inf, passes[:0]
    run = InteriorPointRun(space.with_yaw_alone(), draft, refinement.time_weight)
    run.run(refinement.budget, is_warm=True)
    draft.passes, run.converged = passes, run.converged and path.converged
    return run if run.feasible else None
