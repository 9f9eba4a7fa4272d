"""Seeded problems, as the contents of problem files."""

from __future__ import annotations

from typing import Any

import numpy as np

from bilevel_planner.array_types import Array

Document = dict[str, Any]

PAPER_SIZES = range(1, 11)
_SWING = 1.5  # m, from the slalom's centre line to each waypoint


def wander(legs: int, length: float, seed: int, turn: float = 1.6) -> Array:
    """Return the corners of a path of some length, which turns by up to `turn` radians at each."""
    random = np.random.default_rng((seed, legs))
    bearings = random.uniform(-turn, turn, legs).cumsum()
    slopes = random.uniform(-0.3 * turn, 0.3 * turn, legs)
    shares = random.uniform(2, 4, legs)
    ways = np.c_[
        np.cos(slopes) * np.cos(bearings), np.cos(slopes) * np.sin(bearings), np.sin(slopes)
    ]
    return np.r_[[np.zeros(3)], (ways * (length * shares / shares.sum())[:, None]).cumsum(0)]


def through_cubes(corners: Array, side: float, seconds: float, **sets: Document) -> Document:
    """Return the paper's problem: rest to rest in a fixed time, through a cube at each turn."""
    start, *turns, goal = corners.tolist()
    return {
        "start": start,
        "waypoints": [{"region": {"center": at, "size": [side] * 3}, **sets} for at in turns],
        "goal": goal,
        "objective": {"total_time": seconds},
    }


def two_waypoints(side: float, seed: int) -> Document:
    """The first experiment: 10 m in three pieces of 2 s."""
    return through_cubes(wander(3, 10.0, seed), side, 6.0)


def slalom(count: int, side: float) -> Document:
    """The second experiment: 8 s from (0, 0, 0) to (10, 10, 10), weaving about the diagonal.

    Past the paper's sizes the course grows longer at the same spacing and pace. More turns in the
    same 8 s would make pieces as short as the temporal step.
    """
    extent = max(1.0, (count + 1) / (PAPER_SIZES[-1] + 1))
    corners = np.linspace(np.zeros(3), np.full(3, 10 * extent), count + 2)
    across = _SWING * np.array([-1.0, 1.0, 0.0]) / np.sqrt(2)
    corners[1:-1:2] += across
    corners[2:-1:2] -= across
    return through_cubes(corners, side, 8 * extent)


def dynamic_constraints(seed: int, most: float = 5.0) -> Document:
    """The third experiment: 20 m in four pieces of 2 s, with `most` m/s and m/s² on each axis."""
    within = {"center": [0.0] * 3, "size": [2 * most] * 3}
    corners = wander(4, 20.0, seed, turn=2.8)
    return through_cubes(corners, 0.6, 8.0, velocity_region=within, acceleration_region=within)


def route(count: int, seed: int) -> Document:
    """The paper's problem at any size: 3 m and 1.5 s a leg, through 0.6 m cubes."""
    return through_cubes(wander(count + 1, 3.0 * (count + 1), seed), 0.6, 1.5 * (count + 1))


def corridor(cells: int, seed: int) -> Document:
    """A winding chain of boxes, with the default objective and a small quadrotor's limits."""
    corners = wander(cells, 3.0 * cells, seed, turn=1.3)
    room = np.random.default_rng(seed).uniform(0.3, 0.8, (2, cells, 3))
    lows = np.minimum(corners[:-1], corners[1:]) - room[0]
    highs = np.maximum(corners[:-1], corners[1:]) + room[1]
    return {
        "start": corners[0].tolist(),
        "goal": corners[-1].tolist(),
        "corridor": [
            {"min": low, "max": high}
            for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
        ],
        "limits": {
            "speed": 4.0,
            "tilt": 1.0,
            "body_rate": 2.0,
            "thrust_min": 3.0,
            "thrust_max": 20.0,
        },
    }


def recording(count: int, seed: int) -> Document:
    """A winding path logged about every 2 cm with 1.5 cm of noise, to follow within 5 cm."""
    rng, along = np.random.default_rng(seed), 0.02 * np.arange(count)
    waves = np.sin(np.outer(along, [0.4, 0.25, 0.7, 0.3]) + rng.uniform(0, 2 * np.pi, 4)).T
    path = np.c_[0.8 * along + 2 * waves[0], 4 * waves[1] + waves[2], 1 + 0.3 * waves[3]]
    start, *waypoints, goal = (path + rng.uniform(-0.015, 0.015, path.shape)).tolist()
    limits = {"speed": 2.5, "acceleration": 3}
    return {
        "start": start,
        "waypoints": waypoints,
        "goal": goal,
        "tolerance": 0.05,
        "limits": limits,
    }


def straight_leg(length: float, speed: float, acceleration: float) -> Document:
    return {
        "start": [0.0, 0.0, 1.0],
        "goal": [length, 0.0, 1.0],
        "limits": {"speed": speed, "acceleration": acceleration},
    }
