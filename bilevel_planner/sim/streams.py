"""Rebuild a flight from the references and states that were heard while it was flown."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.reference_state import Reference
from bilevel_planner.regions import faces_of, middle_of
from bilevel_planner.sim.log import FlightLog
from bilevel_planner.stops import Stop
from bilevel_planner.trajectory import Trajectory
from bilevel_planner.vectors import Triple


def streamed_trajectory(
    references: Mapping[float, Reference], begin: float, end: float
) -> Trajectory:
    """Return each stamped reference's Taylor series as a piece, from `begin` to `end`."""
    first = min(references, key=lambda stamp: abs(stamp - begin))
    stamps = sorted(stamp for stamp in references if begin < stamp < end)
    pieces = [references[first].after(begin - first), *(references[stamp] for stamp in stamps)]
    rows = [[*zip(*piece[:5], strict=True), (*piece.yaw, 0.0, 0.0)] for piece in pieces]
    factorials = [math.factorial(order) for order in range(5)]
    return Trajectory(np.diff([begin, *stamps, end]), np.divide(rows, factorials))


def streamed_log(
    states: Mapping[float, tuple[Triple, Triple]], trajectory: Trajectory, begin: float
) -> FlightLog:
    """Return the log of the stamped positions and velocities that fall within a trajectory."""
    stamps = sorted(stamp for stamp in states if 0 <= stamp - begin <= trajectory.duration)
    times, flown = np.subtract(stamps, begin), np.array([states[stamp] for stamp in stamps])
    return FlightLog(times, trajectory(times)[:, :3], flown[:, 0], flown[:, 1])


def passing_times(trajectory: Trajectory, stops: tuple[Stop, ...]) -> tuple[float, ...]:
    """Return the knots at which a trajectory is nearest each stop, or deepest in its region."""
    times = trajectory.knot_times
    path = trajectory(times)[:, :3]
    return tuple(sorted(float(times[_outside(stop, path).argmin()]) for stop in stops))


def _outside(stop: Stop, path: Array) -> Array:
    if stop.region and len(faces := faces_of(stop.region)):
        return (path @ faces[:, :3].T - faces[:, 3]).max(axis=1)
    centre = middle_of(stop.region) if stop.region else stop.position
    return np.linalg.norm(path - np.asarray(centre), axis=1)
