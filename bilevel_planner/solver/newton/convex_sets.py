"""How deep a point lies in convex sets, and a deep point of their intersection."""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.compiled.jit import inlined, inner, kernel
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.solver.newton.geometry import between, dot, norm, plus, point_of, share_along
from bilevel_planner.solver.newton.kernels.constraints import ALLOWANCE
from bilevel_planner.solver.newton.records import NONE, Records


class SetTables(NamedTuple):
    """The sets of a `Space`, as kernels pass them."""

    faces: Array  # rows [n, b]
    records: Records  # of type SET
    bounds: int
    clearance: float  # by which the cells have been shrunk


Members = tuple[int, int, int, int, int]
"""The indices of some sets, filled up with NONE."""

DEEP = 1.0  # m; more room than this is not looked for
ROOM = 0.02  # m; a first guess that lies this deep in its sets is kept
TOUCHING = -0.9 * ALLOWANCE  # the least depth that counts as inside
_RESOLUTION = 1e-8  # m
_REACH = 10 * MAX_COORDINATE  # from the hint, within which a negative depth is a proof
# The barrier method: the decrement that ends a round, and the factors on the gap and on a bad step.
_CENTRED, _GAP_FACTOR, _BACKTRACK = 0.2, 0.2, 0.3
_ROUNDING = 1e-13  # of a diagonal entry
_Vector4 = tuple[float, float, float, float]
_System = tuple[_Vector4, _Vector4, _Vector4, _Vector4, _Vector4]
"""The rows of a Hessian in (x, y, z, depth), and then the gradient."""


@inlined
def _from_axis(sets: SetTables, member: int, point: Vector) -> tuple[Vector, float]:
    """Return a point's offset from a capsule's segment, and its share of the way along it."""
    capsule = sets.records[member]
    offset, chord = between(point_of(capsule), point), (capsule.dx, capsule.dy, capsule.dz)
    share = share_along(chord, offset)
    return plus(offset, chord, -share), share


@inner
def depth_in(sets: SetTables, member: int, point: Vector) -> float:
    """Return how far a point is inside a set; negative outside, and infinite for NONE."""
    least, faces = math.inf, sets.faces
    if member != NONE:
        for f in range(sets.records[member].first, sets.records[member].last):
            least = min(least, faces[f, 3] - dot((faces[f, 0], faces[f, 1], faces[f, 2]), point))
        if sets.records[member].radius < math.inf:
            least = min(
                least, sets.records[member].radius - norm(_from_axis(sets, member, point)[0])
            )
    return least


@inner
def depth_in_all(sets: SetTables, members: Members, point: Vector) -> float:
    least = DEEP
    for member in members:
        least = min(least, depth_in(sets, member, point))
    return least


@inlined
def _joined(v: Vector, last: float) -> _Vector4:
    return v[0], v[1], v[2], last


@inlined
def _added(row: _Vector4, factor: float, v: _Vector4) -> _Vector4:
    a, b, c, d = row
    return a + factor * v[0], b + factor * v[1], c + factor * v[2], d + factor * v[3]


@inlined
def _plus_square(system: _System, weight: float, v: _Vector4, slope: float) -> _System:
    """Add weight·v·vᵀ to the Hessian, and slope·v to the gradient."""
    a, b, c, d, gradient = system
    return (
        _added(a, weight * v[0], v),
        _added(b, weight * v[1], v),
        _added(c, weight * v[2], v),
        _added(d, weight * v[3], v),
        _added(gradient, slope, v),
    )


@inlined
def _plus_diagonal(system: _System, space: float, depth: float) -> _System:
    a, b, c, d, gradient = system
    return (
        (a[0] + space, a[1], a[2], a[3]),
        (b[0], b[1] + space, b[2], b[3]),
        (c[0], c[1], c[2] + space, c[3]),
        (d[0], d[1], d[2], d[3] + depth),
        gradient,
    )


