"""Each kind of constraint g(x) ≤ 0, on eight points at once.

A row of constraints has a kind and a line of parameters. Its slack −g is in units of its *onset*:
the distance from the boundary at which the barrier begins to push. So a slack of 1 or more means
that the constraint is not reached, and has no effect on the optimum.

A bound on a length, ‖y‖ ≤ 1, is written as √(‖y‖² + 1) ≤ √2. That is smooth at y = 0, and grows no
faster than ‖y‖ where it is broken.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bilevel_planner.array_types import Array
from bilevel_planner.compiled.jit import inlined
from bilevel_planner.compiled.simd import Lanes, if_positive, load, maximum, minimum, splat, sqrt
from bilevel_planner.limits import GRAVITY
from bilevel_planner.solver.newton.geometry import dot, plus, scaled
from bilevel_planner.vectors import Triple

ALLOWANCE = 2e-7
"""Every constraint is widened by this: metres in space, and a fraction of a limit.

It gives a flat gate, touching cells or a start at a limit an inside, and is within the
certificate's tolerance. The barrier keeps away from it wherever there is room.
"""

PASS_MARGIN, PASS_LEEWAY = 0.05, 0.04
"""A pass's barrier stays relaxed, so its region is shrunk by the first, in units of the slack.

The pass is met while it breaks that smaller region by less than the second.
"""

FACE, FACES, CAPSULE, NORM, THRUST_MIN, TILT, BODY_RATE = range(7)
ROOT_TWO = math.sqrt(2)
_LEAST_THRUST = 1e-9  # m/s²; keeps the direction of the thrust defined


class Linearised(NamedTuple):
    """A row near its points. The convex part of g's Hessian is bend·(I − axis·axisᵀ)."""

    slack: Lanes
    normal: Triple  # ∂g/∂x
    bend: Lanes
    axis: Triple
    partner: Triple  # ∂g/∂(the partner's points), which only body rate reads


@inlined
def _zero() -> Triple:
    return splat(0.0), splat(0.0), splat(0.0)


@inlined
def _constant(lines: Array, line: int, first: int) -> Triple:
    return splat(lines[line, first]), splat(lines[line, first + 1]), splat(lines[line, first + 2])


@inlined
def _face(lines: Array, line: int, x: Triple) -> Linearised:
    """g = n·x − b, and ∇g = n. The line is n, b."""
    normal = _constant(lines, line, 0)
    return Linearised(lines[line, 3] - dot(normal, x), normal, splat(0.0), _zero(), _zero())


@inlined
def _faces(lines: Array, line: int, x: Triple) -> Linearised:
    """The same for a single point, with another face in each lane. Four lines hold n and b."""
    normal = load(lines, (line, 0)), load(lines, (line + 1, 0)), load(lines, (line + 2, 0))
    slack = load(lines, (line + 3, 0)) - dot(normal, x)
    return Linearised(slack, normal, splat(0.0), _zero(), _zero())


@inlined
def _length(offset: Triple, inverse_square: Lanes, scale: float, axis: Triple) -> Linearised:
    """g = scale·(h − √2) with h = √(‖offset‖²/bound² + 1).

    Then ∇g = bend·offset and the Hessian is at most bend·I, where bend = scale/(bound²·h).
    """
    height = sqrt(inverse_square * dot(offset, offset) + 1.0)
    bend = scale * inverse_square / height
    return Linearised(scale * (ROOT_TWO - height), scaled(offset, bend), bend, axis, _zero())


@inlined
def _capsule(lines: Array, line: int, x: Triple) -> Linearised:
    """The distance from the segment from a to a + d is bounded. The line is a, d, 1/radius², scale.

    Beside the segment, there is no curvature along it.
    """
    offset, chord = plus(x, _constant(lines, line, 0), -1.0), _constant(lines, line, 3)
    inverse = 1 / math.sqrt(
        lines[line, 3] ** 2 + lines[line, 4] ** 2 + lines[line, 5] ** 2 + 1e-200
    )
    along = dot(offset, chord) * (inverse * inverse)
    offset = plus(offset, chord, -1.0 * minimum(maximum(along, 0.0), 1.0))
    axis = scaled(chord, if_positive(along * (1.0 - along), inverse, 0.0))
    return _length(offset, splat(lines[line, 6]), lines[line, 7], axis)


@inlined
def _norm(lines: Array, line: int, x: Triple) -> Linearised:
    """‖x + lift·z‖ is bounded. The line is 1/limit², scale, lift."""
    lifted = x[0], x[1], x[2] + lines[line, 2]
    return _length(lifted, splat(lines[line, 0]), lines[line, 1], _zero())


@inlined
def _thrust_min(lines: Array, line: int, thrust: Lanes, up: Triple) -> Linearised:
    """g = scale·(limit − ‖f‖), and ∇g = −scale·up. It is concave. The line is limit, scale."""
    scale = lines[line, 1]
    slack = scale * (thrust - lines[line, 0])
    return Linearised(slack, scaled(up, -scale), splat(0.0), _zero(), _zero())


@inlined
def _tilt(lines: Array, line: int, thrust: Lanes, inverse: Lanes, up: Triple) -> Linearised:
    """g = scale·(cos(limit)·‖f‖ − f·z), a cone. The line is cos(limit), scale.

    ∇g = scale·(cos(limit)·up − z), and the cone curves only across the thrust.
    """
    cosine, scale = lines[line, 0], lines[line, 1]
    normal = scaled((cosine * up[0], cosine * up[1], cosine * up[2] - 1.0), scale)
    bend = max(cosine, 0.0) * scale * inverse
    return Linearised(scale * thrust * (up[2] - cosine), normal, bend, up, _zero())


@inlined
def _body_rate(lines: Array, line: int, rate: Triple, inverse: Lanes, up: Triple) -> Linearised:
    """‖ḟ across the thrust‖/‖f‖ is bounded. The line is 1/limit², scale.

    It is convex in ḟ. Turning f changes what is across it, and lengthening f lowers the rate.
    """
    along = dot(rate, up)
    across = plus(rate, up, -1.0 * along)
    local = _length(across, lines[line, 0] * inverse * inverse, lines[line, 1], up)
    turning = scaled(local.normal, -1.0 * along * inverse)
    by_force = plus(turning, up, -1.0 * dot(local.normal, across) * inverse)
    return Linearised(local.slack, local.normal, local.bend, up, by_force)


@inlined
def linearise(kind: int, lines: Array, line: int, x: Triple, partner: Triple) -> Linearised:
    """Return a row's slack, gradient and curvature at its points."""
    if kind == FACE:
        return _face(lines, line, x)
    if kind == FACES:
        return _faces(lines, line, x)
    if kind == CAPSULE:
        return _capsule(lines, line, x)
    if kind == NORM:
        return _norm(lines, line, x)
    force = partner if kind == BODY_RATE else x
    force = force[0], force[1], force[2] + GRAVITY
    thrust = maximum(sqrt(dot(force, force)), _LEAST_THRUST)
    inverse = 1.0 / thrust
    up = scaled(force, inverse)
    if kind == THRUST_MIN:
        return _thrust_min(lines, line, thrust, up)
    if kind == TILT:
        return _tilt(lines, line, thrust, inverse, up)
    return _body_rate(lines, line, x, inverse, up)
