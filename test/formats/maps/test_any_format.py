import contextlib
import gzip
import io
import os

import numpy as np
import pytest
from support.map_files import POINTS, octomap, pcd, ply, read, records, refusal

from bilevel_planner import InvalidProblem
from bilevel_planner.formats.maps.any_format import read_map

ROWS = records([(axis, "f4") for axis in "xyz"])
np.save(_npy := io.BytesIO(), POINTS)
BINARY = {
    "a.pcd": pcd(ROWS, "binary"),
    "b.pcd": pcd(ROWS, "binary_compressed"),
    "c.ply": ply(ROWS, "binary_big_endian"),
    "d.npy": _npy.getvalue(),
    "e.bt": octomap({(1, 2, 3): True, (-5, 0, 2): False}),
}
TEXT = {"f.pcd": pcd(ROWS, "ascii"), "g.ply": ply(ROWS, "ascii"), "h.csv": b"x,y,z\n1,2,3\n4,5,6\n"}


@pytest.mark.parametrize("name", ["a.pcd", "c.ply", "d.npy", "f.pcd"])
def test_a_file_is_known_by_its_contents_whatever_its_name(tmp_path, name):
    assert np.array_equal(read(tmp_path, "scan.LAS", {**BINARY, **TEXT}[name]), POINTS)


@pytest.mark.parametrize("name", BINARY)
def test_a_binary_file_cut_anywhere_is_refused_as_cut(tmp_path, name):
    for length in range(1, len(BINARY[name]), 5):
        assert "cut short" in refusal(tmp_path, name, BINARY[name][:length])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [*BINARY, *TEXT])
def test_random_damage_raises_nothing_but_a_refusal(tmp_path, name):
    random, refused = np.random.default_rng(3), 0
    for _ in range(int(os.environ.get("DAMAGED_MAPS", 60))):
        data = bytearray({**BINARY, **TEXT}[name])
        for at in random.integers(0, min(len(data), random.choice([200, 2000])), 2):
            data[at] = random.choice([random.integers(256), *b"09 \n-"])
        refused += 1
        with contextlib.suppress(InvalidProblem):
            read(tmp_path, name, data)
            refused -= 1
    assert refused


def test_one_point_at_the_origin_is_an_obstacle(tmp_path):
    assert read(tmp_path, "a.xyz", "0 0 0\n1 0 0\n").tolist() == [[0, 0, 0], [1, 0, 0]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\n<!DOCTYPE html>", "is a web page"),
        (b"# Octomap OcTree file\nid OcTree\n", "convert_octree"),
        (b"P5\n2 2\n255\n....", "give the Nav2 YAML file"),
        (gzip.compress(b"1 2 3", mtime=0), "unpack it"),
        (bytes(range(256)), "is not a map in a format that is read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_kind_of_file_is_named_for_what_it_is(tmp_path, data, cause):
    assert cause in refusal(tmp_path, "scan.dat", data)


def test_what_is_missing_huge_or_no_file_is_refused_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe.pcd")
    with open(tmp_path / "huge.pcd", "wb") as file:
        file.truncate(5 * 10**9)
    for name, cause in {"none": "No such file", "pipe": "a pipe", "huge": "limit of 4 GB"}.items():
        with pytest.raises(InvalidProblem, match=cause):
            read_map(tmp_path / f"{name}.pcd")
