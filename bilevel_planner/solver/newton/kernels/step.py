"""One primal-dual Newton step, with its line search."""

from __future__ import annotations

import math

from bilevel_planner.array_types import Indices
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.compiled.simd import load, maximum, minimum, store
from bilevel_planner.compiled.structs import first_struct
from bilevel_planner.solver.newton.kernels.block_cholesky import factorise, solve
from bilevel_planner.solver.newton.kernels.constraints import PASS_LEEWAY
from bilevel_planner.solver.newton.kernels.merit import evaluate, fill_barrier, merit_of, width_at
from bilevel_planner.solver.newton.kernels.newton_system import assemble, stiffness
from bilevel_planner.solver.newton.kernels.stranded_passes import free_stranded_passes
from bilevel_planner.solver.newton.kernels.trial_point import (
    correct,
    move,
    predict_points,
    predict_slacks,
    stretch_of,
)
from bilevel_planner.solver.newton.kernels.workspace import GROUPS, LIMITS, PASSES, SPACE, Workspace
from bilevel_planner.solver.newton.records import NONE, YAW_AXIS

# What `advance` is asked to do.
EVALUATE, LOWER_LEVEL, BOTH_LEVELS = range(3)

_TO_BOUNDARY = 0.95  # the most of any slack that a step may use up
_MOST_STRETCH = 0.3  # of log T in one step; the Gauss-Newton model is poor beyond it
_CORRECTIONS, _HALVINGS = 2, 14
# Shares of the expected gain: a trial with the first needs no correction, and one with the second
# is accepted. A step that gains the third of its decrement is in a flat valley.
_GOOD, _ACCEPTABLE, _FLAT = 0.3, 0.05, 0.75
_OVERSHOT = 0.2  # a whole step that gains less of its decrement met more curvature than expected
_REACH_GROWTH, _LONGEST_REACH = 2.5, 30.0  # in Newton steps, along such a valley
_DUAL_SPREAD = 1e3  # how far a dual may stray from weight/slack, either way
_LARGEST_DUAL_FALL = 0.01  # in one step, as a factor
_DAMPING_SHARE = 0.3  # of the curvature that would have shortened the last step enough
_DAMPING_DECAY, _DAMPING_RESET = 0.3, 0.1  # after a whole step; in a flat valley or a new round


@inlined
def _find_direction(work: Workspace) -> float:
    """Solve the Newton system, and return the Newton decrement."""
    decrement = assemble(work)
    factorise(work)
    step, gradient = work.step, work.gradient
    for v in range(len(step)):
        step[v] = -gradient[v]
    solve(work, step)
    for v in range(len(work.pivots)):
        decrement -= step[v] * gradient[v]
    return decrement


@inner
def _scale_damping(work: Workspace, factor: float) -> None:
    damping = work.damping
    for piece in range(len(damping)):
        damping[piece] *= factor


@inlined
def _add_damping(work: Workspace, decrement: float, largest: float, shortening: float) -> None:
    """Stiffen the durations that the step changed most, as it had to be shortened by a factor.

    The curvature along the step is its decrement, which tells how much more would shorten it so.
    """
    damping, fourths = work.damping, 0.0
    for piece in range(len(damping)):
        fourths += (stretch_of(work, work.step, piece) / largest) ** 4
    added = _DAMPING_SHARE * min(shortening - 1, 10.0) * decrement / (fourths * largest**2)
    for piece in range(len(damping) if added < math.inf else 0):
        damping[piece] += added * (stretch_of(work, work.step, piece) / largest) ** 2


@inner
def _update_duals(work: Workspace) -> None:
    """Take the duals' whole Newton step, but keep them near what the trial's slacks imply."""
    sites, duals, before, after = work.sites, work.duals, work.now.relaxed, work.trial.relaxed
    for site in range(len(sites)):
        weight = work.weight * sites[site].weight
        softness = width_at(work, site) ** 2 / weight
        for row in range(sites[site].first_row, sites[site].last_row):
            at = (row, 0)
            t, dual = load(before, at), load(duals, at)
            aim = weight / t - stiffness(t, dual, softness) * load(work.slack_steps, at)
            dual = maximum(aim, _LARGEST_DUAL_FALL * dual)
            central = weight / load(after, at)
            low, high = central * (1 / _DUAL_SPREAD), central * _DUAL_SPREAD
            store(duals, at, minimum(maximum(dual, low), high))


@inlined
def _centre_duals(work: Workspace) -> None:
    sites, relaxed = work.sites, work.now.relaxed
    for site in range(len(sites)):
        for row in range(sites[site].first_row, sites[site].last_row):
            store(work.duals, (row, 0), work.weight * sites[site].weight / load(relaxed, (row, 0)))


