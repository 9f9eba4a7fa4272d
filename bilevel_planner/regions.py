"""Convex regions of space, or of velocity or acceleration."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.hulls import hull_faces
from bilevel_planner.input_limits import MAX_FACES, MAX_MAGNITUDE, MAX_VERTICES

Face = tuple[float, float, float, float]
"""A unit normal n and an offset b: the half-space n·x ≤ b."""

_FACE = struct.Struct("4d")
_SHORT_ROW = 1e-50  # the length of a row of A under which dividing by it needs care


class Region:
    """A closed convex set: a `Box`, `OrientedBox`, `Ball`, `Polytope` or `Hull`."""

    @staticmethod
    def from_dict(data: Any) -> Region:
        """Return the region that a mapping in a problem file describes."""
        if type(data) is dict:
            if len(data) == 2 and (polytope := _ordinary_polytope(data)):
                return polytope
            if known := _USUAL_KEYS.get(tuple(data)):
                return known(**data)
        elif isinstance(data, Region):
            return data
        checks.record(data, _KEYS)
        for form, required, allowed in _FORMS:
            if required <= data.keys() <= allowed:
                return form(**data)
        raise InvalidProblem(
            "a region is one of {min, max}, {center, size, rpy?}, {center, radius}, {A, b} or "
            f"{{vertices}}; got {{{', '.join(data)}}}"
        )

    def to_dict(self) -> dict[str, Any]:
        names = (name for name in _KEYS if name in vars(self))
        return {name: np.array(vars(self)[name]).tolist() for name in names}

    def _faces(self) -> list[Face]:
        """Return the half-spaces whose intersection is the region; none for a ball."""
        return []

    def _face_bytes(self) -> bytes:
        """Return the faces as they lie in the memory of an array."""
        return b"".join(starmap(_FACE.pack, self._faces()))

    def _middle(self) -> Vector | None:
        """Return a central point, where the form gives one."""
        return None

    def _size(self) -> int:
        """Return about how many faces there are, without building them."""
        return 6


@dataclass(frozen=True)
class Box(Region):
    """The axis-aligned box between two corners."""

    min: Vector
    max: Vector

    def __post_init__(self) -> None:
        low, high = checks.vector(self.min, "min"), checks.vector(self.max, "max")
        for axis, a, b in zip("xyz", low, high, strict=True):
            if a > b:
                raise InvalidProblem(f"min is above max in {axis}: {a:g} > {b:g}")
        vars(self).update(min=low, max=high)

    def _faces(self) -> list[Face]:
        (x0, y0, z0), (x1, y1, z1) = self.min, self.max
        return [
            (1.0, 0.0, 0.0, x1),
            (-1.0, 0.0, 0.0, -x0),
            (0.0, 1.0, 0.0, y1),
            (0.0, -1.0, 0.0, -y0),
            (0.0, 0.0, 1.0, z1),
            (0.0, 0.0, -1.0, -z0),
        ]

    def _middle(self) -> Vector:
        (x0, y0, z0), (x1, y1, z1) = self.min, self.max
        return (x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2


@dataclass(frozen=True)
class OrientedBox(Region):
    """A box with side lengths `size`, turned by roll, pitch and yaw about the fixed x, y and z."""

    center: Vector
    size: Vector
    rpy: Vector = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        size = checks.vector(self.size, "size")
        if min(size) < 0:
            raise InvalidProblem(f"must not be negative, got {list(size)}", "size")
        vars(self).update(
            center=checks.vector(self.center, "center"),
            size=size,
            rpy=checks.vector(self.rpy, "rpy"),
        )

    def _faces(self) -> list[Face]:
        cr, cp, cy = map(math.cos, self.rpy)
        sr, sp, sy = map(math.sin, self.rpy)
        axes = (
            (cy * cp, sy * cp, -sp),
            (cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr),
            (cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr),
        )
        faces = []
        for (x, y, z), side in zip(axes, self.size, strict=True):
            along = x * self.center[0] + y * self.center[1] + z * self.center[2]
            faces += [(x, y, z, side / 2 + along), (-x, -y, -z, side / 2 - along)]
        return faces

    def _middle(self) -> Vector:
        return self.center


@dataclass(frozen=True)
class Ball(Region):
    """The points within `radius` of `center`."""

    center: Vector
    radius: float

    def __post_init__(self) -> None:
        vars(self).update(
            center=checks.vector(self.center, "center"),
            radius=checks.non_negative(self.radius, "radius"),
        )

    def _middle(self) -> Vector:
        return self.center


@dataclass(frozen=True)
class Polytope(Region):
    """The points x with A·x ≤ b. Rows may have any length, and the set may be unbounded."""

    A: tuple[Vector, ...]
    b: tuple[float, ...]

    def __post_init__(self) -> None:
        rows = checks.sequence(self.A, MAX_FACES, "A")
        if not len(rows):
            raise InvalidProblem("is empty", "A")
        offsets = checks.sequence(self.b, MAX_FACES, "b")
        if len(offsets) != len(rows):
            raise InvalidProblem(f"A has {len(rows)} rows, but b has {len(offsets)} entries")
        rows, offsets = (x.tolist() if isinstance(x, np.ndarray) else x for x in (rows, offsets))
        if not self._take_ordinary(rows, offsets):
            pairs = enumerate(zip(rows, offsets, strict=True))
            checked = [_checked_row(row, offset, i) for i, (row, offset) in pairs]
            rows, offsets, faces = zip(*checked, strict=True)
            vars(self).update(A=rows, b=offsets, _bytes=b"".join(faces))

    def _take_ordinary(self, rows: Any, offsets: Any) -> bool:
        """Take rows of floats of ordinary size and return true, or else change nothing.

        Corridors bring thousands of such rows, so this skips the checks that build error messages.
        """
        faces, face_of, hypot, most = [], _FACE.pack, math.hypot, MAX_MAGNITUDE
        try:
            for row, offset in zip(rows, offsets):  # noqa: B905 - the caller compared the lengths
                if type(row) is not list and type(row) is not tuple:
                    return False
                x, y, z = row
                if not type(x) is type(y) is type(z) is type(offset) is float:
                    return False
                length = hypot(x, y, z)
                if not (_SHORT_ROW < length <= most and -most <= offset <= most):
                    return False
                faces.append(face_of(x / length, y / length, z / length, offset / length))
        except ValueError:  # a row is not three long
            return False
        values = vars(self)
        values["A"], values["b"] = tuple(map(tuple, rows)), tuple(offsets)
        values["_bytes"] = b"".join(faces)
        return True

    def _faces(self) -> list[Face]:
        return list(_FACE.iter_unpack(self._face_bytes()))

    def _face_bytes(self) -> bytes:
        return vars(self)["_bytes"]

    def _size(self) -> int:
        return len(self.b)


def _checked_row(row: Any, offset: Any, index: int) -> tuple[Vector, float, bytes]:
    """Return a polytope's row, its offset, and its face; a row of zeros has no face."""
    x, y, z = checks.vector(row, "A", index)
    offset, length = checks.number(offset, "b", index), math.hypot(x, y, z)
    if 0 < length < _SHORT_ROW**2 * abs(offset):
        raise InvalidProblem("is so short that its face is too far from the origin", "A", index)
    if not length and offset < 0:
        raise InvalidProblem("is zero while b is negative, so the region is empty", "A", index)
    face = _FACE.pack(x / length, y / length, z / length, offset / length) if length else b""
    return (x, y, z), offset, face


