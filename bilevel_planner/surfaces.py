"""Regions as polygons that can be drawn, whether they are solid, flat or unbounded."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from bilevel_planner.array_types import Array
from bilevel_planner.regions import Ball, Box, Region, faces_of

_SQUARE = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])


def surface(region: Region, window: Box, closed: bool = False) -> list[Array]:
    """Return the region's faces within a window. `closed` adds those that the window cuts."""
    if isinstance(region, Ball):
        return _sphere(region, window, closed)
    middle = np.add(window.min, window.max) / 2
    reach = float(np.linalg.norm(np.subtract(window.max, window.min)))
    faces = np.vstack([faces_of(region), faces_of(window)])
    faces[:, 3] -= faces[:, :3] @ middle
    squares = _squares(faces if closed else faces[:-6], reach)
    polygons = (_clipped(square, faces, 1e-9 * reach + 1e-7) for square in squares)
    return [polygon + middle for polygon in polygons if len(polygon)]


def outline(polygons: list[Array], axes: tuple[int, int]) -> Array:
    """Return the corners, in order, of the polygons' shadow on two axes."""
    points = np.vstack(polygons)[:, axes]
    if np.ptp(points, axis=0).max() < 1e-6:
        return points[:1]
    # Joggling lets Qhull take a shadow that is only a line.
    padded = np.vstack([points, points, points])
    return padded[ConvexHull(padded - points[0], qhull_options="QJ").vertices]


def _squares(faces: Array, reach: float) -> Array:
    """Return a square in each face's plane that covers the window."""
    normals = faces[:, :3]
    across = np.cross(normals, np.eye(3)[abs(normals).argmin(axis=1)])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    spans = np.stack([across, np.cross(normals, across)], axis=1)
    return (normals * faces[:, 3:])[:, None] + reach * _SQUARE @ spans


def _clipped(polygon: Array, faces: Array, slack: float) -> Array:
    """Cut a convex polygon by the face that it breaks most, until it breaks none."""
    for _ in faces:
        excess = polygon @ faces[:, :3].T - faces[:, 3]
        heights = excess[:, excess.max(axis=0).argmax()].tolist()
        if max(heights) <= slack:
            break
        if min(heights) > slack:
            return polygon[:0]
        kept = []
        for i, height in enumerate(heights):
            if (heights[i - 1] > slack) != (height > slack):
                share = min(max(height / (height - heights[i - 1]), 0.0), 1.0)
                kept.append(polygon[i] + share * (polygon[i - 1] - polygon[i]))
            if height <= slack:
                kept.append(polygon[i])
        polygon = np.array(kept)
    return polygon


def _sphere(ball: Ball, window: Box, closed: bool) -> list[Array]:
    """Return a mesh of the sphere: whole if `closed`, else the facets that are in the window."""
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    unit = [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)]
    grid = np.add(ball.center, ball.radius * np.stack(unit, axis=-1))
    corners = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
    facets = np.stack(corners, axis=2).reshape(-1, 4, 3)
    inside = ((facets >= window.min) & (facets <= window.max)).all(axis=(1, 2))
    return list(facets if closed else facets[inside])
