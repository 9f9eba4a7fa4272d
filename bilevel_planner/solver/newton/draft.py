"""A mesh of knots with their states, and the trajectory that it describes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from bilevel_planner.array_types import Array, Flags, Indices
from bilevel_planner.solver.newton.coefficients import coefficients_of
from bilevel_planner.solver.newton.records import FLOOR_TO_DURATION, NONE, YAW, YAW_AXIS, Records
from bilevel_planner.trajectory import Trajectory


@dataclass
class Draft:
    """Holds are left out: the knot is at rest, and the wait is put in afterwards."""

    states: Array  # [knot, order, x y z yaw], from the space's origin
    free: Flags  # [knot, order, POSITION or YAW]: whether that part of the state may change
    knots: Records  # of type KNOT
    passes: Records  # of type PASS, in flight order
    turns: bool = False  # whether yaw is anything but constant

    @property
    def durations(self) -> Array:
        return self.knots["duration"][:-1]

    def set_durations(self, durations: Array) -> None:
        """Set the durations, and keep each floor well under its own."""
        self.durations[:] = durations
        floors = self.knots["floor"][:-1]
        np.minimum(floors, FLOOR_TO_DURATION * durations, out=floors)

    def part(self, knots: slice | Flags | Indices = slice(None)) -> Draft:
        """Return a copy of some of the knots, or of them all, with all the passes."""
        states, free, records = self.states[knots], self.free[knots], self.knots[knots]
        return Draft(states.copy(), free.copy(), records.copy(), self.passes.copy(), self.turns)

    def free_axes(self) -> Flags:
        """Return whether each entry of `states` may change."""
        return self.free.repeat([3, 1], axis=2)

    def curve(self, continuity: int) -> Trajectory:
        """Return the flight in motion, from the space's origin."""
        return Trajectory(self.durations, coefficients_of(self.states, self.knots, continuity))

    def knot_times(self) -> Array:
        return np.append(0.0, self.durations.cumsum())

    def pass_times(self) -> Array:
        pieces = self.passes["piece"]
        return self.knot_times()[pieces] + self.passes["fraction"] * self.durations[pieces]

    def place_passes(self, times: Array) -> None:
        """Put each pass at a time, or as near it as its place among the knots' stops allows."""
        if len(times):
            clock, stops = self.knot_times(), np.flatnonzero(self.knots["stop"] != NONE)
            after = self.knots["stop"][stops].searchsorted(self.passes["stop"])
            pieces = (clock.searchsorted(times) - 1).clip(stops[after - 1], stops[after] - 1)
            self.passes["piece"] = pieces = np.maximum.accumulate(pieces)
            self.passes["fraction"] = ((times - clock[pieces]) / self.durations[pieces]).clip(0, 1)


def sample_times(curve: Trajectory, fractions: Array) -> Array:
    """Return [piece, sample]: the times at some fractions of each piece."""
    return curve.knot_times[:-1, None] + curve.durations[:, None] * fractions


def states_at(curve: Trajectory, times: Array) -> Array:
    """Return [time, order, axis], from position to snap."""
    pieces = curve.knot_times[1:-1].searchsorted(times, "right")
    size = curve.coefficients.shape[2]
    powers = np.vander(times - curve.knot_times[pieces], size, increasing=True)
    factors, lowered = _derivatives(size)
    return (factors * powers[:, lowered]) @ curve.coefficients[pieces].transpose(0, 2, 1)


@cache
def _derivatives(size: int) -> tuple[Array, Indices]:
    """Return [order, power]: the factor that differentiating gives a power, and the new power."""
    factors = [[math.perm(power, order) for power in range(size)] for order in range(5)]
    return np.array(factors, float), np.maximum(np.arange(size) - np.arange(5)[:, None], 0)


def with_knots_at(
    draft: Draft, curve: Trajectory | None, times: Array, stops: Indices | None = None
) -> Draft:
    """Return the draft with free knots added at some times, on a curve if one is given.

    Each meets the stop that `stops` has for it, which then needs no pass, or NONE.
    """
    stops = np.full(len(times), NONE) if stops is None else stops
    old_clock = draft.knot_times()
    order = np.argsort(np.append(old_clock, times), kind="stable")
    clock, is_new = np.append(old_clock, times)[order], order >= len(old_clock)
    parents = np.cumsum(~is_new) - 1
    finer = draft.part(parents)
    states, free, knots = finer.states, finer.free, finer.knots
    knots["stop"], free[is_new] = np.append(draft.knots["stop"], stops)[order], True
    finer.set_durations(np.diff(clock))
    if curve:
        states[is_new] = states_at(curve, clock[is_new])
    is_held = is_new & (knots["least_yaw"] == knots["most_yaw"])
    states[is_held, :, YAW_AXIS], free[is_held, :, YAW] = 0.0, False
    states[is_held, 0, YAW_AXIS] = knots["least_yaw"][is_held]
    # The knots around a timed pass have fixed times too.
    is_timed = np.zeros(len(draft.knots), bool)
    is_timed[draft.passes["piece"][draft.passes["is_timed"]]] = True
    knots["time"] += clock - old_clock[parents]
    knots["time"][is_new & ~is_timed[parents]] = np.nan
    if len(draft.passes):
        is_left = ~np.isin(draft.passes["stop"], stops)
        finer.passes = finer.passes[is_left]
        finer.place_passes(draft.pass_times()[is_left])
    return finer


def fit_fixed_times(draft: Draft) -> None:
    """Stretch or squeeze the pieces between each two fixed times, so that they meet both."""
    fixed = np.flatnonzero(~np.isnan(draft.knots["time"]))
    if len(fixed) > 1:
        stretches = np.diff(draft.knots["time"][fixed]) / np.diff(draft.knot_times()[fixed])
        draft.durations[: fixed[-1]] *= stretches.repeat(np.diff(fixed))
        draft.set_durations(draft.durations)
