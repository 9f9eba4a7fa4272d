"""Run a method through `plan`, and time the whole, each iteration and each stage of it."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.problems import Document
from bilevel_planner import Descent, Plan, Problem, plan
from bilevel_planner.array_types import Array
from bilevel_planner.solver import gradient
from bilevel_planner.solver.bilevel.dense import DenseLevel
from bilevel_planner.solver.bilevel.formulation import Formulation, formulate
from bilevel_planner.solver.bilevel.iterates import Iterates
from bilevel_planner.solver.bilevel.lower import LowerLevel
from bilevel_planner.solver.bilevel.schedule import Schedule
from bilevel_planner.solver.bilevel.sets import Sets

METHODS = ("gradient", "sun", "newton")
DENSE, PLAIN = "gradient, dense", "gradient, plain steps"
_VARIANTS: dict[str, Callable[[Formulation], Formulation]] = {
    DENSE: lambda form: form._replace(lower=DenseLevel(**vars(form.lower))),
    PLAIN: lambda form: form._replace(dynamic=form.dynamic[:0]),
}
STAGES: dict[str, list[tuple[Any, str]]] = {
    "Solve the QP": [(LowerLevel, "solve"), (DenseLevel, "solve")],
    "Gradients": [(LowerLevel, "gradients")],
    "Update waypoints": [(Sets, "project")],
    "Update dynamic constraints": [(gradient, "smoothest")],
    "Update times": [(Schedule, "by_time"), (Schedule, "tangent"), (Schedule, "project")],
}
TOTAL = "Total"
_FEWEST_RUNS, _MOST_RUNS, _SECONDS = 4, 60, 0.25


class Case(NamedTuple):
    """A problem, and the settings that the descents get."""

    problem: Problem
    descent: Descent

    @classmethod
    def of(cls, document: Document, threshold: float) -> Case:
        return cls(Problem.from_dict(document), Descent(threshold=threshold))

    def plan(self, method: str, max_steps: int | None = None) -> Plan:
        with _variant(method):
            name = "gradient" if method in _VARIANTS else method
            return plan(self.problem, name, descent=self.descent, max_steps=max_steps)

    def history(self, method: str) -> list[float]:
        """Return the cost at each iteration, from the first guess on."""
        result = self.plan(method)
        stopped = (self.plan(method, steps).cost for steps in range(result.iterations + 1))
        return list(result.cost_history or stopped)


class Run(NamedTuple):
    """CPU times in ms, from the faster half of the repeats: the slower half holds the noise."""

    plan: Plan
    total: float
    laps: dict[str, Array]  # the time of a stage, or the TOTAL, in every iteration of those repeats

    @property
    def iteration(self) -> float:
        return float(self.laps[TOTAL].mean())

    @property
    def spread(self) -> float:
        return float(self.laps[TOTAL].std())


def measure(case: Case, method: str, by_stage: bool = False) -> Run:
    """Time a method. `newton` iterates in compiled code, so its lap is its total over its steps."""
    repeats: list[tuple[float, list[dict[str, float]]]] = []
    result, watch = case.plan(method), _Stopwatch()
    until = time.thread_time() + _SECONDS
    with watch.watching(by_stage):
        while len(repeats) < (_MOST_RUNS if time.thread_time() < until else _FEWEST_RUNS):
            watch.laps, began = [], time.thread_time()
            case.plan(method)
            seconds = time.thread_time() - began
            repeats.append((seconds, watch.laps or [{TOTAL: seconds / max(result.iterations, 1)}]))
    kept = sorted(repeats, key=lambda repeat: repeat[0])[: len(repeats) // 2]
    laps = [lap for _, some in kept for lap in some]
    times = {stage: 1e3 * np.array([lap[stage] for lap in laps]) for stage in laps[0]}
    return Run(result, 1e3 * float(np.mean([seconds for seconds, _ in kept])), times)


def _variant(method: str) -> AbstractContextManager[Any]:
    if method not in _VARIANTS:
        return nullcontext()
    return patch.object(gradient, "formulate", lambda *given: _VARIANTS[method](formulate(*given)))


class _Stopwatch:
    """Wraps the solver's own functions, so that what is timed is what `plan` runs."""

    def __init__(self) -> None:
        self.laps: list[dict[str, float]] = []
        self._stages: dict[str, float] = defaultdict(float)
        self._began, self._busy = 0.0, False

    @contextmanager
    def watching(self, by_stage: bool) -> Iterator[None]:
        with ExitStack() as stack:
            for name in ("__init__", "record"):
                lap = self._lap(getattr(Iterates, name), keep=name == "record")
                stack.enter_context(patch.object(Iterates, name, lap))
            for stage, functions in STAGES.items() if by_stage else ():
                for owner, name in functions:
                    timed = self._stage(getattr(owner, name), stage)
                    stack.enter_context(patch.object(owner, name, timed))
            yield

    def _lap(self, function: Callable[..., None], keep: bool) -> Callable[..., None]:
        def lapped(*arguments: Any) -> None:
            function(*arguments)
            if keep:
                self.laps.append({**self._stages, TOTAL: time.thread_time() - self._began})
            self._stages.clear()
            self._began = time.thread_time()

        return lapped

    def _stage(self, function: Callable[..., Any], stage: str) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            if self._busy:  # a call within a stage belongs to that stage
                return function(*arguments)
            self._busy, began = True, time.thread_time()
            result = function(*arguments)
            self._stages[stage] += time.thread_time() - began
            self._busy = False
            return result

        return timed
