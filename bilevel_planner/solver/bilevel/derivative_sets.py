"""Assign the velocities and accelerations that have sets: the paper's Remark 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Array
from bilevel_planner.solver.bilevel import kernels
from bilevel_planner.solver.bilevel.formulation import Formulation

_ROUNDS = 4  # a bound keeps the time linear; every round ends inside the sets


def smoothest(
    form: Formulation, rows: NDArray[np.intp], waypoints: Array, durations: Array
) -> Array:
    """Return ξ after a projected Newton step in some of its rows.

    The cost is quadratic in them, so the step ends where the lower level would put them if they
    were free. Those that the projection moves are kept, and the rest step again to suit them.
    """
    if not len(rows):
        return waypoints
    position, movable = form.lower.splines[0], form.lower.movable
    knots, assigned = position.values.copy(), position.assigned.copy()
    entries = knots.reshape(-1, 3)
    for _ in range(_ROUNDS):
        entries[movable] = waypoints
        assigned.flat[movable] = True
        assigned.flat[movable[rows]] = False
        kernels.solve(position.basis, assigned, durations, knots)
        wanted = entries.take(movable, 0)
        waypoints = form.sets.project(wanted)
        inside = (waypoints[rows] == wanted[rows]).all(1)
        if inside.all() or not inside.any():
            break
        rows = rows[inside]
    return waypoints
