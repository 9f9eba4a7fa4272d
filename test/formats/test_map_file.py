import numpy as np
import pytest
from PIL import Image
from support.map_files import POINTS, octomap, pcd, records

from bilevel_planner import InvalidProblem, Map, load_map, load_problem

CLOUD = pcd(records([(axis, "f4") for axis in "xyz"]), "ascii")


def test_a_cloud_gives_a_map_that_knows_its_file(tmp_path):
    (path := tmp_path / "room.pcd").write_bytes(CLOUD)
    assert load_map(path) == Map(POINTS)
    assert load_map(str(path)).file == str(path)


def test_an_octomap_s_cubes_are_in_metres(tmp_path):
    (path := tmp_path / "a.bt").write_bytes(octomap({(1, -2, 3): True, (2, -2, 3): False}, 0.5))
    assert load_map(path, unknown="free").obstacles.tolist() == [[0.5, -1, 1.5, 1, -0.5, 2]]
    assert len(load_map(path).obstacles) > load_map(path).occupied_count == 1


def test_a_floor_plan_s_top_left_pixel_has_the_least_x_and_the_greatest_y(tmp_path):
    Image.fromarray(np.uint8([[0, 254, 254], [254, 254, 254]])).save(tmp_path / "a.pgm")
    keys = "image: a.pgm\nresolution: 0.5\norigin: [10, 20, 0]\noccupied_thresh: 0.65\n"
    (path := tmp_path / "a.yaml").write_text(keys + "free_thresh: 0.196\n")
    assert load_map(path, "free").obstacles[:, [0, 1, 3, 4]].tolist() == [[10, 20.5, 10.5, 21]]


def test_a_problem_s_bad_map_is_named_with_its_own_line(tmp_path):
    (tmp_path / "room.pcd").write_bytes(CLOUD + b"1 2")
    (path := tmp_path / "a.yaml").write_text("start: [0, 0, 0]\ngoal: [1, 0, 0]\nmap: room.pcd\n")
    with pytest.raises(InvalidProblem, match=r"a.yaml, line 3: map: .*room.pcd, line 52: has 2"):
        load_problem(path)
