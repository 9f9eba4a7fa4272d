"""Read the points of a PointCloud2, whatever its fields, padding and byte order."""

from __future__ import annotations

from typing import Any

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.formats.maps.binary_rows import find_axes
from bilevel_planner.formats.maps.returns import real_returns

CLOUD = "sensor_msgs/msg/PointCloud2"
MAX_CLOUD_BYTES = 64_000_000  # a lidar of 128 × 2,048 rays sends 13 MB
MAX_CLOUD_POINTS = 2_000_000
FLOAT32 = 7
_DATATYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", FLOAT32: "f4", 8: "f8"}


def points_of(cloud: Any) -> Array:
    """Return the real returns in a cloud, in the cloud's own frame."""
    rows, columns, step = cloud.height, cloud.width, cloud.point_step
    data = np.frombuffer(cloud.data, np.uint8)
    if rows * columns > MAX_CLOUD_POINTS:
        raise InvalidProblem(f"has {rows * columns:,} points; the limit is {MAX_CLOUD_POINTS:,}")
    if rows * columns == 0:
        if len(data):  # to take it for an empty map would clear every obstacle
            raise InvalidProblem(f"has {len(data):,} bytes, but width or height is 0", "data")
        return np.empty((0, 3))
    # Drivers often leave row_step at zero, or stale, where the rows have no padding.
    is_padded = rows > 1 and len(data) != rows * columns * step
    row_step = max(cloud.row_step, columns * step) if is_padded else columns * step
    if len(data) not in (rows * row_step, rows * max(cloud.row_step, row_step)):
        reason = (
            f"has {len(data):,} bytes, not the {rows * row_step:,} of {rows} × {columns} points"
        )
        raise InvalidProblem(reason, "data")
    points = np.empty((rows, columns, 3))
    for axis, index in enumerate(find_axes([field.name for field in cloud.fields])):
        field = cloud.fields[index]
        if field.datatype not in _DATATYPES:
            raise InvalidProblem(f"has the unknown datatype {field.datatype}", "fields", index)
        dtype = np.dtype((">" if cloud.is_bigendian else "<") + _DATATYPES[field.datatype])
        if field.offset + dtype.itemsize > step:
            raise InvalidProblem(f"ends beyond the point_step of {step}", "fields", index)
        with np.errstate(invalid="ignore"):  # widening a signalling NaN would warn
            points[..., axis] = np.ndarray(
                (rows, columns), dtype, data, field.offset, (row_step, step)
            )
    return real_returns(points.reshape(-1, 3))
