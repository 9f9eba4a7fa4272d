import numpy as np
import pytest
from support.map_files import POINTS, ply, read, records, refusal

STORAGES = ["ascii", "binary_little_endian", "binary_big_endian"]
ROWS = records([("red", "u1"), ("x", "f4"), ("y", "f8"), ("nx", "f4"), ("z", "f4")])
FACES = "element face {}\nproperty list uchar int vertex_indices\n"


@pytest.mark.parametrize("storage", STORAGES)
def test_vertices_are_found_among_other_properties_and_elements(tmp_path, caplog, storage):
    camera = b"1 2\n" if storage == "ascii" else bytes(8)
    above = "element camera 1\nproperty float x\nproperty float focal\n"
    data = ply(ROWS, storage, above=above, before=camera, below=FACES.format(0))
    assert np.array_equal(read(tmp_path, "a.ply", data), POINTS)
    assert not caplog.text


@pytest.mark.parametrize("storage", STORAGES)
def test_a_mesh_gives_its_vertices_and_a_warning(tmp_path, caplog, storage):
    faces = b"4 0 1 2 3\n" * 2 if storage == "ascii" else (b"\x04" + bytes(16)) * 2
    data = ply(ROWS, storage, below=FACES.format(2), after=faces)
    assert np.array_equal(read(tmp_path, "a.ply", data), POINTS)
    assert "only its vertices are obstacles" in caplog.text


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    ("count", "cause"), [(10**15, "the limit is"), (49_000_000, "cut short"), (30, "corrupt")]
)
def test_a_wrong_count_is_refused(tmp_path, storage, count, cause):
    assert cause in refusal(tmp_path, "a.ply", ply(ROWS, storage, count))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"float z", b"float w", "no field named z"),
        (b"float z", b"real z", "line 9: 'real' is not a type"),
        (b"float nx", b"list uchar int nx", "has a list property"),
        (b"vertex", b"point", "no element named vertex"),
        (b"binary_little_endian", b"binary", "line 2: the format must be one of"),
        (b"end_header", b"end", "within the header"),
    ],
)
def test_a_wrong_header_is_refused_by_cause(tmp_path, old, new, cause):
    assert cause in refusal(tmp_path, "a.ply", ply(ROWS, STORAGES[1]).replace(old, new))
