"""Lead away from a start that is a little too near an obstacle."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import NoPlanFound
from bilevel_planner.map_rules import escape_gap
from bilevel_planner.maps.airspace import Airspace
from bilevel_planner.maps.box_tree import distances
from bilevel_planner.maps.cells import cell_around
from bilevel_planner.maps.free_space import free_length
from bilevel_planner.maps.search import Outcome
from bilevel_planner.maps.stop_points import free_point_near
from bilevel_planner.maps.way import way_between

# With these, the cells stay inside `map_rules.escape_radius`.
_COASTING_SECONDS = (0.4, 0.2, 0.0)
_FARTHEST = 2.0  # clearances from where the vehicle would coast to
_ROOM_SHARES = (0.5, 0.05)
_MOMENT = 0.01  # s ahead at which to see whether the start is moving nearer
_ROUNDING = 1e-9  # m


def escape(
    airspace: Airspace, start: Vector, gap: float, deadline: float
) -> tuple[list[Array], Vector]:
    """Return cells that lead from the start to a free point, and that point.

    They come no nearer to the map than the start is, unless it is already moving nearer.
    """
    velocity = np.array(airspace.local(airspace.problem.start.velocity or (0.0, 0.0, 0.0)))
    ends, kept = list(_ends(airspace, start, velocity)), gap - _ROUNDING
    if distances(airspace.tree, np.array([start + _MOMENT * velocity]), gap)[0] < kept:
        kept = escape_gap(gap, airspace.clearance, math.hypot(*velocity))
    near = airspace.space([start, *ends], 0)._replace(clearance=kept)
    in_sight = [end for end in ends if free_length(near, np.array([start, end])) == 2]
    for end in in_sight[:1] or ends[-1:]:
        outcome, corners = way_between(near, start, end, deadline)
        if outcome == Outcome.FOUND:
            segments = pairwise(map(tuple, corners.tolist()))
            shape = near.clearance, airspace.clearance, airspace.walls
            return [cell_around(airspace.tree, a, b, *shape) for a, b in segments], end
    raise NoPlanFound(
        f"start is {gap:.3f} m from the map, less than the clearance of {airspace.clearance:g} m, "
        "and no way was found that leads away without coming nearer"
    )


def _ends(airspace: Airspace, start: Vector, velocity: Array) -> Iterator[Vector]:
    """Yield free points near where the vehicle would coast to, the farthest along first."""
    for seconds in _COASTING_SECONDS if velocity.any() else (0.0,):
        x, y, z = (start + seconds * velocity).tolist()
        space = airspace.space([start, (x, y, z)], 0)
        for share in _ROOM_SHARES:
            roomy = space._replace(clearance=airspace.clearance + share * airspace.room)
            if end := free_point_near(roomy, (x, y, z), _FARTHEST * airspace.clearance):
                yield end
                break
