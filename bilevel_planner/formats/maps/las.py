"""Read LAS and LAZ surveys with laspy, in metres."""

from __future__ import annotations

import logging
import re
import struct
from typing import Any, BinaryIO

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.extras import require
from bilevel_planner.formats.maps.limits import BLOCK_BYTES, bytes_left, check_count, check_length
from bilevel_planner.formats.table.columns import geographic

# The header's size, the offset of the points, the number of records between the two, the format.
_LAYOUT = struct.Struct("<94xHIIB")
_RECORD_HEADER_BYTES = 54
_COMPRESSED = 0x80  # a bit of the format
_CHUNK_TABLE_OFFSET, _CHUNK_TABLE = struct.Struct("<q"), struct.Struct("<II")
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}  # in a chunk of LAZ, by the format of its points
# GeoTIFF's keys and EPSG's codes.
_MODEL_KEY, _LEVEL_UNIT_KEY, _VERTICAL_UNIT_KEY = 1024, 3076, 4099
_GEOGRAPHIC_MODEL = 2
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WKT_UNIT = re.compile(r'(?<![A-Z])(?:LENGTH)?UNIT\["[^"]*",\s*([0-9]*\.?[0-9]+)')


def read_las(file: BinaryIO) -> Array:
    laspy = require("laspy", "las")
    if _check_layout(file):
        require("lazrs", "las")
    try:
        reader = laspy.open(
            file, closefd=False, read_evlrs=False, laz_backend=laspy.LazBackend.Lazrs
        )
        return _points(reader, file) * _unit(reader.header)
    except (InvalidProblem, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # laspy raises many kinds, and a panic in lazrs is no Exception
        raise InvalidProblem(f"is cut short or corrupt: {str(error)[:100]}") from None


def _check_layout(file: BinaryIO) -> bool:
    """Refuse counts that the libraries would trust. Return whether the points are compressed."""
    size = bytes_left(file)
    if size < _LAYOUT.size:
        raise InvalidProblem("is cut short within its header")
    header_bytes, first_point, records, form = _LAYOUT.unpack(file.read(_LAYOUT.size))
    if first_point > size:
        raise InvalidProblem(f"is cut short: its points begin at byte {first_point:,} of {size:,}")
    if header_bytes + records * _RECORD_HEADER_BYTES > first_point:
        raise InvalidProblem(f"is corrupt: {records:,} records do not fit before its points")
    if form & _COMPRESSED:
        _check_chunk_table(file, first_point, size)
    file.seek(0)
    return bool(form & _COMPRESSED)


def _check_chunk_table(file: BinaryIO, first_point: int, size: int) -> None:
    file.seek(first_point)
    check_length(file, _CHUNK_TABLE_OFFSET.size, "compressed points")
    (table,) = _CHUNK_TABLE_OFFSET.unpack(file.read(_CHUNK_TABLE_OFFSET.size))
    if table == -1:  # a writer that could not seek put the offset last
        file.seek(size - _CHUNK_TABLE_OFFSET.size)
        (table,) = _CHUNK_TABLE_OFFSET.unpack(file.read())
    if not first_point < table <= size - _CHUNK_TABLE.size:
        raise InvalidProblem(f"is cut short: its table of chunks is at byte {table:,} of {size:,}")
    file.seek(table)
    _, chunks = _CHUNK_TABLE.unpack(file.read(_CHUNK_TABLE.size))
    if chunks > table - first_point:
        raise InvalidProblem(f"is corrupt: {chunks:,} chunks do not fit in it")


def _check_layers(header: Any, file: BinaryIO) -> None:
    """Refuse a chunk whose layers are longer than it is, as lazrs would allocate them.

    A chunk begins with one whole point, its number of points, and the length of each layer.
    """
    lazrs, form = require("lazrs", "las"), header.point_format
    lengths = struct.Struct(f"<{form.size}x4x{_LAYERS[form.id] + form.num_extra_bytes}I")
    file.seek(header.offset_to_point_data)
    chunks = lazrs.read_chunk_table(file, lazrs.LazVlr(header.vlrs.get("LasZipVlr")[0].record_data))
    start = header.offset_to_point_data + _CHUNK_TABLE_OFFSET.size
    for _, length in chunks:
        file.seek(start)
        check_length(file, length, "a chunk")
        if length and sum(lengths.unpack(file.read(lengths.size))) > length:
            raise InvalidProblem(f"is corrupt in its chunk at byte {start:,}")
        start += length


def _points(reader: Any, file: BinaryIO) -> Array:
    header = reader.header
    check_count(header.point_count, "points")
    if not all(header.scales):
        raise InvalidProblem("is corrupt: the scale of its coordinates is zero")
    if header.are_points_compressed and header.point_format.id in _LAYERS:
        _check_layers(header, file)
    file.seek(header.offset_to_point_data)
    if not header.are_points_compressed:
        needed = header.point_count * header.point_format.size
        check_length(file, needed, f"{header.point_count:,} points")
    blocks = [np.empty((0, 3))]
    for chunk in reader.chunk_iterator(BLOCK_BYTES // header.point_format.size):
        with np.errstate(all="ignore"):
            points = np.column_stack([chunk.X, chunk.Y, chunk.Z]) * header.scales + header.offsets
        blocks.append(points[np.asarray(chunk.withheld) == 0])  # withheld means deleted
    return np.concatenate(blocks)


def _unit(header: Any) -> list[float]:
    """Return the metres in a unit of x, y and z, by the file's coordinate system if it has one."""
    level = vertical = None
    for record in header.vlrs:
        keys = {key.id: key.value_offset for key in getattr(record, "geo_keys", ())}
        is_wkt = type(record).__name__ == "WktCoordinateSystemVlr"
        plane, *height = re.split(r"VERT_?CR?S\[", record.string if is_wkt else "")
        in_degrees = re.search(r"GEOGCR?S\[", plane) and not re.search(r"PROJCR?S\[", plane)
        if in_degrees or keys.get(_MODEL_KEY) == _GEOGRAPHIC_MODEL:
            raise geographic("its coordinates are")
        level = _last_unit(plane) or level or _METRES.get(keys.get(_LEVEL_UNIT_KEY, 0))
        vertical = (
            _last_unit("".join(height)) or vertical or _METRES.get(keys.get(_VERTICAL_UNIT_KEY, 0))
        )
    unit = [level or 1.0, level or 1.0, vertical or level or 1.0]
    if unit != [1.0] * 3:
        logging.getLogger("bilevel_planner").warning(
            "The survey is not in metres, so its x and y were multiplied by %.9g and its z by "
            "%.9g. Give the stops in metres.",
            *unit[1:],
        )
    return unit


def _last_unit(wkt: str) -> float | None:
    units = _WKT_UNIT.findall(wkt)
    return float(units[-1]) if units else None
