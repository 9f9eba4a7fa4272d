"""Solid obstacles on level ground, for the simulator's lidar to see."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bilevel_planner.array_types import Array

_POINTS_AT_ONCE = 500  # bounds the memory that `distance` takes


@dataclass(frozen=True, eq=False)
class World:
    """The ground is z = 0. A capsule is all within a radius of a segment, so it may be a ball."""

    capsules: Array  # rows [one end, the other end, radius]
    boxes: Array  # rows [low corner, high corner], in axes that are turned by `yaw` about z
    yaw: float = 0.0

    @property
    def box_axes(self) -> Array:
        """The matrix that turns a vector from the boxes' axes to the world's."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])

    def distance(self, points: Array) -> Array:
        """Return each point's distance from the nearest solid. Inside one it is zero or less."""
        blocks = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        gaps = (np.hstack([p[:, 2:], self.to_capsules(p), self.to_boxes(p)]) for p in blocks)
        return np.concatenate([block.min(axis=1) for block in gaps])

    def to_capsules(self, points: Array) -> Array:
        """Return the distance from each point, by row, to each capsule, by column."""
        first, radii = self.capsules[:, :3], self.capsules[:, 6]
        axes, offsets = self.capsules[:, 3:6] - first, points[:, None] - first
        lengths = np.maximum((axes**2).sum(axis=1), np.finfo(float).eps)
        along = np.clip((offsets * axes).sum(axis=2) / lengths, 0.0, 1.0)
        return np.linalg.norm(offsets - along[..., None] * axes, axis=2) - radii

    def to_boxes(self, points: Array) -> Array:
        turned = (points @ self.box_axes)[:, None]
        nearest = np.clip(turned, self.boxes[:, :3], self.boxes[:, 3:])
        return np.linalg.norm(turned - nearest, axis=2)