def _ordinary_polytope(data: dict[str, Any]) -> Polytope | None:
    """Return the polytope of `{A, b}` by a fast path, or None if it needs the full checks."""
    rows, offsets = data.get("A"), data.get("b")
    if type(rows) is list and type(offsets) is list and 0 < len(rows) == len(offsets) <= MAX_FACES:
        polytope = object.__new__(Polytope)
        if polytope._take_ordinary(rows, offsets):
            return polytope
    return None


@dataclass(frozen=True)
class Hull(Region):
    """The convex hull of some points. It may be flat, a segment or a single point."""

    vertices: tuple[Vector, ...]

    def __post_init__(self) -> None:
        vars(self).update(vertices=checks.vectors(self.vertices, MAX_VERTICES, "vertices"))
        if (count := len(self._facets)) > MAX_FACES:
            raise InvalidProblem(
                f"their hull has {count:,} faces; the limit is {MAX_FACES:,}", "vertices"
            )

    @cached_property
    def _facets(self) -> list[Face]:
        return [(x, y, z, b) for x, y, z, b in hull_faces(np.array(self.vertices)).tolist()]

    def _faces(self) -> list[Face]:
        return self._facets

    def _size(self) -> int:
        return len(self._facets)

    def _middle(self) -> Vector:
        x, y, z = np.mean(self.vertices, axis=0).tolist()
        return x, y, z


