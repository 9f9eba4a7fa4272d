"""A trajectory as a CSV table of samples."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TextIO

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flatness import flat_outputs, motion_of
from bilevel_planner.formats.file_limits import MAX_SAMPLES
from bilevel_planner.trajectory import Trajectory

COLUMNS = (
    "t",
    *(prefix + axis for prefix in ("", "v", "a", "j", "s") for axis in "xyz"),
    *("yaw", "yaw_rate", "yaw_acceleration"),
    *("qx", "qy", "qz", "qw", "thrust", "wx", "wy", "wz"),
)
_ROW = ",".join(["%.14g"] * len(COLUMNS)) + "\n"
_BLOCK = 5_000  # rows held in memory at once


def sample_times(duration: float, rate: float) -> Array:
    """Return the multiples of 1/rate within a flight, and then its last instant."""
    steps = max(math.ceil(duration * rate - 1e-6), 1)
    if steps >= MAX_SAMPLES:
        raise InvalidProblem(
            f"{duration:g} s at {rate:g} Hz is {steps + 1:,} samples; the limit is {MAX_SAMPLES:,}"
        )
    return np.append(np.arange(steps) / rate, duration)


def write_samples(
    trajectory: Trajectory,
    times: Array,
    file: TextIO,
    progress: Callable[[float], object],
    drag: float = 0.0,
) -> None:
    """Write a header and a row for each time. `progress` is told of each block of rows."""
    file.write(",".join(COLUMNS) + "\n")
    for first in range(0, len(times), _BLOCK):
        rows = _rows(trajectory, times[first : first + _BLOCK], drag)
        file.write((_ROW * len(rows)) % tuple(rows.ravel().tolist()))
        progress(len(rows))


def _rows(trajectory: Trajectory, times: Array, drag: float) -> Array:
    flat = flat_outputs(trajectory, times)
    motion = motion_of(flat, drag)
    position, yaw = flat[:, :, :3].reshape(-1, 15), flat[:, :3, 3]
    parts = [times, position, yaw, motion.quaternion, motion.thrust, motion.body_rates]
    return np.column_stack(parts) + 0.0  # no negative zeros
