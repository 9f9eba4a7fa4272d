"""Cut a route into sections, each of which is searched inside one convex set.

Without a corridor a section is a leg. With one, it is the part of a leg that lies in one cell.
"""

from __future__ import annotations

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.certificate.claims import TOLERANCE
from bilevel_planner.maps.airspace import Airspace
from bilevel_planner.maps.stop_points import free_point_near
from bilevel_planner.regions import Ball, Region

# The 26 directions from the middle of a cube to its faces, edges and corners. The polytope with
# these normals and this distance to each face has its corners just inside the unit ball.
_DIRECTIONS = np.array([step for step in product((-1.0, 0.0, 1.0), repeat=3) if any(step)])
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_INRADIUS = 0.886


class Section(NamedTuple):
    airspace: Airspace
    leg: int
    begin: Vector
    end: Vector
    cell: int | None = None  # of the problem's own corridor


def sections_of(airspace: Airspace, points: list[Vector]) -> list[list[Section]] | None:
    """Return each leg's sections, or none if the corridor's cells do not form a chain."""
    corridor = airspace.problem.corridor
    if not corridor:
        return [[Section(airspace, leg, a, b)] for leg, (a, b) in enumerate(pairwise(points))]
    cells = [_faces_within(airspace, cell) for cell in corridor]
    depths = np.array([(c[:, 3] - points @ c[:, :3].T).min(axis=1, initial=1.0) for c in cells])
    holding = [np.flatnonzero(column >= -TOLERANCE).tolist() for column in depths.T]
    if not all(holding):
        return None
    legs, cell = [], holding[0][0]
    for leg, (here, goal) in enumerate(pairwise(points)):
        last = next((i for i in holding[leg + 1] if i >= cell), holding[leg + 1][-1])
        sections = []
        while cell != last:
            following = cell + (1 if last > cell else -1)
            joint = _joint(airspace, leg, np.vstack([cells[cell], cells[following]]), here)
            if joint is None:
                return None
            sections.append(Section(airspace.within(cells[cell]), leg, here, joint, cell))
            here, cell = joint, following
        legs.append([*sections, Section(airspace.within(cells[cell]), leg, here, goal, cell)])
    return legs


def _faces_within(airspace: Airspace, cell: Region) -> Array:
    """Return the faces of a cell less the clearance. A ball gives a polytope that lies in it."""
    if not isinstance(cell, Ball):
        return _inset(airspace.parts_of(cell)[0], airspace.clearance)
    reach = _INRADIUS * (cell.radius - airspace.clearance)
    return np.column_stack([_DIRECTIONS, _DIRECTIONS @ airspace.local(cell.center) + reach])


def _inset(faces: Array, depth: float) -> Array:
    return faces - [0.0, 0.0, 0.0, depth]


def _joint(airspace: Airspace, leg: int, overlap: Array, near: Vector) -> Vector | None:
    """Return a free point that is in two cells, with room about it if there is any."""
    for room in airspace.rooms:
        space = airspace.within(_inset(overlap, room)).space([near], leg)
        if joint := free_point_near(space._replace(clearance=airspace.clearance + room), near):
            return joint
    return None
