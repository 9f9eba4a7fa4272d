"""Read the vertices of a PLY file, as text or binary of either byte order."""

from __future__ import annotations

import logging
from typing import BinaryIO, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.binary_rows import Coordinate, find_axes, read_records
from bilevel_planner.formats.maps.header import HeaderLine, read_header
from bilevel_planner.formats.maps.limits import BLOCK_BYTES, check_count, check_length
from bilevel_planner.formats.maps.text_rows import RowFormat, check_row_count, read_rows

_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
    "float16": "f2",
    "float32": "f4",
    "float64": "f8",
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}
_LIST = "list"


class _Element(NamedTuple):
    line: HeaderLine
    name: str
    rows: int
    names: list[str]  # of its properties
    types: list[str]  # NumPy's codes for them, or _LIST

    def sizes(self) -> list[int]:
        if _LIST in self.types:
            raise self.line.error(
                f"the element {shown(self.name)} has a list property, which is read only after "
                "the vertices; save the points alone"
            )
        return [np.dtype(code).itemsize for code in self.types]


def read_ply(file: BinaryIO) -> Array:
    header = read_header(file, "end_header")
    order, elements = _byte_order(header), _elements(header)
    names = [element.name for element in elements]
    if "vertex" not in names:
        raise InvalidProblem(f"has no element named vertex among {shown(names)}")
    *before, vertices = elements[: names.index("vertex") + 1]
    is_last = not any(element.rows for element in elements[len(before) + 1 :])
    check_count(vertices.rows, "points")
    axes, sizes = find_axes(vertices.names), vertices.sizes()
    if order:
        skipped = sum(element.rows * sum(element.sizes()) for element in before)
        check_length(file, skipped, "other elements")
        file.seek(skipped, 1)
        places = [Coordinate(sum(sizes[:i]), np.dtype(order + vertices.types[i])) for i in axes]
        points = read_records(file, vertices.rows, sum(sizes), places)
        if is_last and len(file.read(BLOCK_BYTES).rstrip(b"\0\r\n")) >= sum(sizes):
            raise InvalidProblem(f"is corrupt: more than its {vertices.rows:,} points follow")
    else:
        skipped, most = sum(element.rows for element in before), None if is_last else vertices.rows
        points = read_rows(file, header[-1].number + 1, RowFormat(axes, len(sizes)), skipped, most)
        check_row_count(len(points), vertices.rows)
    if any(element.name in ("face", "tristrips") and element.rows for element in elements):
        logging.getLogger("bilevel_planner").warning(
            "The map is a mesh, and only its vertices are obstacles: a flight may pass through a "
            "face wider than twice the clearance. Sample the faces as points if any are that wide."
        )
    return points


def _byte_order(header: list[HeaderLine]) -> str:
    for line in header:
        if line.keyword == "format":
            if (name := "".join(line.words[:1]).lower()) not in _BYTE_ORDERS:
                known = ", ".join(_BYTE_ORDERS)
                raise line.error(f"the format must be one of {known}; got {shown(name)}")
            return _BYTE_ORDERS[name]
    raise InvalidProblem("its header has no line 'format'")


def _elements(header: list[HeaderLine]) -> list[_Element]:
    elements: list[_Element] = []
    for line in header:
        words = [word.lower() for word in line.words]
        if line.keyword == "element":
            if len(words) != 2:
                raise line.error("an element needs a name and a count")
            elements.append(_Element(line, words[0], line.whole(words[1]), [], []))
        elif line.keyword == "property":
            if not elements or len(words) < 2:
                raise line.error("a property needs a type and a name, and an element above it")
            if words[0] != _LIST and words[0] not in _TYPES:
                raise line.error(f"{shown(words[0])} is not a type of PLY")
            elements[-1].names.append(" ".join(words[1:]))
            elements[-1].types.append(_TYPES.get(words[0], _LIST))
    return elements
