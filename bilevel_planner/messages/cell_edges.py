"""The edges of a bounded polytope, as RViz draws a map's cells."""

from __future__ import annotations

import numpy as np

from bilevel_planner.array_types import Array

_PARALLEL = 1e-6  # the sine of an angle that counts as none
_SHORTEST = 1e-4  # m


def edges_of(faces: Array) -> Array:
    """Return both ends of each edge in turn, for rows [unit normal, offset].

    An edge is the line in which two faces meet, cut short by all the others.
    """
    normals, offsets = faces[:, :3], faces[:, 3]
    first, second = np.triu_indices(len(faces), 1)
    along = np.cross(normals[first], normals[second])
    sines = np.linalg.norm(along, axis=1)
    first, second, along, sines = (
        part[sines > _PARALLEL] for part in (first, second, along, sines)
    )
    along /= sines[:, None]
    across = offsets[first, None] * normals[second] - offsets[second, None] * normals[first]
    points = np.cross(across, along) / sines[:, None]
    slopes, room = along @ normals.T, offsets - points @ normals.T
    level = abs(slopes) <= _PARALLEL
    reach = room / np.where(level, 1.0, slopes)
    begins = np.where(slopes < -_PARALLEL, reach, -np.inf).max(axis=1)
    ends = np.where(slopes > _PARALLEL, reach, np.inf).min(axis=1)
    real = (ends - begins > _SHORTEST) & ~(level & (room < -_SHORTEST)).any(axis=1)
    real &= np.isfinite(ends - begins)
    spans = np.column_stack([begins, ends])[real]
    return (points[real, None] + spans[..., None] * along[real, None]).reshape(-1, 3)
