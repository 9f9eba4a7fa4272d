"""Read x, y and z from binary records of one size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.limits import BLOCK_BYTES, check_length


class Coordinate(NamedTuple):
    """Where x, y or z lies in a record, and how it is stored."""

    offset: int
    dtype: np.dtype


def find_axes(names: Sequence[str]) -> list[int]:
    """Return the places of x, y and z among the names of a point's fields."""
    lower = [name.lower() for name in names]
    for axis in "xyz":
        if lower.count(axis) != 1:
            amount = "more than one field" if axis in lower else "no field"
            raise InvalidProblem(f"has {amount} named {axis} among {shown(list(names))}")
    return [lower.index(axis) for axis in "xyz"]


def unpack(data: bytes, stride: int, coordinates: Sequence[Coordinate], points: Array) -> None:
    """Fill `points` from records that begin every `stride` bytes."""
    with np.errstate(invalid="ignore"):  # widening a signalling NaN would warn
        for axis, (offset, dtype) in enumerate(coordinates):
            points[:, axis] = np.ndarray(len(points), dtype, data, offset, (stride,))


def read_records(
    file: BinaryIO, count: int, stride: int, coordinates: Sequence[Coordinate]
) -> Array:
    check_length(file, count * stride, f"{count:,} points")
    points = np.empty((count, 3))
    step = max(BLOCK_BYTES // stride, 1)
    for first in range(0, count, step):
        block = points[first : first + step]
        unpack(file.read(len(block) * stride), stride, coordinates, block)
    return points
