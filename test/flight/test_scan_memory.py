import itertools

import numpy as np
import pytest

from bilevel_planner.flight.scan_memory import Retention, ScanMemory

KEEP = Retention(resolution=0.25, radius=10.0, age=5.0, most=10_000)
HERE = np.zeros(3)


def cubes(boxes):
    corners = np.rint(boxes / KEEP.resolution).astype(int).tolist()
    return sorted(
        cube for row in corners for cube in itertools.product(*map(range, row[:3], row[3:]))
    )


def cubes_of(points):
    return sorted({tuple(row) for row in np.floor(points / KEEP.resolution).astype(int).tolist()})


@pytest.mark.parametrize("offset", [(0, 0, 0), (-500_000.3, 5_400_000.7, 300)])
def test_a_moving_vehicle_remembers_just_the_cubes_that_were_hit(offset):
    random, memory, seen = np.random.default_rng(0), ScanMemory(KEEP), np.zeros((0, 3))
    for step in range(5):
        points = random.normal(0, 0.7, (300, 3)) + offset
        assert memory.add(points, random.uniform(-2, 2, 3) + offset, 0.0, step)
        assert not memory.add(points[::2], random.uniform(-2, 2, 3) + offset, 0.0, step)
        seen = np.vstack([seen, points])
        assert cubes(memory.boxes()) == cubes_of(seen)
    assert len(memory.boxes()) < len(memory) == len(cubes_of(seen))


def test_a_cube_lasts_for_its_age_since_it_was_last_hit():
    memory, points = ScanMemory(KEEP), np.array([[1.0, 0, 0], [2.0, 0, 0]])
    memory.add(points, HERE, 0.0, 0.0)
    memory.add(points[:1], HERE, 0.0, 4.0)
    memory.add(points[:0], HERE, 0.0, 5.0)
    assert len(memory) == 2
    memory.add(points[:0], HERE, 0.0, 9.0)
    assert cubes(memory.boxes()) == cubes_of(points[:1])


@pytest.mark.parametrize(("x", "left"), [(9.0, 1), (12.0, 0), (1e7, 0)])
def test_what_is_beyond_the_radius_is_forgotten(x, left):
    memory = ScanMemory(KEEP)
    memory.add(np.array([[0.0, 0, 1], [0, 10.1, 0], [1e30, 0, 0]]), HERE, 0.0, 0.0)
    assert len(memory) == 1
    memory.add(np.zeros((0, 3)), np.array([x, 0, 0]), 0.0, 0.1)
    assert len(memory) == left


def test_a_full_memory_forgets_the_farthest_and_says_how_far_it_reaches():
    memory, points = ScanMemory(KEEP._replace(most=8)), np.outer(np.arange(30, 0, -1), [0.25, 0, 0])
    memory.add(points, HERE, 0.0, 0.0)
    assert cubes(memory.boxes()) == cubes_of(points[-8:])
    assert memory.reach == pytest.approx(2.25)
