import numpy as np
import pytest
from support.map_files import POINTS, lzf, pcd, read, records, refusal

from bilevel_planner.formats.maps import binary_rows, text_rows
from bilevel_planner.formats.maps.lzf import unpack_lzf

STORAGES = ["ascii", "binary", "binary_compressed"]
PLAIN = [("x", "f4"), ("y", "f4"), ("z", "f4")]
LAYOUTS = {
    "plain": PLAIN,
    "padded": [("x", "f4"), ("_a", "u1", 4), ("y", "f4"), ("z", "f4"), ("_b", "u1", 12)],
    "mixed": [("ring", "u2"), ("z", "f8"), ("fpfh", "f4", 33), ("x", "f4"), ("y", "f8")],
}


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_points(tmp_path, monkeypatch, storage, layout):
    for module in (binary_rows, text_rows):
        monkeypatch.setattr(module, "BLOCK_BYTES", 300)
    assert np.array_equal(read(tmp_path, "a.pcd", pcd(records(LAYOUTS[layout]), storage)), POINTS)


@pytest.mark.parametrize("storage", STORAGES)
def test_an_organised_cloud_loses_its_nan_and_missed_returns(tmp_path, storage):
    points = np.vstack([POINTS, [[np.nan] * 3, [1, np.inf, 2], [0, 0, 0], [0, 0, -0.0]]])
    data = pcd(records(PLAIN, points), storage, WIDTH=11, HEIGHT=4)
    assert np.array_equal(read(tmp_path, "a.pcd", data), POINTS)


@pytest.mark.parametrize("storage", STORAGES)
def test_survey_coordinates_keep_their_millimetres(tmp_path, storage):
    points = POINTS + np.array([500_000.001, 5_400_000.002, 0])
    data = pcd(records([(axis, "f8") for axis in "xyz"], points), storage)
    assert np.array_equal(read(tmp_path, "a.pcd", data), points)


@pytest.mark.parametrize("storage", STORAGES[1:])
def test_the_zeros_with_which_pcl_fills_a_page_are_not_points(tmp_path, storage):
    data = pcd(records(PLAIN), storage) + bytes(4096)
    assert np.array_equal(read(tmp_path, "a.pcd", data), POINTS)


def test_an_early_version_needs_no_sizes(tmp_path):
    data = "COLUMNS x y z\nPOINTS 2\nDATA ascii\n1 2 3\n4 5 6"
    assert read(tmp_path, "a.pcd", data).tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "  \n\n"])
def test_text_reads_however_it_was_saved(tmp_path, encoding, line_end):
    text = pcd(records(PLAIN), "ascii").decode().replace("\n", line_end)
    assert np.array_equal(read(tmp_path, "a.pcd", text.encode(encoding)), POINTS)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"WIDTH": 10**12, "POINTS": 10**12}, "the limit is 50,000,000"),
        ({"WIDTH": 40_000_000, "POINTS": 40_000_000}, "40,000,000 points"),
        ({"WIDTH": 30, "POINTS": 30}, "is corrupt"),
        ({"POINTS": 41}, "WIDTH times HEIGHT is 40, not 41"),
        ({"POINTS": -1}, "line 10: expected a whole number"),
        ({"FIELDS": "x y intensity"}, "no field named z"),
        ({"SIZE": "4 4"}, "line 4: has 2 values for 3 fields"),
        ({"SIZE": "4 4 3"}, "field z is not one number"),
    ],
)
def test_a_wrong_header_is_refused_by_cause(tmp_path, storage, changes, cause):
    assert cause in refusal(tmp_path, "a.pcd", pcd(records(PLAIN), storage, **changes))


def test_a_bad_row_is_refused_by_line(tmp_path):
    lines = pcd(records(PLAIN), "ascii").decode().split("\n")
    lines[20] = "1 two 3"
    assert "line 21: expected a number for y" in refusal(tmp_path, "a.pcd", "\n".join(lines))


def test_lzf_undoes_a_compressor_and_refuses_the_wrong_length():
    random = np.random.default_rng(1)
    for _ in range(20):
        runs = random.integers(0, 4, 30).astype(np.uint8)
        data = np.repeat(runs, random.choice([1, 1, 2, 5, 300], 30))
        packed = np.frombuffer(lzf(data.tobytes()), np.uint8)
        assert unpack_lzf(packed, out := np.empty_like(data)) and np.array_equal(out, data)
        assert not unpack_lzf(packed, out[:-1])
        assert not unpack_lzf(packed[:-1], out)
    assert not unpack_lzf(np.frombuffer(b"\x00a\x20\x01", np.uint8), np.empty(4, np.uint8))
