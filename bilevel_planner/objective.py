"""What a plan minimises."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.records import Record

TIMINGS = ("total_time", "time_weight", "fastest")
"""The ways of setting the flight's pace, which exclude each other."""


@dataclass(frozen=True)
class Objective(Record):
    """cost = position_weight·∫‖r^(derivative)‖² + yaw_weight·∫ψ̈² + time_weight·duration.

    With `fastest`, the solver chooses a time weight at which only the limits slow the flight.
    """

    derivative: int = 4
    continuity: int | None = None
    position_weight: float = 1.0
    yaw_weight: float = 1.0
    total_time: float | None = None
    time_weight: float | None = None
    fastest: bool = False

    def __post_init__(self) -> None:
        values = vars(self)
        order = values["derivative"] = checks.choice(self.derivative, (3, 4), "derivative")
        if self.continuity is not None:
            values["continuity"] = checks.choice(self.continuity, (order - 1, order), "continuity")
        for name in ("position_weight", "yaw_weight"):
            values[name] = checks.positive(values[name], name)
        for name in ("total_time", "time_weight"):
            if values[name] is not None:
                values[name] = checks.positive(values[name], name)
        values["fastest"] = checks.flag(self.fastest, "fastest")
        timings = [name for name in TIMINGS if values[name]]
        if len(timings) > 1:
            raise InvalidProblem(f"give {timings[0]} or {timings[1]}, not both")

    @classmethod
    def from_dict(cls, data: Any) -> Objective:
        if isinstance(data, Objective):
            return data
        items = checks.record(data, cls.__dataclass_fields__).items()
        return cls._checked({key: value for key, value in items if value is not None})


def continuity_of(objective: Objective) -> int:
    return objective.continuity or objective.derivative
