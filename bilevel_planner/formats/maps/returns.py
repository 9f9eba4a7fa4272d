"""Tell the points that a sensor saw from those that stand for nothing."""

from __future__ import annotations

import numpy as np

from bilevel_planner.array_types import Array


def real_returns(points: Array) -> Array:
    """Return the points less those that are not finite, and less missed returns.

    Lidar drivers write a missed return as the origin. One point there may be real, so it is kept.
    """
    x, y, z = points.T
    missed = (x == 0) & (y == 0) & (z == 0)
    kept = np.isfinite(x) & np.isfinite(y) & np.isfinite(z)
    if np.count_nonzero(missed) > 1:
        kept &= ~missed
    return points if kept.all() else points.compress(kept, axis=0)
