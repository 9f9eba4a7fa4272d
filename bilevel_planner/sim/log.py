"""What was asked of a vehicle, and what it did."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel_planner.array_types import Array


@dataclass(frozen=True, eq=False)
class FlightLog:
    """Samples of one flight. Positions and velocities are (samples, 3), in the world frame."""

    times: Array  # s since the plan began
    reference: Array
    positions: Array
    velocities: Array

    @property
    def errors(self) -> Array:
        """The distance from the reference at each sample."""
        return np.linalg.norm(self.positions - self.reference, axis=1)

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def max_error(self) -> float:
        return float(self.errors.max())

    @property
    def peak_speed(self) -> float:
        return float(np.linalg.norm(self.velocities, axis=1).max())


@dataclass(frozen=True, eq=False)
class LidarLog:
    """A flight among obstacles that were seen only on the way."""

    flight: FlightLog
    scans: list[Array]  # the returns of each, in the world frame
    plans: list[tuple[float, Array]]  # when each took over, and points along it
    solve_seconds: list[float]
