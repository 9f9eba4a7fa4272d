"""Read the Point Cloud Library's PCD files: `ascii`, `binary` and `binary_compressed`."""

from __future__ import annotations

import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.checks import shown
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.binary_rows import Coordinate, find_axes, read_records
from bilevel_planner.formats.maps.header import HeaderLine, by_keyword, read_header
from bilevel_planner.formats.maps.limits import BLOCK_BYTES, check_count, check_length
from bilevel_planner.formats.maps.lzf import GREATEST_RATIO, unpack_lzf
from bilevel_planner.formats.maps.text_rows import RowFormat, check_row_count, read_rows

_PADDING = "_"  # the name of a field that only aligns the next
_SIZES = {"F": (4, 8), "I": (1, 2, 4, 8), "U": (1, 2, 4, 8)}
_LENGTHS = struct.Struct("<II")  # of the compressed data, and of what it unpacks to


class _Field(NamedTuple):
    name: str
    kind: str
    size: int
    values: int

    @property
    def length(self) -> int:
        return self.size * self.values


def read_pcd(file: BinaryIO) -> Array:
    header = by_keyword(read_header(file, "DATA"))
    fields, count, data = _fields(header), _point_count(header), header["data"]
    check_count(count, "points")
    storage = data.value().lower()
    if storage == "ascii":
        return _read_ascii(file, data.number + 1, fields, count)
    if storage == "binary":
        stride = sum(field.length for field in fields)
        points = read_records(file, count, stride, _coordinates(fields))
        if len(rest := file.read(BLOCK_BYTES).rstrip(b"\0\r\n")) >= stride:  # PCL pads with zeros
            check_row_count(count + len(rest) // stride, count)
        return points
    if storage == "binary_compressed":
        return _read_compressed(file, fields, count)
    raise data.error(f"DATA must be ascii, binary or binary_compressed, got {shown(storage)}")


def _fields(header: dict[str, HeaderLine]) -> list[_Field]:
    if (names := header.get("fields") or header.get("columns")) is None:
        raise InvalidProblem("its header has no line 'FIELDS'")

    def each(keyword: str, default: str) -> HeaderLine:  # early versions leave these lines out
        line = header.get(keyword, names._replace(words=[default] * len(names.words)))
        if len(line.words) != len(names.words):
            raise line.error(f"has {len(line.words)} values for {len(names.words)} fields")
        return line

    kinds, sizes, counts = each("type", "F"), each("size", "4"), each("count", "1")
    return [
        _Field(name, kinds.words[i].upper(), sizes.whole(size), counts.whole(counts.words[i]))
        for i, (name, size) in enumerate(zip(names.words, sizes.words, strict=True))
    ]


def _point_count(header: dict[str, HeaderLine]) -> int:
    points, width, height = (
        line.whole(line.value()) if (line := header.get(keyword)) else None
        for keyword in ("points", "width", "height")
    )
    if width is None:
        if points is None:
            raise InvalidProblem("its header has no line 'POINTS'")
        return points
    if points not in (None, area := width * (height or 1)):
        raise header["points"].error(f"is corrupt: WIDTH times HEIGHT is {area:,}, not {points:,}")
    return area


def _axes(fields: list[_Field]) -> list[int]:
    axes = find_axes([field.name for field in fields])
    for name, kind, size, values in (fields[axis] for axis in axes):
        if size not in _SIZES.get(kind, ()) or values != 1:
            raise InvalidProblem(
                f"its field {name} is not one number: TYPE {shown(kind)}, SIZE {size}, "
                f"COUNT {values}"
            )
    return axes


def _coordinates(fields: list[_Field]) -> list[Coordinate]:
    return [
        Coordinate(
            sum(field.length for field in fields[:axis]),
            np.dtype(f"<{fields[axis].kind.lower()}{fields[axis].size}"),
        )
        for axis in _axes(fields)
    ]


def _without_padding(fields: list[_Field]) -> list[_Field]:
    return [field for field in fields if field.name != _PADDING]


def _read_ascii(file: BinaryIO, first_line: int, fields: list[_Field], count: int) -> Array:
    start = file.tell()
    first_row = file.read(BLOCK_BYTES).lstrip().partition(b"\n")[0].partition(b"\r")[0]
    file.seek(start)
    if len(first_row.split()) != sum(field.values for field in fields):
        fields = _without_padding(fields)  # some writers name the padding, and print none
    columns = [sum(field.values for field in fields[:axis]) for axis in _axes(fields)]
    points = read_rows(file, first_line, RowFormat(columns, sum(f.values for f in fields)))
    check_row_count(len(points), count)
    return points


def _read_compressed(file: BinaryIO, fields: list[_Field], count: int) -> Array:
    """The data unpacks to all values of the first field, then all of the second, and so on."""
    if count == 0:
        return np.empty((0, 3))
    check_length(file, _LENGTHS.size, "the lengths of its data")
    packed, unpacked = _LENGTHS.unpack(file.read(_LENGTHS.size))
    if unpacked != count * sum(field.length for field in fields):
        fields = _without_padding(fields)
    coordinates, needed = _coordinates(fields), count * sum(field.length for field in fields)
    if unpacked != needed:
        raise InvalidProblem(
            f"is corrupt: {count:,} points take {needed:,} bytes, but its data unpacks to "
            f"{unpacked:,}"
        )
    check_length(file, packed, "compressed data")
    damaged = InvalidProblem("is corrupt: its compressed data does not unpack")
    if unpacked > GREATEST_RATIO * packed:
        raise damaged
    data = np.empty(unpacked, np.uint8)
    if not unpack_lzf(np.frombuffer(file.read(packed), np.uint8), data):
        raise damaged
    points = np.empty((count, 3))
    with np.errstate(invalid="ignore"):  # widening a signalling NaN would warn
        for axis, (offset, dtype) in enumerate(coordinates):
            points[:, axis] = np.ndarray(count, dtype, data, offset * count)
    return points
