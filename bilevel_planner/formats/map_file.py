"""Read a `Map` from a file."""

from __future__ import annotations

from bilevel_planner.checks import choice
from bilevel_planner.formats.source import FilePath, blaming
from bilevel_planner.maps.occupancy import floor_plan_map, octree_map
from bilevel_planner.obstacle_map import UNKNOWN_SPACE, Map, from_file


def load_map(path: FilePath, unknown: str = "blocked") -> Map:
    """Return the map in a PCD, PLY, OctoMap, Nav2, LAS, LAZ, .npy or x y z text file.

    `unknown` says whether the space that an OctoMap or a floor plan has not seen is `blocked` or
    `free`. A file that cannot be used raises `InvalidProblem`.
    """
    # The readers import Numba, which would slow every `import bilevel_planner`.
    from bilevel_planner.formats.maps.any_format import FloorPlan, Octree, read_map

    choice(unknown, UNKNOWN_SPACE, "unknown")
    contents = read_map(path)
    with blaming(path):
        if isinstance(contents, Octree):
            return from_file(octree_map(*contents, unknown), path)
        if isinstance(contents, FloorPlan):
            return from_file(floor_plan_map(*contents, unknown), path)
        return from_file(Map(contents, unknown), path)
