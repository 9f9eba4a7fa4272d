"""Each quantity that a limit can bound, sampled along a flight, for people to look at.

Samples can miss a peak. Only the certificate says whether a limit is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flatness import Motion, flat_outputs, motion_of
from bilevel_planner.limits import AT_MOST, LIMITS, Limit, Quantity
from bilevel_planner.trajectory import Trajectory

_SAMPLES = 4_000  # in all, or more if that leaves a piece too few
_FEWEST_A_PIECE = 8
_BLOCK = 50_000  # samples evaluated at once, to bound memory


class Profile(NamedTuple):
    times: Array
    positions: Array
    values: dict[str, Array]  # by the name of the limit
    yaws: Array

    def extreme(self, name: str) -> float:
        values = self.values[name]
        return float(values.max() if LIMITS[name].sense == AT_MOST else values.min())


def profile_of(trajectory: Trajectory, drag: float = 0.0) -> Profile:
    count = max(_SAMPLES // len(trajectory.durations), _FEWEST_A_PIECE)
    grid = trajectory.knot_times[:-1, None] + np.outer(trajectory.durations, range(count)) / count
    times = np.append(grid, trajectory.duration)
    starts = range(0, len(times), _BLOCK)
    blocks = [_values(flat_outputs(trajectory, times[i : i + _BLOCK]), drag) for i in starts]
    values = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    poses = trajectory(times)
    return Profile(times, poses[:, :3], values, poses[:, 3])


def _values(flat: Array, drag: float) -> dict[str, Array]:
    motion = motion_of(flat, drag)
    return {name: _quantity(limit, flat, motion) for name, limit in LIMITS.items()}


def _quantity(limit: Limit, flat: Array, motion: Motion) -> Array:
    derivative = flat[:, limit.derivative]
    match limit.quantity:
        case Quantity.NORM:
            return np.linalg.norm(derivative[:, :3], axis=1)
        case Quantity.UPWARD:
            return derivative[:, 2].clip(min=0)
        case Quantity.DOWNWARD:
            return (-derivative[:, 2]).clip(min=0)
        case Quantity.YAW:
            return abs(derivative[:, 3])
        case Quantity.THRUST:
            return motion.thrust
        case Quantity.TILT:
            return motion.tilt
        case Quantity.BODY_RATE:
            return np.hypot(motion.body_rates[:, 0], motion.body_rates[:, 1])
