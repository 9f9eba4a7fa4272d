"""Read points from NumPy's `.npy`, without trusting its header or unpickling anything."""

from __future__ import annotations

import math
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.binary_rows import Coordinate, find_axes, read_records
from bilevel_planner.formats.maps.limits import check_count, check_length

_MOST_COLUMNS = 16  # x, y and z with a colour, a normal and a few more; a wider array is an image


def read_npy(file: BinaryIO) -> Array:
    shape, by_columns, dtype = _header(file)
    if dtype.names and dtype.fields:
        fields = [dtype.fields[dtype.names[axis]] for axis in find_axes(dtype.names)]
        places = [Coordinate(field[1], _numeric(field[0])) for field in fields]
        check_count(count := math.prod(shape), "points")
        return read_records(file, count, dtype.itemsize, places)
    size = _numeric(dtype).itemsize
    is_organised = len(shape) == 3 and shape[2] <= 4 and dtype.kind == "f"  # as a depth camera's
    if not (len(shape) == 2 or is_organised) or not 3 <= shape[-1] <= _MOST_COLUMNS:
        hint = "; save its transpose" if len(shape) == 2 and shape[0] in (3, 4) else ""
        raise InvalidProblem(f"has the shape {shape}, but a map has a row of x, y, z a point{hint}")
    check_count(count := math.prod(shape[:-1]), "points")
    if not by_columns:
        places = [Coordinate(axis * size, dtype) for axis in range(3)]
        return read_records(file, count, shape[-1] * size, places)
    check_length(file, count * shape[-1] * size, f"{count:,} points")
    return np.frombuffer(file.read(3 * count * size), dtype).reshape(3, count).T.astype(float, "C")


def _header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        if npy_format.read_magic(file) == (1, 0):
            header = npy_format.read_array_header_1_0(file)
        else:
            header = npy_format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, TokenError) as error:
        reason = str(error).partition("\n")[0][:100]
        raise InvalidProblem(f"is cut short or corrupt in its header: {reason}") from None
    if min(header[0], default=0) < 0:
        raise InvalidProblem(f"is corrupt: its header gives the shape {header[0]}")
    return header


def _numeric(dtype: np.dtype) -> np.dtype:
    if dtype.kind not in "fiu":
        raise InvalidProblem(f"holds values of the type {dtype}, but a map's points are numbers")
    return dtype
