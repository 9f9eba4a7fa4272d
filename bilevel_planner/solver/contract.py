"""What every method is given, and what it gives back."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from bilevel_planner import checks
from bilevel_planner.problem import Problem
from bilevel_planner.result import Plan
from bilevel_planner.trajectory import Trajectory


@dataclass(frozen=True, kw_only=True)
class Descent:
    """Settings of Algorithm 1. `threshold` is also the stopping rule of `sun` and `mellinger`."""

    spatial_step: float = 0.2  # α₁
    temporal_step: float = 0.08  # α₂
    threshold: float = 0.03  # stop when the cost's relative fall is under this

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = checks.non_negative(value, name)


class Budget:
    """Counts steps against a limit on their number and a deadline."""

    def __init__(self, steps: float = math.inf, seconds: float = math.inf) -> None:
        self.steps = steps
        self.deadline = time.perf_counter() + seconds
        self.used = 0

    @contextmanager
    def limited_to(self, share: float) -> Iterator[None]:
        """Allow only a share of what is left, for a while."""
        whole, now = (self.steps, self.deadline), time.perf_counter()
        self.steps = min(self.steps, self.used + share * (self.steps - self.used))
        self.deadline = now + share * (self.deadline - now)
        try:
            yield
        finally:
            self.steps, self.deadline = whole

    @property
    def spent(self) -> bool:
        return self.used >= self.steps or time.perf_counter() >= self.deadline


class Request(NamedTuple):
    problem: Problem
    budget: Budget
    warm_start: Plan | None = None
    descent: Descent = Descent()


class Candidate(NamedTuple):
    """A plan that has yet to be certified.

    A method is a generator of candidates, best first. It is resumed only when the certificate has
    refused the last one. It raises `NoPlanFound` or `InvalidProblem` when it can name the obstacle.
    """

    trajectory: Trajectory
    waypoint_times: tuple[float, ...]
    converged: bool
    cost_history: tuple[float, ...] = ()
    time_weight: float | None = None  # if the method chose it, as it does under `fastest`
