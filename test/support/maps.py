"""Small maps, and distances from them by brute force."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from bilevel_planner import Map, Problem
from bilevel_planner.maps.occupancy import octree_map
from bilevel_planner.obstacle_map import rotation_of
from support import oracle

CLEARANCE = 0.25
LIMITS = {"speed": 4.0, "acceleration": 6.0, "body_rate": 3.0}
ROOM = {"min": [-5, -3, 0], "max": [5, 3, 2]}


def problem_in(obstacles, start=(-4, 0, 1), goal=(4, 0, 1), **changes):
    given = {"clearance": CLEARANCE, "bounds": ROOM, "limits": LIMITS} | changes
    obstacles = obstacles if isinstance(obstacles, Map) else Map(obstacles)
    return Problem(start, goal, map=obstacles, **given)


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def wall(door=0.0, at=1.0, thickness=0.0, yaw=0.0):
    """Return points 5 cm apart in a wall across `ROOM`, with a door of full height at y = `at`."""
    side, heights = door / 2 + np.arange(0, 7, 0.05), np.arange(-0.5, 2.5, 0.05)
    faces = grid(np.unique([0, thickness]), np.r_[-side, side], heights)
    jambs = grid(np.arange(0, thickness, 0.05), [-door / 2, door / 2], heights)
    return Rotation.from_euler("z", yaw).apply(np.vstack([faces, jambs])) + np.array([0, at, 0])


def posts(seed, count=25):
    """Return points on upright posts, none of which is near either end of `ROOM`."""
    feet = np.random.default_rng(seed).uniform([-3, -3], [3, 3], (count, 2))
    return np.vstack([grid([x], [y], np.arange(0, 2.01, 0.1)) for x, y in feet])


def voxel_map(states, unknown="blocked", resolution=0.25, corner=(-20, -12, 0)):
    """Return the map of an array of voxels: 0 is free, 1 occupied and 2 unknown."""
    occupied, free = (np.insert(np.argwhere(states == s) + corner, 3, 1, axis=1) for s in (1, 0))
    return octree_map(resolution, occupied, free, unknown)


def gaps(obstacle_map, points):
    """Return each point's distance from a map."""
    rows, local = obstacle_map.obstacles, np.atleast_2d(points) @ rotation_of(obstacle_map)
    if obstacle_map.holds_points:
        return cKDTree(rows).query(local)[0]
    offsets = (np.clip(point, rows[:, :3], rows[:, 3:]) - point for point in local)
    return np.array([np.sqrt((offset**2).sum(axis=1).min()) for offset in offsets])


def flown(plan, samples=600):
    return oracle.curve_of(plan.to_dict())(np.linspace(0, plan.duration, samples))[:, :3]


def other_faults(problem, plan):
    return oracle.faults(replace(problem, map=None).to_dict(), plan.to_dict())


def faults(problem, plan):
    """Return how a plan breaks its problem, by sampling and with none of the planner's proofs."""
    least = gaps(problem.map, flown(plan)).min()
    too_near = [f"passes {least} m from the map"] if least < problem.clearance - 1e-6 else []
    return other_faults(problem, plan) + too_near
