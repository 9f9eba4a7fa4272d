"""One primal-dual Newton step, with its line search."""

from __future__ import annotations

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.compiled.simd import WIDTH, load, maximum, minimum, store
from bilevel_planner.solver.newton.arrays import Barrier, Model, Point, Work
from bilevel_planner.solver.newton.linear import factorise, solve
from bilevel_planner.solver.newton.merit import Score, evaluate, score, softened
from bilevel_planner.solver.newton.motion import correct, move, predict, stretch
from bilevel_planner.solver.newton.system import assemble, stiffness
from bilevel_planner.solver.newton.tables import Tables

_TO_BOUNDARY = 0.95  # the most of any slack that a step may use up
_MAX_STRETCH = 0.45  # of log T in one step
_CORRECTIONS = 2
_HALVINGS = 14
_DUAL_SPREAD = 1e3  # how far a dual may stray from weight / slack, either way


@inner
def _direction(model: Model, tables: Tables, now: Point, work: Work, barrier: Barrier) -> float:
    assemble(model, tables, now, work, barrier)
    factorise(work.band, tables.size, model.free, work.inverse)
    for v in range(len(work.step)):
        work.step[v] = -work.gradient[v]
    solve(work.band, tables.size, work.inverse, work.step)
    decrement = 0.0
    for v in range(len(work.band)):
        decrement -= work.step[v] * work.gradient[v]
    return decrement


@inner
def _adapt_damping(size: int, work: Work) -> None:
    """Stiffen the pieces whose durations held the whole step back, and relax the others."""
    for i in range(len(work.damping)):
        excess = abs(stretch(work.scales, size, work.step, i)) / (2 * _MAX_STRETCH)
        if excess > 1:
            work.damping[i] = min(excess, 10.0) * (work.damping[i] + 0.3)
        else:
            work.damping[i] *= 0.5


@inner
def _update_duals(now: Point, trial: Point, work: Work, barrier: Barrier) -> None:
    for row in range(len(work.duals)):
        at = (row, 0)
        t, softness = softened(load(now.slacks, at), work.soft, row, barrier)
        dual = load(work.duals, at)
        weight = t * stiffness(t, softness, dual) if barrier.softness else dual
        dual = maximum((barrier.weight - weight * load(work.slack_steps, at)) / t, 0.01 * dual)
        central = barrier.weight / softened(load(trial.slacks, at), work.soft, row, barrier)[0]
        low, high = central * (1 / _DUAL_SPREAD), central * _DUAL_SPREAD
        store(work.duals, at, minimum(maximum(dual, low), high))


@inner
def _copy_lanes(source: Array, target: Array) -> None:
    for i in range(source.shape[0]):
        for j in range(0, source.shape[1], WIDTH):
            store(target, (i, j), load(source, (i, j)))


@inner
def _accept(trial: Point, now: Point) -> None:
    for v in range(len(now.knots)):
        now.knots[v] = trial.knots[v]
    for i in range(len(now.durations)):
        now.durations[i] = trial.durations[i]
    _copy_lanes(trial.values, now.values)
    _copy_lanes(trial.slacks, now.slacks)


@inner
def _try(
    model: Model,
    tables: Tables,
    now: Point,
    trial: Point,
    work: Work,
    barrier: Barrier,
    length: float,
    good: float,
) -> Score:
    """Fill in the trial point of a step, corrected until its merit is under `good` if it can be."""
    for v in range(len(work.correction)):
        work.correction[v] = 0.0
    for corrections in range(_CORRECTIONS + 1):
        if corrections:
            correct(model, tables, now, work, barrier, length, trial)
        move(model, tables, now, work, length, trial)
        after = evaluate(model, tables, trial, work, barrier)
        if after[0] < good:
            break
    return after


@kernel
def newton_step(
    model: Model,
    tables: Tables,
    now: Point,
    trial: Point,
    work: Work,
    barrier: Barrier,
    cost: float,
    reach: float,
) -> tuple[float, float, float, float, float]:
    """Improve a filled-in point, whose cost is given, by at most `reach` Newton steps.

    Return the Newton decrement, the step's length, the fall in merit, the cost and the least slack.
    """
    merit, _, least_slack = score(model, now, work, barrier, cost)
    decrement = _direction(model, tables, now, work, barrier)
    fall, largest = predict(model, tables, now, work, barrier)
    _adapt_damping(tables.size, work)
    longest = 1 / max(1.0, fall / _TO_BOUNDARY, largest / _MAX_STRETCH)
    length = max(longest, 1 / max(1 / reach, 2 * fall, largest / _MAX_STRETCH))
    for _ in range(_HALVINGS):
        expected = decrement * length * max(1 - 0.5 * length, 0.5)
        after = _try(model, tables, now, trial, work, barrier, length, merit - 0.3 * expected)
        gain = merit - after[0]
        # A slack that leaves the allowance gains far less than its slope promises.
        if gain > (0.3 * expected if length > 1 else min(0.05 * expected, barrier.weight)):
            _update_duals(now, trial, work, barrier)
            _accept(trial, now)
            return decrement, length, gain, after[1], after[2]
        length = max(0.3 * length, 1.0) if length > 1 else 0.5 * length
    return decrement, 0.0, 0.0, cost, least_slack
