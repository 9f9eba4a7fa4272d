"""Each quantity that a limit can bound, sampled along a flight, for people to look at.

Samples can miss a peak. Only the certificate says whether a limit is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.flatness import flat_outputs, motion_of
from bilevel_planner.trajectory import Trajectory

_SAMPLES = 4_000  # in all, or more if that leaves a piece too few
_FEWEST_A_PIECE = 8
_BLOCK = 50_000  # samples evaluated at once, to bound memory


class Profile(NamedTuple):
    times: Array
    positions: Array
    values: dict[str, Array]  # by the name of the limit

    def extreme(self, name: str) -> float:
        values = self.values[name]
        return float(values.min() if name == "thrust_min" else values.max())


def profile_of(trajectory: Trajectory) -> Profile:
    count = max(_SAMPLES // len(trajectory.durations), _FEWEST_A_PIECE)
    grid = trajectory.knot_times[:-1, None] + np.outer(trajectory.durations, range(count)) / count
    times = np.append(grid, trajectory.duration)
    blocks = [_values(trajectory, times[i : i + _BLOCK]) for i in range(0, len(times), _BLOCK)]
    values = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return Profile(times, trajectory(times)[:, :3], values)


def _values(trajectory: Trajectory, times: Array) -> dict[str, Array]:
    flat = flat_outputs(trajectory, times)
    motion = motion_of(flat)
    norms = np.linalg.norm(flat[:, :, :3], axis=2)
    return {
        "speed": norms[:, 1],
        "climb_speed": flat[:, 1, 2].clip(min=0),
        "descent_speed": (-flat[:, 1, 2]).clip(min=0),
        "acceleration": norms[:, 2],
        "jerk": norms[:, 3],
        "tilt": motion.tilt,
        "thrust_min": motion.thrust,
        "thrust_max": motion.thrust,
        "body_rate": np.hypot(motion.body_rates[:, 0], motion.body_rates[:, 1]),
        "yaw_rate": abs(flat[:, 1, 3]),
        "yaw_acceleration": abs(flat[:, 2, 3]),
    }
