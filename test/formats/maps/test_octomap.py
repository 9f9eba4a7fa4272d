import itertools

import numpy as np
import pytest
from support.map_files import octomap, read, refusal

_random = np.random.default_rng(2)
VOXELS = {
    **{tuple(key.tolist()): bool(key[0] % 2) for key in _random.integers(-20, 20, (60, 3))},
    **dict.fromkeys(itertools.product(range(4, 8), range(-4, 0), range(4)), True),
    **dict.fromkeys(itertools.product(range(-2, 0), range(2), range(8, 10)), False),
    (-32768, 32767, 0): True,
}


def expanded(cubes):
    return sorted(
        key
        for *corner, side in cubes.tolist()
        for key in itertools.product(*(range(low, low + side) for low in corner))
    )


def test_pruned_and_single_voxels_come_back(tmp_path):
    tree = read(tmp_path, "a.bt", octomap(VOXELS, 0.08))
    assert tree.resolution == 0.08
    assert expanded(tree.occupied) == sorted(key for key in VOXELS if VOXELS[key])
    assert expanded(tree.free) == sorted(key for key in VOXELS if not VOXELS[key])
    assert [4, -4, 0, 4] in tree.occupied.tolist()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (octomap(VOXELS)[:-10], "is cut short"),
        (octomap(VOXELS, size=3), "the header promises 3 nodes"),
        (octomap(VOXELS, size=40_000_000), "the header promises 40,000,000 nodes"),
        (octomap(VOXELS, size=10**12), "the limit is"),
        (octomap(VOXELS, resolution="nan"), "line 5: res must be a positive number"),
        (octomap({}, size=900) + b"\xff" * 200, "more than 16 levels deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_tree_is_refused_by_cause(tmp_path, data, cause):
    assert cause in refusal(tmp_path, "a.bt", data)
