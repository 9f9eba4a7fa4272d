"""Start a draft from an earlier plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel_planner.checks import Array
from bilevel_planner.solver.newton.draft import CLOCK, YAW, Draft
from bilevel_planner.solver.newton.space import Space
from bilevel_planner.trajectory import Trajectory

_NEAR = 0.1  # m; how far outside its new sets an old knot may lie


def states_at(trajectory: Trajectory, times: Array) -> Array:
    """Return a draft's columns, but for time, at some times."""
    orders = [trajectory(times, order) for order in range(5)]
    return np.hstack([rows[:, :3] for rows in orders] + [rows[:, 3:] for rows in orders[:3]])


def warmed(draft: Draft, space: Space, earlier: Trajectory) -> tuple[Draft, bool] | None:
    """Return a draft with the earlier knots that still fit, and whether those are all of them.

    Knots are paired from the goal backwards, since a replan in flight has lost its first ones.
    """
    moving = earlier.coefficients[:, :, 1:].any(axis=(1, 2))
    seconds = earlier.durations[moving]
    states = states_at(earlier, np.append(earlier.knot_times[:-1][moving], earlier.duration))
    states[:, :3] -= space.origin
    if not (np.isfinite(states).all() and (seconds > 0).all()):
        return None
    count = 0
    while count < min(len(states), len(draft.values)) and _fits(draft, space, -1 - count, states):
        count += 1
    if count < 2:
        return None
    values, durations = draft.values.copy(), draft.durations.copy()
    loose = draft.free[-count:, :CLOCK] > 0
    loose[:, YAW:] &= draft.turns and abs(states[-1, YAW] - values[-1, YAW]) < np.pi
    values[-count:, :CLOCK][loose] = states[-count:][loose]
    durations[1 - count :] = seconds[len(seconds) + 1 - count :]
    fixed = (draft.free[:, CLOCK] == 0).nonzero()[0]
    for first, last in zip(fixed, fixed[1:], strict=False):
        durations[first:last] *= draft.durations[first:last].sum() / durations[first:last].sum()
    return replace(draft, values=values, durations=durations), count == len(values)


def _fits(draft: Draft, space: Space, knot: int, states: Array) -> bool:
    """Return whether an old knot, counted from the end, may stand in for the new one."""
    x, y, z = states[knot, :3].tolist()
    if not draft.free[knot, 0]:
        return bool(np.linalg.norm(draft.values[knot, :3] - (x, y, z)) < 5 * _NEAR)
    index = knot + len(draft.values)
    sets = [*draft.piece_sets[max(index - 1, 0) : index + 1].flat, draft.knot_sets[knot, 0]]
    return all(space.depth(int(member), (x, y, z)) > -_NEAR for member in sets)