_KEYS = ("min", "max", "center", "size", "rpy", "radius", "A", "b", "vertices")
_FORMS = [
    (form, frozenset(names) - {"rpy"}, frozenset(names))
    for form in (Polytope, Box, OrientedBox, Ball, Hull)
    for names in [[field.name for field in fields(form)]]
]
_USUAL_KEYS = {tuple(k for k in _KEYS if k in keys): form for form, keys, _ in _FORMS}


def faces_of(region: Region) -> Array:
    """Return rows [n, b] with unit n, such that the region is n·x ≤ b; none for a ball."""
    return _face_array([region._face_bytes()])


def depth_in(region: Region, point: Sequence[float]) -> float:
    """Return how far a point is inside the region's nearest face; negative outside."""
    if isinstance(region, Ball):
        return region.radius - math.dist(region.center, point)
    x, y, z = point
    return min([d - a * x - b * y - c * z for a, b, c, d in region._faces()], default=math.inf)


def middle_of(region: Region) -> Vector | None:
    """Return the region's centre; a `Polytope` states none."""
    return region._middle()


class Packed(NamedTuple):
    """Regions as arrays: region i is `faces[starts[i]:starts[i + 1]]` and `capsules[i]`."""

    faces: Array  # rows [n, b]
    starts: Indices
    capsules: Array  # rows [one end, other end, radius]; the radius is infinite if there is none


_NO_CAPSULE = struct.pack("7d", *[0.0] * 6, math.inf)


def pack(regions: Sequence[Region]) -> Packed:
    faces, starts, capsules = [], [0], bytearray()
    for region in regions:
        faces.append(region._face_bytes())
        starts.append(starts[-1] + len(faces[-1]) // _FACE.size)
        if isinstance(region, Ball):
            capsules += struct.pack("7d", *region.center, *region.center, region.radius)
        else:
            capsules += _NO_CAPSULE
    rows = np.ndarray((len(regions), 7), float, capsules)
    return Packed(_face_array(faces), np.array(starts, np.int64), rows)


def _face_array(faces: list[bytes]) -> Array:
    joined = bytearray().join(faces)
    return np.ndarray((len(joined) // _FACE.size, 4), float, joined)


def capsules_between(starts: Array, ends: Array, radius: float) -> Packed:
    """Return the regions within a radius of some segments. One of no length gives a ball."""
    capsules = np.empty((len(starts), 7))
    capsules[:, :3], capsules[:, 3:6], capsules[:, 6] = starts, ends, radius
    return Packed(np.zeros((0, 4)), np.zeros(len(starts) + 1, np.int64), capsules)


def concatenated(first: Packed, second: Packed) -> Packed:
    return Packed(
        np.concatenate([first.faces, second.faces]),
        np.concatenate([first.starts, first.starts[-1] + second.starts[1:]]),
        np.concatenate([first.capsules, second.capsules]),
    )
