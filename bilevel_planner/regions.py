"""Convex regions of space, or of velocity or acceleration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array, Indices, Vector
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.input_limits import MAX_FACES, MAX_MAGNITUDE, MAX_VERTICES

Face = tuple[float, float, float, float]
"""A unit normal n and an offset b: the half-space n·x ≤ b."""

_FLAT = 2e-8  # m; a hull thinner than this has no extent in that direction
_SLIVER = 1e-2  # thickness over width, below which a hull's rim gets faces of its own


class Region:
    """A closed convex set: a `Box`, `OrientedBox`, `Ball`, `Polytope` or `Hull`."""

    @staticmethod
    def from_dict(data: Any) -> Region:
        """Return the region that a problem file's map describes."""
        if isinstance(data, Region):
            return data
        if type(data) is dict and (known := _USUAL_KEYS.get(tuple(data))):
            return known(**data)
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
        count = len(checks.sequence(self.A, MAX_FACES, "A"))
        if not count:
            raise InvalidProblem("is empty", "A")
        if len(checks.sequence(self.b, MAX_FACES, "b")) != count:
            raise InvalidProblem(f"A has {count} rows, but b has {len(self.b)} entries")
        rows: list[Vector] = []
        offsets, faces = [], []
        for row, offset in zip(self.A, self.b, strict=True):
            # Corridors bring thousands of rows, so ordinary ones skip the calls that check them.
            x, y, z = row if type(row) is list and len(row) == 3 else (0, 0, 0)
            plain = type(x) is type(y) is type(z) is type(offset) is float
            length = math.hypot(x, y, z) if plain else 0.0
            if not (1e-50 < length <= MAX_MAGNITUDE and -MAX_MAGNITUDE <= offset <= MAX_MAGNITUDE):
                x, y, z, offset, length = _checked_row(row, offset, len(rows))
            rows.append((x, y, z))
            offsets.append(offset)
            if length:
                faces.append((x / length, y / length, z / length, offset / length))
        vars(self).update(A=tuple(rows), b=tuple(offsets), _unit_faces=faces)

    def _faces(self) -> list[Face]:
        return vars(self)["_unit_faces"]

    def _size(self) -> int:
        return len(self.b)


def _checked_row(row: Any, offset: Any, index: int) -> tuple[Any, ...]:
    """Return a polytope's row, its offset and its length."""
    x, y, z = checks.vector(row, "A", index)
    offset, length = checks.number(offset, "b", index), math.hypot(x, y, z)
    if 0 < length < 1e-100 * abs(offset):
        raise InvalidProblem("is so short that its face is too far from the origin", "A", index)
    if not length and offset < 0:
        raise InvalidProblem("is zero while b is negative, so the region is empty", "A", index)
    return x, y, z, offset, length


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
        middle = np.array(self._middle())
        points = np.array(self.vertices) - middle
        axes = np.linalg.svd(np.vstack([points, np.zeros((2, 3))]), full_matrices=False)[2]
        widths = np.ptp(points @ axes.T, axis=0)
        axes, widths = axes[np.argsort(-widths)], -np.sort(-widths)
        rank = int((widths > max(_FLAT, 1e-13 * widths[0])).sum())
        # A sliver's facets meet at such shallow angles that they do not hold its rim in.
        solid = int((widths[:rank] > _SLIVER * widths[0]).sum())
        normals = [axes[solid:], -axes[solid:]]
        for count in sorted({rank, solid} - {0}):
            normals.append(_facet_normals(points, axes[:count], widths[:count]))
        stacked = np.vstack(normals)
        stacked = stacked[np.sort(np.unique(stacked.round(12) + 0.0, axis=0, return_index=True)[1])]
        offsets = [float((points @ n).max() + n @ middle) for n in stacked]
        return [(x, y, z, b) for (x, y, z), b in zip(stacked.tolist(), offsets, strict=True)]

    def _faces(self) -> list[Face]:
        return self._facets

    def _size(self) -> int:
        return len(self._facets)

    def _middle(self) -> Vector:
        x, y, z = np.mean(self.vertices, axis=0).tolist()
        return x, y, z


def _facet_normals(points: Array, axes: Array, widths: Array) -> Array:
    """Return the unit normals of the hull of the points' shadow on some orthonormal axes."""
    if len(axes) == 1:
        return np.vstack([axes, -axes])
    from scipy.spatial import ConvexHull

    whiten = axes / widths[:, None]
    normals = ConvexHull(points @ whiten.T).equations[:, :-1] @ whiten
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


_KEYS = ("min", "max", "center", "size", "rpy", "radius", "A", "b", "vertices")
_FORMS = [
    (form, frozenset(names) - {"rpy"}, frozenset(names))
    for form in (Polytope, Box, OrientedBox, Ball, Hull)
    for names in [[field.name for field in fields(form)]]
]
_USUAL_KEYS = {tuple(k for k in _KEYS if k in keys): form for form, keys, _ in _FORMS}


def faces_of(region: Region) -> Array:
    """Return rows [n, b] with unit n, such that the region is n·x ≤ b; none for a ball."""
    return np.array(region._faces(), float).reshape(-1, 4)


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


def pack(regions: Sequence[Region]) -> Packed:
    faces: list[Face] = []
    starts = [0]
    capsules = np.zeros((len(regions), 7))
    capsules[:, 6] = math.inf
    for i, region in enumerate(regions):
        if isinstance(region, Ball):
            capsules[i] = (*region.center, *region.center, region.radius)
        faces += region._faces()
        starts.append(len(faces))
    numbers = np.fromiter(chain.from_iterable(faces), float, 4 * len(faces))
    return Packed(numbers.reshape(-1, 4), np.array(starts, np.int64), capsules)