@inner
def _barrier(
    sets: SetTables,
    members: Members,
    hint: Vector,
    pull: float,
    gap: float,
    at: _Vector4,
) -> tuple[float, _System]:
    """Return the barrier function at (x, y, z, depth), and its Newton system.

    A weak pull towards the hint keeps the answer near in an unbounded set.
    """
    point, depth, zero = (at[0], at[1], at[2]), at[3], (0.0, 0.0, 0.0, 0.0)
    away, product = between(hint, point), DEEP - depth
    distance, least = math.sqrt(1 + dot(away, away)), product
    system = zero, zero, zero, zero, (0.0, 0.0, 0.0, 1 / product - 1 / gap)
    system = _plus_diagonal(system, pull / distance, 1 / product**2)
    system = _plus_square(system, -0.999 * pull / distance**3, _joined(away, 0.0), pull / distance)
    total, faces = pull * distance - depth / gap, sets.faces
    for member in members:
        if member == NONE:
            continue
        for f in range(sets.records[member].first, sets.records[member].last):
            normal = faces[f, 0], faces[f, 1], faces[f, 2]
            slack = faces[f, 3] - dot(normal, point) - depth
            inverse = 1 / slack
            system = _plus_square(system, inverse * inverse, _joined(normal, 1.0), inverse)
            product, least = product * slack, min(least, slack)
            if not 1e-200 < product < 1e200:
                total, product = total - math.log(product), 1.0
        c = sets.records[member]
        if c.radius < math.inf:
            (offset, share), room = _from_axis(sets, member, point), c.radius - depth
            slack = 0.5 * (room * room - dot(offset, offset))
            system = _plus_square(system, 1 / slack**2, _joined(offset, room), 1 / slack)
            system = _plus_diagonal(system, 1 / slack, -1 / slack)
            if 0 < share < 1:
                flat = -1 / (slack * (c.dx**2 + c.dy**2 + c.dz**2))
                system = _plus_square(system, flat, (c.dx, c.dy, c.dz, 0.0), 0.0)
            total, least = total - math.log(slack), min(least, slack, room)
    total = total - math.log(product) if least > 0 else math.inf
    return total, system


@inlined
def _newton_step(system: _System) -> tuple[_Vector4, float]:
    """Solve by elimination. Return the step and the squared Newton decrement."""
    a, b, c, d, g = system
    i = 1 / (a[0] + _ROUNDING * a[0])
    b, c, d = _added(b, -a[1] * i, a), _added(c, -a[2] * i, a), _added(d, -a[3] * i, a)
    g0, g = g[0], _added(g, -g[0] * i, a)
    j = 1 / (b[1] + _ROUNDING * system[1][1])
    c, d = _added(c, -b[2] * j, b), _added(d, -b[3] * j, b)
    g1, g = g[1], _added(g, -g[1] * j, b)
    k = 1 / (c[2] + _ROUNDING * system[2][2])
    d = _added(d, -c[3] * k, c)
    g2, g = g[2], _added(g, -g[2] * k, c)
    w = -g[3] / (d[3] + _ROUNDING * system[3][3])
    z = -k * (g2 + c[3] * w)
    y = -j * (g1 + b[2] * z + b[3] * w)
    x = -i * (g0 + a[1] * y + a[2] * z + a[3] * w)
    return (x, y, z, w), g0 * g0 * i + g1 * g1 * j + g2 * g2 * k - g[3] * w


@inner
def deepest_point(
    sets: SetTables, members: Members, hint: Vector, enough: float
) -> tuple[Vector, float]:
    """Return a point near a hint that is fairly deep in all of some sets, and its depth.

    The hint itself is returned if its depth is `enough`. A negative depth means that the sets do
    not meet, and is then about half the gap between them. This is a barrier method of its own.
    """
    point, depth = hint, depth_in_all(sets, members, hint)
    if depth >= enough:
        return point, depth
    count = 1
    for member in members:
        if member != NONE:
            count += (
                sets.records[member].last
                - sets.records[member].first
                + 2 * (sets.records[member].radius < math.inf)
            )
    scale = max(abs(depth), 0.5)
    at, gap, pull = _joined(hint, depth - scale), scale / count, 0.25 * count
    while True:
        merit, length, step, decrement = math.inf, 0.0, (0.0, 0.0, 0.0, 0.0), 0.0
        for _ in range(200):
            trial = _added(at, length, step)
            lowered, system = _barrier(sets, members, hint, pull, gap, trial)
            if lowered < merit - 0.05 * length * decrement:
                at, merit, length = trial, lowered, 1.0
                step, decrement = _newton_step(system)
            else:
                length *= _BACKTRACK
            if not (decrement > _CENTRED and length > 1e-14):
                break
        point = at[0], at[1], at[2]
        depth = depth_in_all(sets, members, point)
        is_found, are_apart = count * gap < 2 * depth, depth + gap * (count + pull * _REACH) < 0
        if is_found or are_apart or not count * gap > _RESOLUTION:
            return point, depth
        gap *= _GAP_FACTOR


@kernel
def deepest_points(
    faces: Array, records: Records, members: Indices, points: Array, enough: float
) -> None:
    """Replace each row [x, y, z, ·] by `deepest_point` of its members, and the depth there."""
    for i in range(len(points)):
        own, row = members[i], points[i]
        some, hint = (own[0], own[1], own[2], own[3], own[4]), (row[0], row[1], row[2])
        point, row[3] = deepest_point(SetTables(faces, records, NONE, 0.0), some, hint, enough)
        row[0], row[1], row[2] = point
