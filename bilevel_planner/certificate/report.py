"""The certificate as users see it."""

from __future__ import annotations

from dataclasses import dataclass

from bilevel_planner import checks
from bilevel_planner.array_types import Vector
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan


@dataclass(frozen=True, kw_only=True)
class Margin:
    """How near the flight comes to breaking one constraint. Negative means that it is broken."""

    name: str  # "corridor", "map", "bounds", "max_deviation", or a limit such as "speed"
    margin: float  # in `unit`; for the corridor and the map, beyond the clearance
    unit: str
    relative: float  # for a limit, the margin as a fraction of it; for space, the same metres
    time: float  # when, in seconds from the start
    obstacle: Vector | None = None  # the map's nearest point at that time


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The verdict on a plan. `faults` is empty exactly when the plan is proved sound."""

    faults: tuple[str, ...]
    margins: tuple[Margin, ...]

    @property
    def sound(self) -> bool:
        return not self.faults

    @property
    def smallest(self) -> Margin | None:
        """The tightest margin by `relative`; none if nothing constrains the path."""
        return min(self.margins, key=lambda margin: margin.relative, default=None)

    def __bool__(self) -> bool:
        return self.sound


def certify(problem: Problem, plan: Plan) -> Certificate:
    """Prove or refute, over continuous time, that a plan meets a problem."""
    checks.instance(problem, Problem, "problem")
    checks.instance(plan, Plan, "plan")
    from bilevel_planner.certificate import proof  # imports Numba, which is slow

    faults, findings = proof.examine(problem, plan.trajectory, plan.waypoint_times, measure=True)
    margins = [
        Margin(
            name=f.name,
            margin=f.margin,
            unit=f.unit,
            relative=f.relative,
            time=f.time,
            obstacle=getattr(f, "obstacle", None),
        )
        for f in findings
    ]
    return Certificate(faults=tuple(faults), margins=tuple(margins))
