"""Branch and bound over time: halve each arc until its margin is proved or refuted."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array
from bilevel_planner.certificate.bernstein import (
    MAX_POINTS,
    differentiate,
    halve,
    rate_points,
    to_control_points,
)
from bilevel_planner.certificate.cells import deepest_cell
from bilevel_planner.certificate.claims import DEPTH, TOLERANCE, Claim, Claims
from bilevel_planner.certificate.margins import limit_margin
from bilevel_planner.compiled.evaluation import interval_at
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_DEGREE
from bilevel_planner.limits import GRAVITY, Quantity
from bilevel_planner.regions import Packed, pack
from bilevel_planner.trajectory import Trajectory

ACCURACY = 1e-7
"""Of a measured margin, unless another is asked for. It is relative where the margin is above 1."""

TOO_HIGH = f"has a degree above {MAX_DEGREE}, which is past the certificate's limit"
NO_CELLS = pack([])
NO_MILEAGE = np.zeros(0)
NO_MILEAGE.flags.writeable = False

_MAX_HALVINGS = 48
_MAX_ARCS = 1_000_000  # of one piece, beside those that its changes of cell may take
_HULL_REACH = 2  # places along the list of cells in which a whole arc is looked for
_LARGEST = 1e150  # of a control point, whose square must be finite
_BEGIN, _END = 0, 1  # where the row after an arc's control points holds its times


def settle(
    claims: Claims,
    trajectory: Trajectory,
    *,
    since: float = 0.0,
    drag: float = 0.0,
    cells: Packed = NO_CELLS,
    mileage: Array = NO_MILEAGE,
    measure: bool = False,
    accuracy: float = ACCURACY,
) -> bool:
    """Return whether every claim holds from a time on, and write into each what was found.

    A claim holds at every instant if it is decided and its margin is at least −TOLERANCE. That
    margin is the true minimum when the claim is broken, or when `measure` is set.
    """
    if trajectory.coefficients.shape[2] > MAX_DEGREE + 1:
        raise InvalidProblem(TOO_HIGH, "trajectory")
    arcs = np.empty((_MAX_HALVINGS + 2, MAX_POINTS + 1, 4))
    curve = trajectory.knot_times, trajectory.durations, trajectory.coefficients
    return _settle(claims, *curve, since, drag, cells, mileage, measure, accuracy, arcs)


@kernel
def _settle(
    claims: Claims,
    knot_times: Array,
    durations: Array,
    coefficients: Array,
    since: float,
    drag: float,
    cells: Packed,
    mileage: Array,
    measure: bool,
    accuracy: float,
    arcs: Array,
) -> bool:
    all_hold = True
    for row in range(len(claims)):
        claim = claims[row]
        if not (len(cells.capsules) if claim.quantity == DEPTH else claim.limit):
            continue
        first = max(claim.since, since)
        if first > max(claim.until, claim.since):
            continue
        for piece in range(interval_at(knot_times, first), len(durations)):
            offset = knot_times[piece]
            begin = min(max(first - offset, 0.0), durations[piece])
            end = max(min(claim.until - offset, durations[piece]), begin)
            count = _load(claim, coefficients, piece, drag, begin, end, arcs)
            arcs[0, MAX_POINTS, _BEGIN], arcs[0, MAX_POINTS, _END] = offset + begin, offset + end
            if count:
                _search(claim, cells, mileage, measure, accuracy, arcs, count)
            else:
                claim.margin, claim.time, claim.undecided = -math.inf, offset + begin, 1
            if claim.undecided or knot_times[piece + 1] > claim.until:
                break
        if claim.undecided or claim.margin < -TOLERANCE:
            all_hold = False
    return all_hold


@inner
def _load(
    claim: Claim,
    coefficients: Array,
    piece: int,
    drag: float,
    begin: float,
    end: float,
    arcs: Array,
) -> int:
    """Write the control points that a claim reads as the first arc, and return their number.

    They are those of a derivative, of the thrust f, or for body rate of [f × ḟ, f·f]. The number
    is 0 if they are too large to reason about.
    """
    on_rate = claim.quantity == Quantity.BODY_RATE
    on_thrust = on_rate or claim.quantity == Quantity.THRUST or claim.quantity == Quantity.TILT
    order, drag = (2, drag) if on_thrust else (claim.derivative, 0.0)
    count = max(coefficients.shape[2] - order + (drag != 0.0), 1)
    for higher in range(1 + on_rate):
        points = arcs[on_rate + higher]
        differentiate(coefficients, piece, order + higher, drag, count, points)
        if on_thrust and not higher:
            points[0, 2] += GRAVITY
        to_control_points(points, count, begin, end)
    if on_rate:
        rate_points(arcs[1], arcs[2], count, arcs[0])
        count = 2 * count - 1
    size = 0.0
    for i in range(count):
        size += abs(arcs[0, i, 0]) + abs(arcs[0, i, 1]) + abs(arcs[0, i, 2]) + abs(arcs[0, i, 3])
    return count if size < _LARGEST else 0


@inner
def _search(
    claim: Claim,
    cells: Packed,
    mileage: Array,
    measure: bool,
    accuracy: float,
    arcs: Array,
    count: int,
) -> None:
    """Search the first arc. The others are a stack of the second halves that are still to do."""
    top, arcs_left = 0, _MAX_ARCS + 4 * _MAX_HALVINGS * len(cells.capsules)
    is_whole = True
    while top >= 0:
        points = arcs[top]
        begin, end = points[MAX_POINTS, _BEGIN], points[MAX_POINTS, _END]
        needed = _needed(claim.margin, measure, accuracy)
        bound = _margin(claim, cells, mileage, points, 0, count, needed)
        if bound < needed:
            # The ends lie on the curve. A half's first end has been seen as another arc's last.
            for side in range(1 - is_whole, 2):
                i = side * (count - 1)
                margin = _margin(claim, cells, mileage, points, i, i + 1, needed)
                if margin < claim.margin:
                    claim.margin, claim.time = margin, end if side else begin
                    needed = _needed(margin, measure, accuracy)
            if claim.quantity == DEPTH:  # the last end may have led to another cell
                bound = max(bound, _margin(claim, cells, mileage, points, 0, count, needed))
        is_whole, arcs_left, middle = False, arcs_left - 1, 0.5 * (begin + end)
        if bound >= needed:
            top -= 1
        elif top < _MAX_HALVINGS and arcs_left > 0 and begin < middle < end:
            top += 1
            halve(points, count, arcs[top])
            points[MAX_POINTS, _BEGIN] = middle
            arcs[top, MAX_POINTS, _BEGIN], arcs[top, MAX_POINTS, _END] = begin, middle
        elif claim.margin < -TOLERANCE:
            return
        elif bound < -TOLERANCE:
            claim.time, claim.undecided = middle, 1
            return
        else:
            top -= 1


@inner
def _needed(smallest: float, measure: bool, accuracy: float) -> float:
    """Return the lower bound that finishes an arc, given the smallest margin seen so far.

    To prove a claim, −TOLERANCE is enough. To measure it, or once it is broken, an arc is finished
    only if it cannot hold a margin that is clearly smaller than the smallest.
    """
    if not measure and smallest >= -TOLERANCE:
        return -TOLERANCE
    near = smallest - accuracy * max(1.0, abs(smallest)) if smallest < math.inf else smallest
    return near if smallest < -TOLERANCE else max(near, -TOLERANCE)


@inner
def _margin(
    claim: Claim, cells: Packed, mileage: Array, points: Array, first: int, last: int, needed: float
) -> float:
    """Return a lower bound on the margin over `points[first:last]`.

    For one point it is exact, unless it is at least what is needed.
    """
    if claim.quantity != DEPTH:
        return limit_margin(claim.quantity, claim.sense, claim.limit, points, first, last)
    is_point = last - first == 1
    reach = claim.reach if is_point else min(claim.reach, _HULL_REACH)
    enough = needed + claim.limit
    value, cell = deepest_cell(cells, mileage, claim.cell, reach, points, first, last, enough)
    if is_point or value >= enough:
        claim.cell = cell
    return value - claim.limit
