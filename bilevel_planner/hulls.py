"""The faces of the convex hull of some points, which may be flat, a segment or a single point."""

from __future__ import annotations

import numpy as np

from bilevel_planner.array_types import Array

_FLAT = 2e-8  # m; a hull thinner than this has no extent in that direction
_SLIVER = 1e-2  # thickness over width, below which a hull's rim gets faces of its own
_ROUNDING = 1e-13  # of a hull's width: a thickness that is only rounding
_DECIMALS = 12  # to which two normals must agree to be one face


def hull_faces(vertices: Array) -> Array:
    """Return rows [n, b] with unit n, such that the hull is n·x ≤ b."""
    middle = vertices.mean(axis=0)
    points = vertices - middle
    axes = np.linalg.svd(np.vstack([points, np.zeros((2, 3))]), full_matrices=False)[2]
    widths = np.ptp(points @ axes.T, axis=0)
    axes, widths = axes[np.argsort(-widths)], -np.sort(-widths)
    rank = int((widths > max(_FLAT, _ROUNDING * widths[0])).sum())
    # A sliver's facets meet at such shallow angles that they do not hold its rim in.
    solid = int((widths[:rank] > _SLIVER * widths[0]).sum())
    normals = [axes[solid:], -axes[solid:]]
    for count in sorted({rank, solid} - {0}):
        normals.append(_facet_normals(points, axes[:count], widths[:count]))
    stacked = np.vstack(normals)
    _, firsts = np.unique(stacked.round(_DECIMALS) + 0.0, axis=0, return_index=True)
    stacked = stacked[np.sort(firsts)]
    offsets = [float((points @ n).max() + n @ middle) for n in stacked]
    return np.column_stack([stacked, offsets])


def _facet_normals(points: Array, axes: Array, widths: Array) -> Array:
    """Return the unit normals of the hull of the points' shadow on some orthonormal axes."""
    if len(axes) == 1:
        return np.vstack([axes, -axes])
    from scipy.spatial import ConvexHull

    whiten = axes / widths[:, None]
    normals = ConvexHull(points @ whiten.T).equations[:, :-1] @ whiten
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
