"""A plan, and its form in a plan file."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.input_limits import MAX_DEGREE, MAX_PIECES, MAX_WAYPOINTS
from bilevel_planner.regions import Polytope
from bilevel_planner.trajectory import Trajectory

AXES = ("x", "y", "z", "yaw")
_FIGURES = ("cost", "time_weight", "solve_seconds")
_KEYS = (
    *("version", "status", "method", "cost", "time_weight", "duration", "iterations"),
    *("solve_seconds", "waypoint_times", "pieces"),
)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A trajectory, and how it was found.

    `status` is "optimal" when the method met its own stopping rule, and "feasible" when it stopped
    early. `cost_history` is the cost at each iteration of the methods that keep it. `cells`
    are the convex regions that were built in a map for the path, with the clearance taken off.
    Neither is stored in a plan file. `notes` say where the plan departs from what was asked.
    """

    trajectory: Trajectory
    waypoint_times: tuple[float, ...]
    status: str
    method: str
    cost: float
    time_weight: float
    iterations: int
    solve_seconds: float
    cost_history: tuple[float, ...] = field(default=(), compare=False, repr=False)
    cells: Sequence[Polytope] = field(default=(), compare=False, repr=False)
    notes: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        return self.trajectory.duration

    def to_dict(self) -> dict[str, Any]:
        """Return the plan file's contents."""
        durations, axes = self.trajectory.durations.tolist(), self.trajectory.coefficients.tolist()
        return {
            "version": 1,
            **{name: getattr(self, name) for name in _KEYS[1:-2]},
            **({"notes": list(self.notes)} if self.notes else {}),
            "waypoint_times": list(self.waypoint_times),
            "pieces": [
                {"duration": duration, **dict(zip(AXES, rows, strict=True))}
                for duration, rows in zip(durations, axes, strict=True)
            ],
        }

    @classmethod
    def from_dict(cls, data: Any) -> Plan:
        """Return the plan in a plan file's contents. Reading does not certify it."""
        checks.version(data)
        checks.record(data, (*_KEYS, "notes"), required=_KEYS[1:])
        notes = checks.sequence(data.get("notes") or (), MAX_WAYPOINTS, "notes")
        for i, note in enumerate(notes):
            if not isinstance(note, str):
                raise InvalidProblem(f"expected text, got {checks.shown(note)}", "notes", i)
        if not isinstance(data["method"], str):
            raise InvalidProblem(f"expected a name, got {checks.shown(data['method'])}", "method")
        iterations = checks.non_negative(data["iterations"], "iterations")
        if not iterations.is_integer():
            raise InvalidProblem(f"expected a whole number, got {iterations}", "iterations")
        trajectory = _trajectory(data["pieces"])
        duration = checks.positive(data["duration"], "duration")
        if abs(duration - trajectory.duration) > 1e-6 * duration:
            reason = f"is {duration:g} s, but the pieces last {trajectory.duration:g} s"
            raise InvalidProblem(reason, "duration")
        cost, time_weight, solve_seconds = (_finite(data[name], name) for name in _FIGURES)
        return cls(
            trajectory=trajectory,
            waypoint_times=tuple(_numbers(data["waypoint_times"], MAX_WAYPOINTS, "waypoint_times")),
            status=checks.choice(data["status"], ("optimal", "feasible"), "status"),
            method=data["method"],
            cost=cost,
            time_weight=time_weight,
            iterations=int(iterations),
            solve_seconds=solve_seconds,
            notes=tuple(notes),
        )


def _finite(value: Any, *path: Key) -> float:
    return checks.number(value, *path, largest=sys.float_info.max)


def _numbers(values: Any, most: int, name: str) -> list[float]:
    return [_finite(value, name, i) for i, value in enumerate(checks.sequence(values, most, name))]


def _piece(data: Any) -> tuple[float, list[list[float]]]:
    checks.record(data, ("duration", *AXES), required=("duration", *AXES))
    rows = [_numbers(data[axis], MAX_DEGREE + 1, axis) for axis in AXES]
    for axis, row in zip(AXES, rows, strict=True):
        if not row:
            raise InvalidProblem("has no coefficients", axis)
    return checks.positive(data["duration"], "duration"), rows


def _trajectory(data: Any) -> Trajectory:
    if not len(checks.sequence(data, MAX_PIECES, "pieces")):
        raise InvalidProblem("is empty", "pieces")
    pieces = [checks.nested(_piece, piece, "pieces", i) for i, piece in enumerate(data)]
    coefficients = np.zeros((len(pieces), 4, max(len(row) for _, rows in pieces for row in rows)))
    for i, (_, rows) in enumerate(pieces):
        for axis, row in enumerate(rows):
            coefficients[i, axis, : len(row)] = row
    return Trajectory([duration for duration, _ in pieces], coefficients)
