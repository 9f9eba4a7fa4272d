"""Put the passes of a solved draft in order.

Each pass slides to where the curve comes nearest its region. On a noisy path, that can be before
the pass that it should follow.
"""

from __future__ import annotations

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.solver.newton.draft import Draft
from bilevel_planner.solver.newton.kernels.constraints import ALLOWANCE
from bilevel_planner.solver.newton.space import Space


def in_order(space: Space, draft: Draft, spacing: float) -> Draft | None:
    """Return a copy whose passes are in order and no longer slide, or None if they are in order.

    They are kept apart by a share, `spacing`, of their mean distance in their piece. Those that
    have room are moved the most.
    """
    passes, pieces = draft.passes, draft.passes["piece"]
    places = np.arange(len(passes)) - pieces.searchsorted(pieces) + 1
    least = spacing * places / (np.bincount(pieces)[pieces] + 1)
    extras = passes["fraction"] - least
    # Whole numbers keep each piece's passes apart from the next one's.
    apart = extras.clip(0, 1 - spacing) + 2 * pieces
    is_within = 0 <= extras.min() <= extras.max() <= 1 - spacing
    if not passes["slides"].any() or (is_within and (np.diff(apart) >= 0).all()):
        return None
    points = draft.curve(space.problem.continuity)(draft.pass_times())[:, :3]
    depths = space.depths(space.regions[passes["stop"], :1], points)
    fitted = _isotonic(apart, 1 / np.maximum(depths, ALLOWANCE)) - 2 * pieces + least
    ordered = draft.part()
    ordered.passes["fraction"][passes["slides"]] = fitted[passes["slides"]]
    ordered.passes["slides"] = False
    return ordered


def _isotonic(values: Array, weights: Array) -> Array:
    """Return the nearest values that never fall, by pooling adjacent violators."""
    pools: list[tuple[float, float, int]] = []
    for mean, weight in zip(values.tolist(), weights.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] > mean:
            other, heavy, many = pools.pop()
            weight, count = weight + heavy, count + many
            mean += (other - mean) * heavy / weight
        pools.append((mean, weight, count))
    means, _, counts = zip(*pools, strict=True)
    return np.repeat(means, counts)
