"""A lidar that sees all round, within a band above and below the vehicle's own plane."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.sim.quadrotor import State
from bilevel_planner.sim.world import World
from bilevel_planner.vectors import axes_of

RAYS = 20_000
SCAN_PERIOD = 0.1  # s
RANGE = 15.0  # m
HALF_FIELD = math.radians(45)  # above and below
RANGE_NOISE = 0.01  # m, as a standard deviation
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # between successive rays, which spreads them evenly


class Lidar:
    """Its pattern turns by a random angle from scan to scan, so the gaps in it fill in."""

    def __init__(self, world: World, rays: int = RAYS, reach: float = RANGE, seed: int = 0) -> None:
        self._world, self._reach = world, reach
        self._random = np.random.default_rng(seed)
        rise = math.sin(HALF_FIELD) * np.linspace(-1, 1, rays)
        bearing, level = _GOLDEN_ANGLE * np.arange(rays), np.sqrt(1 - rise**2)
        self._pattern = np.column_stack([level * np.cos(bearing), level * np.sin(bearing), rise])

    def scan(self, state: State) -> Array:
        """Return each ray's first hit in the vehicle's axes, or NaN where it hits nothing."""
        from bilevel_planner.sim.ray_casting import cast  # a simulator loads Numba only to scan

        half_turn = self._random.uniform(0.0, math.pi)
        rays = self._pattern @ np.array(axes_of(0.0, 0.0, math.sin(half_turn), math.cos(half_turn)))
        in_world = rays @ np.array(state.axes)
        ranges = cast(self._world, np.array(state.position), in_world, self._reach)
        return rays * (ranges + self._random.normal(0.0, RANGE_NOISE, len(ranges)))[:, None]

    def registered(self, state: State, estimate: State) -> Array:
        """Return a scan's returns in the world frame, placed by where the vehicle thinks it is."""
        points = self.scan(state)
        hits = points.compress(np.isfinite(points[:, 0]), axis=0)
        return hits @ np.array(estimate.axes) + estimate.position
