"""The polynomial CSV that a Crazyflie flies: degree 7, in float32, in 2 to 31 pieces."""

from __future__ import annotations

import math
from typing import TextIO

import numpy as np

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.result import AXES
from bilevel_planner.trajectory import Trajectory

DEGREE = 7
MAX_PIECES = 31
MAX_SHIFT = 1e-3  # m or rad: how far rounding may move the flight


def rounded(trajectory: Trajectory) -> Trajectory:
    """Return what a Crazyflie would hold, or raise `InvalidProblem` if that is another flight."""
    if len(trajectory.durations) == 1:
        trajectory = _in_halves(trajectory)
    count, _, size = trajectory.coefficients.shape
    if count > MAX_PIECES:
        raise InvalidProblem(
            f"this flight takes {count:,} pieces, and a Crazyflie holds {MAX_PIECES}; give the "
            "waypoints a tolerance, use fewer waypoints and cells, or split the route"
        )
    if trajectory.coefficients[:, :, DEGREE + 1 :].any():
        raise InvalidProblem(f"a Crazyflie flies degree {DEGREE}, and this plan has {size - 1}")
    exact = np.zeros((count, 4, DEGREE + 1))
    exact[:, :, :size] = trajectory.coefficients[:, :, : DEGREE + 1]
    with np.errstate(over="ignore"):
        held = Trajectory(trajectory.durations.astype(np.float32), exact.astype(np.float32))
    powers = trajectory.durations[:, None, None] ** np.arange(DEGREE + 1)
    shift = (abs(held.coefficients - exact) * powers).sum(axis=2).max()
    if not shift <= MAX_SHIFT:
        raise InvalidProblem(
            f"rounding to a Crazyflie's float32 may move the flight by {shift * 1e3:.3g} mm, and "
            f"the limit is {MAX_SHIFT * 1e3:g} mm; keep near the origin, and legs short"
        )
    return held


def _in_halves(whole: Trajectory) -> Trajectory:
    """Return a flight of one piece as two, since Crazyswarm2 cannot load a file of one row."""
    half, orders = whole.duration / 2, range(whole.coefficients.shape[2])
    second = np.column_stack([whole(half, order) / math.factorial(order) for order in orders])
    return Trajectory([half, half], [whole.coefficients[0], second])


def write_crazyflie(held: Trajectory, file: TextIO) -> None:
    """Write a `rounded` trajectory. It reads back the same as float32 and as float64."""
    powers = [f"{axis}^{power}" for axis in AXES for power in range(DEGREE + 1)]
    file.write(",".join(["duration", *powers]) + "\n")
    rows = np.column_stack([held.durations, held.coefficients.reshape(len(held.durations), -1)])
    file.writelines(",".join(map(repr, row)) + "\n" for row in rows.tolist())