@inlined
def _try_length(work: Workspace, length: float, good: float) -> float:
    """Fill in the trial point and return its merit, corrected until that is `good` if it can be."""
    correction = work.correction
    for v in range(len(correction)):
        correction[v] = 0.0
    for corrections in range(_CORRECTIONS + 1):
        if corrections:
            correct(work, length)
        move(work, length)
        evaluate(work, work.trial, length)
        merit = merit_of(work, work.trial)
        if merit < good:
            break
    return merit


@inlined
def _newton_step(work: Workspace) -> tuple[float, float]:
    """Improve the present iterate. Return the Newton decrement, and the fall in merit."""
    merit, decrement = merit_of(work, work.now), _find_direction(work)
    largest = predict_points(work)
    stretch, fall = largest / _MOST_STRETCH, predict_slacks(work)
    safe = 1 / max(1.0, fall / _TO_BOUNDARY, stretch)
    # Where knots slide along the path, Gauss-Newton overrates the curvature, so go further.
    length, work.reach = max(safe, 1 / max(1 / work.reach, 2 * fall, stretch)), 1.0
    for _ in range(_HALVINGS):
        expected = decrement * length * max(1 - 0.5 * length, 0.5)
        gain = merit - _try_length(work, length, merit - _GOOD * expected)
        # A slack that leaves the allowance gains far less than its slope promises.
        if gain > (_GOOD * expected if length > 1 else min(_ACCEPTABLE * expected, work.weight)):
            _update_duals(work)
            shortening = max(safe / length, 0.5 * stretch)
            if length == 1 and gain < _OVERSHOT * decrement:
                shortening = max(shortening, 1 + (1 - 2 * gain / decrement) / _DAMPING_SHARE)
            if shortening > 1 and largest > 0:
                _add_damping(work, decrement, largest, shortening)
            else:
                _scale_damping(work, _DAMPING_DECAY)
            if length >= 1 and gain > _FLAT * decrement * length:
                _scale_damping(work, _DAMPING_RESET)
                work.reach = min(_REACH_GROWTH * length, _LONGEST_REACH)
            work.now, work.trial = work.trial, work.now
            return decrement, gain
        length = max(length / _REACH_GROWTH, 1.0) if length > 1 else 0.5 * length
    return decrement, 0.0


@inlined
def _write_draft(work: Workspace) -> None:
    now, states, size = work.now, work.states, work.tables.size
    count = work.tables.columns // 2
    for knot in range(len(states)):
        for v in range(3 * count):
            states[knot, v // 3, v % 3] = now.variables[knot * size + v]
        for v in range(3 * count, size - 1):
            states[knot, v - 3 * count, YAW_AXIS] = now.variables[knot * size + v]
    for piece in range(len(now.durations)):
        work.knots[piece].duration = now.durations[piece]
    for site in range(len(work.sites)):
        if work.sites[site].index != NONE:
            work.passes[work.sites[site].index].fraction = now.fractions[site]


@kernel
def advance(
    arena: Indices,
    task: int,
    weight: float,
    widths: tuple[float, float, float],
    price: float,
    centres_duals: bool,
) -> tuple[float, float, float, float, float, float]:
    """Do a task under a barrier, and return the fields of `interior_point.Step`.

    The iterate is written to the draft, unless a better one is there.
    """
    work, has_new_widths = first_struct(arena, Workspace), False
    for group in range(GROUPS):
        has_new_widths |= work.widths[group] != widths[group]
        work.widths[group] = widths[group]
    if has_new_widths or weight < 0.5 * work.weight:
        _scale_damping(work, _DAMPING_RESET)
    work.weight, work.price, work.is_lower_level = weight, price, task == LOWER_LEVEL
    if task == EVALUATE or free_stranded_passes(work):
        evaluate(work, work.now, 0.0)
    elif has_new_widths:
        fill_barrier(work, work.now)
    decrement = gain = 0.0
    if task != EVALUATE:
        if centres_duals:
            _centre_duals(work)
        decrement, gain = _newton_step(work)
    now, least = work.now, work.now.least_slacks
    slack, pass_slack = min(least[SPACE], least[LIMITS]), least[PASSES] + PASS_LEEWAY
    is_best = slack > 0 and pass_slack > 0 and now.cost < work.best_cost
    if is_best or work.best_cost == math.inf:
        _write_draft(work)
    if is_best:
        work.best_cost = now.cost
    return decrement, gain, now.cost, slack, pass_slack, now.gap
