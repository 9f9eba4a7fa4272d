"""How deep a point lies in convex sets, and a deep point of their intersection."""

from __future__ import annotations

import math

import numpy as np

from bilevel_planner.array_types import Array, Vector
from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.regions import Packed

Members = tuple[int, int, int, int, int]
"""The indices of some sets, filled up with −1."""

DEEP = 1.0  # m; more room than this is not looked for
_RESOLUTION = 1e-8  # m
_REACH = 10 * MAX_COORDINATE  # from the hint, within which a negative depth is a proof


@inner
def _from_axis(capsules: Array, i: int, x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """Return a point's offset from a capsule's segment, and the unit axis if it is beside it."""
    x, y, z = x - capsules[i, 0], y - capsules[i, 1], z - capsules[i, 2]
    a, b, c = (
        capsules[i, 3] - capsules[i, 0],
        capsules[i, 4] - capsules[i, 1],
        capsules[i, 5] - capsules[i, 2],
    )
    length = max(math.sqrt(a * a + b * b + c * c), 1e-100)
    a, b, c = a / length, b / length, c / length
    along = min(max(a * x + b * y + c * z, 0.0), length)
    axis = (a, b, c) if 0 < along < length else (0.0, 0.0, 0.0)
    return (x - along * a, y - along * b, z - along * c), axis


@inner
def _depth(sets: Packed, i: int, x: float, y: float, z: float) -> float:
    least, faces = math.inf, sets.faces
    for f in range(sets.starts[i], sets.starts[i + 1]):
        least = min(least, faces[f, 3] - faces[f, 0] * x - faces[f, 1] * y - faces[f, 2] * z)
    if sets.capsules[i, 6] < math.inf:
        a, b, c = _from_axis(sets.capsules, i, x, y, z)[0]
        least = min(least, sets.capsules[i, 6] - math.sqrt(a * a + b * b + c * c))
    return least


@kernel
def depths(sets: Packed, first: int, last: int, point: Vector) -> Array:
    """Return a point's depth in each of some sets; it is negative outside."""
    result = np.empty(last - first)
    for i in range(first, last):
        result[i - first] = _depth(sets, i, point[0], point[1], point[2])
    return result


@inner
def _add_square(
    system: Array, weight: float, v: tuple[float, float, float, float], y: float
) -> None:
    """Add weight·v·vᵀ to the Hessian in system[:, :4], and y·v to the gradient in system[:, 4]."""
    for i in range(4):
        system[i, 4] += y * v[i]
        for j in range(4):
            system[i, j] += weight * v[i] * v[j]


@inner
def _add_round(system: Array, weight: float) -> None:
    for i in range(3):
        system[i, i] += weight


@inner
def _merit(
    sets: Packed, members: Members, hint: Vector, pull: float, gap: float, at: Array, system: Array
) -> float:
    """Return the barrier function at [x, y, z, depth], and write its Newton system.

    A weak pull towards the hint keeps the answer near in an unbounded set.
    """
    x, y, z, r = at[0], at[1], at[2], at[3]
    if not r < DEEP:
        return math.inf
    for i in range(4):
        for j in range(5):
            system[i, j] = 0.0
    away = (x - hint[0], y - hint[1], z - hint[2], 0.0)
    distance = math.sqrt(1 + away[0] ** 2 + away[1] ** 2 + away[2] ** 2)
    _add_round(system, pull / distance)
    _add_square(system, -0.999 * pull / distance**3, away, pull / distance)
    _add_square(system, 1 / (DEEP - r) ** 2, (0.0, 0.0, 0.0, 1.0), 1 / (DEEP - r) - 1 / gap)
    total, product, faces = pull * distance - r / gap, DEEP - r, sets.faces
    for member in members:
        if member < 0:
            continue
        for f in range(sets.starts[member], sets.starts[member + 1]):
            slack = faces[f, 3] - faces[f, 0] * x - faces[f, 1] * y - faces[f, 2] * z - r
            if not slack > 0:
                return math.inf
            inverse = 1 / slack
            _add_square(system, inverse**2, (faces[f, 0], faces[f, 1], faces[f, 2], 1.0), inverse)
            product *= slack
            if not 1e-200 < product < 1e200:
                total, product = total - math.log(product), 1.0
        if sets.capsules[member, 6] < math.inf:
            (a, b, c), axis = _from_axis(sets.capsules, member, x, y, z)
            room = sets.capsules[member, 6] - r
            slack = 0.5 * (room * room - a * a - b * b - c * c)
            if not (slack > 0 and room > 0):
                return math.inf
            _add_square(system, 1 / slack**2, (a, b, c, room), 1 / slack)
            _add_square(system, -1 / slack, (axis[0], axis[1], axis[2], 0.0), 0.0)
            _add_round(system, 1 / slack)
            system[3, 3] -= 1 / slack
            total -= math.log(slack)
    return total - math.log(product)


@inner
def _newton_step(system: Array, step: Array) -> float:
    """Solve by elimination, and return the squared Newton decrement."""
    decrement = 0.0
    for i in range(4):
        system[i, i] *= 1 + 1e-13
    for i in range(4):
        decrement += system[i, 4] ** 2 / system[i, i]
        for k in range(i + 1, 4):
            factor = system[i, k] / system[i, i]
            for j in range(k, 5):
                system[k, j] -= factor * system[i, j]
    for i in range(3, -1, -1):
        total = -system[i, 4]
        for j in range(i + 1, 4):
            total -= system[i, j] * step[j]
        step[i] = total / system[i, i]
    return decrement


@inner
def _centre(
    sets: Packed, members: Members, hint: Vector, pull: float, gap: float, work: Array
) -> None:
    """Move `work[4]` to the central path."""
    at, trial, step = work[4], work[5], work[6]
    merit = _merit(sets, members, hint, pull, gap, at, work)
    for _ in range(100):
        decrement = _newton_step(work, step)
        if not decrement > 0.2:
            return
        length, lowered = 1.0, math.inf
        while not lowered < merit - 0.05 * length * decrement:
            for i in range(4):
                trial[i] = at[i] + length * step[i]
            lowered = _merit(sets, members, hint, pull, gap, trial, work)
            if length < 1e-14:
                return
            length *= 0.3
        merit = lowered
        for i in range(4):
            at[i] = trial[i]


@inner
def _least_depth(sets: Packed, members: Members, x: float, y: float, z: float) -> float:
    least = DEEP
    for member in members:
        if member >= 0:
            least = min(least, _depth(sets, member, x, y, z))
    return least


@kernel
def deep_point(sets: Packed, members: Members, hint: Vector, enough: float) -> tuple[Vector, float]:
    """Return a point near a hint that is fairly deep in all of some sets, and its depth.

    The hint itself is returned if its depth is `enough`. A negative depth means that they do not
    meet, and is then about half the gap between them.
    """
    depth = _least_depth(sets, members, hint[0], hint[1], hint[2])
    if depth >= enough:
        return hint, depth
    count = 1
    for member in members:
        if member >= 0:
            count += sets.starts[member + 1] - sets.starts[member]
            count += 2 * (sets.capsules[member, 6] < math.inf)
    work, scale = np.empty((7, 5)), max(abs(depth), 0.5)
    work[4, 0], work[4, 1], work[4, 2], work[4, 3] = hint[0], hint[1], hint[2], depth - scale
    gap, pull = scale / count, 0.25 * count
    while True:
        _centre(sets, members, hint, pull, gap, work)
        point = (work[4, 0], work[4, 1], work[4, 2])
        depth = _least_depth(sets, members, point[0], point[1], point[2])
        found, apart = count * gap < 2 * depth, depth + gap * (count + pull * _REACH) < 0
        if found or apart or not count * gap > _RESOLUTION:
            return point, depth
        gap *= 0.2
