"""Fit a first draft to the stops that the vehicle passes in motion.

A draft's knots are at rest. Beside a moving stop that would break the limits a thousandfold, so
the knots there are put on a smooth path to rest: along the route, or else straight ahead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from bilevel_planner.array_types import Array
from bilevel_planner.solver.newton.draft import COLUMNS, YAW, Draft, tail_table
from bilevel_planner.solver.newton.pace import Pace
from bilevel_planner.solver.newton.space import NONE, Space

_BACKWARDS = np.array([1] * 3 + [-1] * 3 + [1] * 3 + [-1] * 3 + [1] * 3 + [1, -1, 1, 1.0])
_BRIEFEST_LEAD = 0.04  # s
_SOON = np.geomspace(0.004, 0.5, 40)  # s
_OFF_COURSE = 0.05  # m
_PLACE = [0, 1, 2, YAW]
_ALONG = 0.5  # the least cosine between the velocity and a route that it may follow


@dataclass
class _Knot:
    """A knot, and the piece after it."""

    values: Array
    free: Array
    sets: Array
    stop: int
    duration: float
    floor: float
    piece_sets: Array
    eased: bool = False


@cache
def _fade_table() -> Array:
    """Return [order, given, power]: position's derivatives while acceleration fades to zero.

    In unit time, from a unit velocity, acceleration, jerk or snap.
    """
    table = np.zeros((5, 4, 8))
    for given in range(4):
        position = np.zeros(8)
        position[given + 1] = 1 / math.factorial(given + 1)
        acceleration = np.pad(polynomial.polyder(position, 2), (0, 6))[:6]
        ends = [polynomial.polyder(acceleration, d).sum() for d in range(3)]
        acceleration[3:] -= tail_table(2) @ ends
        position[2:] = acceleration / [2, 6, 12, 20, 30, 42]
        for order in range(5):
            table[order, given, : 8 - order] = polynomial.polyder(position, order)
    return table


@cache
def _slowing() -> Array:
    """Return rows of distance and its derivatives over unit time, from unit speed to rest."""
    distance = [0, 1, 0, 0, -2.5, 3, -1]
    times = np.linspace(0, 1, 101)
    rows = [polynomial.polyval(times, polynomial.polyder(distance, order)) for order in range(5)]
    return np.array([*rows, times])


def eased(
    draft: Draft, space: Space, pace: Pace, moving: set[int], leads: int, straight: bool
) -> Draft:
    """Return the draft with knots added or set in motion beside the moving stops.

    `leads` short pieces go beside each moving stop, whose state fixes their first control points.
    With `straight`, the vehicle brakes straight ahead even where it could follow the route.
    """
    stops = {knot: stop for stop, knot in draft.stop_knots.items()}
    last = len(draft.durations) - 1
    knots = [
        _Knot(
            draft.values[k],
            draft.free[k],
            draft.knot_sets[k],
            stops.get(k, NONE),
            draft.durations[min(k, last)],
            draft.floors[min(k, last)],
            draft.piece_sets[min(k, last)],
        )
        for k in range(last + 2)
    ]
    for backwards in (False, True):
        if backwards and moving == {0}:
            break
        knots = _reversed(knots) if backwards else knots
        for k in range(len(knots) - 2, -1, -1):
            if knots[k].stop in moving and not knots[k].eased:
                _ease(knots, _glide(knots, k, space), pace, leads, straight)
        knots = _reversed(knots) if backwards else knots
    pieces = knots[:-1]
    return replace(
        draft,
        values=np.array([knot.values for knot in knots]),
        free=np.array([knot.free for knot in knots]),
        knot_sets=np.array([knot.sets for knot in knots]),
        durations=np.array([knot.duration for knot in pieces]),
        floors=np.array([min(knot.floor, 0.4 * knot.duration) for knot in pieces]),
        piece_sets=np.array([knot.piece_sets for knot in pieces]),
        stop_knots={knot.stop: k for k, knot in enumerate(knots) if knot.stop != NONE},
        eased=np.array([knot.eased for knot in pieces]),
    )


def _reversed(knots: list[_Knot]) -> list[_Knot]:
    return [
        replace(
            before, values=knot.values * _BACKWARDS, free=knot.free, sets=knot.sets, stop=knot.stop
        )
        for knot, before in zip(knots[::-1], knots[-2::-1] + knots[:1], strict=True)
    ]


def _insert(knots: list[_Knot], k: int, values: Array, duration: float) -> None:
    """Put a free knot after knot k, to be reached in some time."""
    before = knots[k]
    loose = {"free": np.ones(COLUMNS), "sets": np.full(3, NONE), "stop": NONE}
    knots.insert(k + 1, replace(before, values=values, **loose))  # type: ignore[arg-type]
    before.duration, before.eased = duration, True


def _glide(knots: list[_Knot], k: int, space: Space) -> int:
    """Put on its course the knots that a moving knot reaches too soon to steer for.

    Return the last of them, or k if there is none.
    """
    while k + 2 < len(knots) and knots[k + 1].free[3:YAW].all():
        here, after = knots[k], knots[k + 1]
        if after.values[3:YAW].any() or (
            after.stop == NONE and after.piece_sets[0] == here.piece_sets[0]
        ):
            break
        course = _faded(here.values, _SOON[-1], _SOON)
        points = [(x, y, z) for x, y, z in course[:, :3].tolist()]
        if after.free[0]:
            cells = (here.piece_sets[0], *after.piece_sets, after.sets[0])
            room = np.array([space.least_depth([*map(int, cells)], point) for point in points])
        else:
            room = -np.linalg.norm(course[:, :3] - after.values[:3], axis=1)
        best = int((np.minimum(room, _OFF_COURSE) + 1e-6 * _SOON).argmax())  # the latest with room
        if room[-1] >= min(room[best], 0.0) or room[best] < -_OFF_COURSE:
            break
        after.values = np.where(after.free > 0, course[best], after.values)
        here.duration, here.eased, k = _SOON[best], True, k + 1
    return k


def _ease(knots: list[_Knot], k: int, pace: Pace, leads: int, straight: bool) -> None:
    here, after = knots[k].values, knots[k + 1].values
    chord, velocity = after[:3] - here[:3], here[3:6]
    length, speed = math.hypot(*chord), math.hypot(*velocity)
    along = not straight and velocity @ chord > _ALONG * speed * length
    if along and after[3:6].any():
        knots[k].duration = 2 * length / (speed + math.hypot(*after[3:6]))
        knots[k].eased = True
        return
    seconds = pace.levelling(math.hypot(*here[6:9]))
    if along:
        seconds = min(seconds, 0.4 * length / speed)
    if seconds > _BRIEFEST_LEAD:
        elapsed = 0.0
        for lead in range(leads - 1, -1, -1):
            time = max(seconds / 3**lead, elapsed + 0.3 * _BRIEFEST_LEAD)
            _insert(
                knots, k, _faded(here, seconds, np.array([min(time, seconds)]))[0], time - elapsed
            )
            k, elapsed = k + 1, time
    if not (along and _coast(knots, k, pace)):
        _brake(knots, k, pace)


def _faded(start: Array, seconds: float, times: Array) -> Array:
    """Return the states at some times in a fade of the acceleration that lasts some seconds."""
    scales = seconds ** np.arange(5.0)[:, None]
    weights = np.moveaxis(_fade_table() @ (times / seconds) ** np.arange(8)[:, None], -1, 0)
    states = np.tile(start, (len(times), 1))
    states[:, :YAW] = (weights @ (start[3:YAW].reshape(4, 3) * scales[1:]) / scales).reshape(
        -1, YAW
    )
    states[:, :3] += start[:3]
    states[:, YAW] += start[YAW + 1] * times
    states[:, YAW + 2] *= 1 - times / seconds
    return states


def _brake(knots: list[_Knot], k: int, pace: Pace) -> None:
    """Stop straight ahead of knot k, and go on from there at rest."""
    here = knots[k].values
    speed = math.hypot(*here[3:6])
    if speed < 0.02:
        return
    seconds, rest = pace.stopping(speed), np.zeros(COLUMNS)
    rest[:3], rest[YAW] = (
        here[:3] + here[3:6] * seconds / 2,
        here[YAW] + here[YAW + 1] * seconds / 2,
    )
    _insert(knots, k, rest, seconds)
    points = np.array([rest[:3], knots[k + 2].values[:3]])
    knots[k + 1].duration = max(knots[k + 1].duration, Pace(pace.problem, points).limited[0])
    knots[k + 1].eased = False


def _coast(knots: list[_Knot], k: int, pace: Pace) -> bool:
    """Slow down along the route from knot k to a later one, if one is at a fitting distance."""
    speed = math.hypot(*knots[k].values[3:6])
    needed, arcs = speed * pace.stopping(speed) / 2, [0.0]
    for end in range(k + 1, len(knots)):
        arcs.append(arcs[-1] + math.dist(knots[end].values[:3], knots[end - 1].values[:3]))
        if arcs[-1] >= needed or not knots[end].free[3] or knots[end].values[3:6].any():
            break
    if end > k + 1 and arcs[-1] > 2 * needed:  # rest part of the way along the last segment
        share = (1.2 * needed - arcs[-2]) / (arcs[-1] - arcs[-2])
        rest = np.zeros(COLUMNS)
        rest[_PLACE] = (1 - share) * knots[end - 1].values[_PLACE] + share * knots[end].values[
            _PLACE
        ]
        _insert(knots, end - 1, rest, 0.0)
        arcs[-1] = 1.2 * needed
    if not 0.3 * needed < arcs[-1] < 3 * needed:
        return False
    seconds, table = 2 * arcs[-1] / speed, _slowing()
    *rates, times = (np.interp(arcs, table[0] * 2 * arcs[-1], row) for row in table[1:])
    for i in range(k, end):
        knots[i].duration = max(seconds * (times[i - k + 1] - times[i - k]), knots[i].floor)
        knots[i].eased = True
        if i > k:
            way = knots[i + 1].values[:3] - knots[i - 1].values[:3]
            way *= speed / max(math.hypot(*way), 1e-9)
            state = np.outer(
                [rate[i - k] / seconds**d for d, rate in enumerate(rates)], way
            ).ravel()
            knots[i].values[3:YAW] += state * knots[i].free[3:YAW]
    return True
