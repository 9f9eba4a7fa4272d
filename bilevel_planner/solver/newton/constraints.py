"""Each kind of constraint g ≤ 0, on eight points at once.

A row of constraints has a kind, a block of points and a line of parameters. Its slack is
ALLOWANCE − g, in metres for space and as a fraction for a limit.
"""

from __future__ import annotations

from typing import NamedTuple

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined
from bilevel_planner.compiled.simd import Lanes, if_positive, load, maximum, minimum, splat, sqrt
from bilevel_planner.problem import GRAVITY

ALLOWANCE = 2e-7
"""Added to every slack, so that a flat gate, touching cells or a start at a limit have an inside.

It is within the certificate's tolerance, and the barrier keeps away from it wherever there is room.
"""

# Kinds, and their parameters.
FACE = 0  # n, b: n·x ≤ b
FACES = 1  # the same in four lines, with another face in each lane
CAPSULE = 2  # a, d, radius: within the radius of the segment from a to a + d
NORM = 3  # lift, 1/limit²: ‖x + lift·z‖ ≤ limit
THRUST_MIN = 4  # 1/limit
TILT = 5  # cos(limit), and a scale
BODY_RATE = 6  # 1/limit²; the points are jerks, and the partners accelerations

Triple = tuple[Lanes, Lanes, Lanes]


class Local(NamedTuple):
    """A row near its points. The convex part of g's Hessian is bend·(I − axis·axisᵀ)."""

    slack: Lanes
    normal: Triple  # ∂g/∂point
    bend: Lanes
    axis: Triple
    partner: Triple  # ∂g/∂partner


@inlined
def dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def scaled(factor: Lanes, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def _less(a: Triple, factor: Lanes, b: Triple) -> Triple:
    return a[0] - factor * b[0], a[1] - factor * b[1], a[2] - factor * b[2]


@inlined
def triple(values: Array, row: int, point: int) -> Triple:
    return (
        load(values, (row, point)),
        load(values, (row + 1, point)),
        load(values, (row + 2, point)),
    )


@inlined
def _constant(lines: Array, line: int, first: int) -> Triple:
    return splat(lines[line, first]), splat(lines[line, first + 1]), splat(lines[line, first + 2])


@inlined
def linearise(kind: int, lines: Array, line: int, x: Triple, partner: Triple) -> Local:
    zero, one = splat(0.0), splat(1.0)
    none = (zero, zero, zero)
    if kind == FACE:
        normal = _constant(lines, line, 0)
        return Local(lines[line, 3] + ALLOWANCE - dot(normal, x), normal, zero, none, none)
    if kind == FACES:
        normal = triple(lines, line, 0)
        slack = load(lines, (line + 3, 0)) + ALLOWANCE - dot(normal, x)
        return Local(slack, normal, zero, none, none)
    if kind == CAPSULE:
        offset, leg = _less(x, one, _constant(lines, line, 0)), _constant(lines, line, 3)
        inverse = 1 / maximum(sqrt(dot(leg, leg)), 1e-100)
        along = dot(offset, leg) * inverse * inverse
        offset = _less(offset, minimum(maximum(along, 0.0), 1.0), leg)
        radius = lines[line, 6] + ALLOWANCE
        bend = splat(1 / radius)
        axis = scaled(if_positive(along * (1 - along), inverse, 0.0), leg)
        slack = 0.5 * (radius - dot(offset, offset) * bend)
        return Local(slack, scaled(bend, offset), bend, axis, none)
    if kind == NORM:
        x, bend = (x[0], x[1], x[2] + lines[line, 0]), splat(lines[line, 1])
        return Local(0.5 + ALLOWANCE - 0.5 * bend * dot(x, x), scaled(bend, x), bend, none, none)
    force = partner if kind == BODY_RATE else x
    force = (force[0], force[1], force[2] + GRAVITY)
    thrust = maximum(sqrt(dot(force, force)), 1e-9)
    inverse, value = 1 / thrust, lines[line, 0]
    up = scaled(inverse, force)
    if kind == THRUST_MIN:
        return Local(thrust * value + (ALLOWANCE - 1), scaled(splat(-value), up), zero, none, none)
    if kind == TILT:
        scale = splat(lines[line, 1])
        normal = scaled(scale, (value * up[0], value * up[1], value * up[2] - 1))
        bend = max(value, 0.0) * scale * inverse
        return Local(ALLOWANCE - dot(normal, force), normal, bend, up, none)
    along = dot(x, up)
    across, bend = _less(x, along, up), value * inverse * inverse
    square, normal = bend * dot(across, across), scaled(bend, across)
    by_force = _less(scaled(-1 * along * inverse, normal), square * inverse, up)
    return Local(0.5 + ALLOWANCE - 0.5 * square, normal, bend, up, by_force)
