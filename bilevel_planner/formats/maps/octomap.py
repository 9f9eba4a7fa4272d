"""Read OctoMap's binary trees, `.bt`.

After the header, each inner node is two bytes, depth first. They hold two bits for each of its
eight children, which say whether that child is unknown, free, occupied or another inner node.
"""

from __future__ import annotations

from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bilevel_planner.array_types import Indices
from bilevel_planner.checks import positive, shown
from bilevel_planner.compiled.jit import inlined, kernel
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.header import by_keyword, read_header
from bilevel_planner.formats.maps.limits import check_count

_DEPTH = 16  # the root is 2¹⁶ voxels wide, and centred on the origin
_UNKNOWN, _FREE, _OCCUPIED, _INNER = range(4)
_SOUND, _CUT, _TOO_DEEP = range(3)

Cubes = Indices  # rows of the least corner's x, y and z and the side, all in voxels


class Octree(NamedTuple):
    resolution: float
    occupied: Cubes
    free: Cubes


def read_octomap(file: BinaryIO) -> Octree:
    header = by_keyword(read_header(file, "data"), "size", "res")
    nodes = header["size"].whole(header["size"].value())
    check_count(nodes, "nodes")
    try:
        resolution = positive(float(header["res"].value()))
    except ValueError:
        given = shown(" ".join(header["res"].words))
        raise header["res"].error(f"res must be a positive number, got {given}") from None
    if nodes == 0:
        return Octree(resolution, np.empty((0, 4), np.int64), np.empty((0, 4), np.int64))
    data = file.read(2 * nodes)
    words = np.frombuffer(data, np.uint8, len(data) // 2 * 2)
    cubes = np.empty((min(nodes, 4 * len(words)), 4), np.int64)
    fault, occupied, free, inner = _walk(words, cubes)
    if fault == _TOO_DEEP:
        raise InvalidProblem(f"is corrupt: its tree is more than {_DEPTH} levels deep")
    found = occupied + free + inner
    if fault == _CUT and found < nodes:
        raise InvalidProblem(f"is cut short: it ends after {found:,} of its {nodes:,} nodes")
    if found != nodes or fault == _CUT:
        raise InvalidProblem(
            f"is corrupt: the header promises {nodes:,} nodes, but its tree does not match"
        )
    return Octree(resolution, cubes[:occupied], cubes[len(cubes) - free :])


@kernel
def _walk(data: NDArray[np.uint8], cubes: Cubes) -> tuple[int, int, int, int]:
    """Write occupied leaves from the front of `cubes`, and free ones from its back.

    Return what is wrong, if anything, and the numbers of occupied, free and inner nodes.
    """
    waiting = np.empty((8 * _DEPTH, 4), np.int64)  # inner nodes, the next one last
    waiting[0, 0] = waiting[0, 1] = waiting[0, 2] = -(2 ** (_DEPTH - 1))
    waiting[0, 3] = 2**_DEPTH
    height, occupied, free, inner = 1, 0, 0, 0
    while height:
        if 2 * inner == len(data):
            return _CUT, occupied, free, inner
        height -= 1
        x, y, z = waiting[height, 0], waiting[height, 1], waiting[height, 2]
        side = waiting[height, 3] // 2
        children = np.int64(data[2 * inner]) + 256 * np.int64(data[2 * inner + 1])
        inner += 1
        for child in range(7, -1, -1):
            state = children >> 2 * child & 3
            cube = x + side * (child & 1), y + side * (child >> 1 & 1), z + side * (child >> 2)
            if state == _INNER:
                if side == 1:
                    return _TOO_DEEP, occupied, free, inner
                _write(waiting, height, cube, side)
                height += 1
            elif state != _UNKNOWN:
                if occupied + free < len(cubes):  # or else the header is wrong
                    row = occupied if state == _OCCUPIED else len(cubes) - 1 - free
                    _write(cubes, row, cube, side)
                occupied += state == _OCCUPIED
                free += state == _FREE
    return _SOUND, occupied, free, inner


@inlined
def _write(cubes: Cubes, row: int, corner: tuple[int, int, int], side: int) -> None:
    cubes[row, 0], cubes[row, 1], cubes[row, 2] = corner
    cubes[row, 3] = side
