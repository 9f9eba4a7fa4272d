"""A visualization_msgs/MarkerArray, to and from CDR. Its layout is the same from Humble on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.messages.cdr import Reader, Writer
from bilevel_planner.rigid import NO_ROTATION, Quaternion

MARKER_ARRAY = "visualization_msgs/msg/MarkerArray"
CUBE, SPHERE, LINE_LIST, SPHERE_LIST, POINTS, TRIANGLE_LIST = 1, 2, 5, 7, 8, 11
ADD, DELETE, DELETEALL = 0, 2, 3

_COLOUR_BYTES, _UV_BYTES = 16, 8


class Marker(NamedTuple):
    """The fields of a Marker that the planner uses."""

    type: int = 0
    scale: Vector = (0.0, 0.0, 0.0)
    position: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = NO_ROTATION
    points: Array = np.empty((0, 3))
    color: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    ns: str = ""
    id: int = 0
    action: int = ADD
    frame: str = ""
    stamp: int = 0  # ns


def read_markers(data: bytes) -> list[Marker]:
    reader = Reader(data)
    return [_read(reader) for _ in range(*reader.numbers("I", 4))]


def _read(reader: Reader) -> Marker:
    (stamp, frame), ns = reader.header(), reader.text()
    id, kind, action = reader.numbers("3i", 4)
    numbers = reader.numbers("10d4f9x", 8)  # lifetime and frame_locked are skipped
    position, orientation, scale, color = numbers[:3], numbers[3:7], numbers[7:10], numbers[10:]
    points = reader.points()
    reader.sequence(_COLOUR_BYTES)  # colors
    reader.sequence()  # texture_resource
    reader.header()  # the texture's, then its format and data
    reader.sequence()
    reader.sequence()
    reader.sequence(_UV_BYTES)  # uv_coordinates
    for _ in ("text", "mesh_resource", "mesh_file.filename", "mesh_file.data"):
        reader.sequence()
    reader.numbers("?", 1)  # mesh_use_embedded_materials
    return Marker(kind, scale, position, orientation, points, color, ns, id, action, frame, stamp)


def write_markers(markers: Sequence[Marker]) -> bytes:
    writer = Writer()
    writer.count(len(markers))
    for marker in markers:
        writer.header(marker.stamp, marker.frame)
        writer.text(marker.ns)
        writer.integers(marker.id, marker.type, marker.action)
        writer.doubles((*marker.position, *marker.orientation, *marker.scale))
        writer.floats(marker.color)
        writer.time(0)  # lifetime
        writer.octets(b"\0")  # frame_locked
        writer.count(len(marker.points))
        writer.rows(marker.points.astype("<f8"))
        writer.octets(_BLANK_FIELDS)
    return bytes(writer)


def _blank_fields() -> bytes:
    """Return the fields after `points`. They begin on a multiple of 4, and need no more."""
    writer = Writer()
    writer.count(0)  # colors
    writer.text("")  # texture_resource
    writer.header(0, "")  # the texture's, then its format and data
    writer.text("")
    writer.count(0)
    writer.count(0)  # uv_coordinates
    for _ in ("text", "mesh_resource", "mesh_file.filename"):
        writer.text("")
    writer.count(0)  # mesh_file.data
    writer.octets(b"\0")  # mesh_use_embedded_materials
    return writer.fields


_BLANK_FIELDS = _blank_fields()
