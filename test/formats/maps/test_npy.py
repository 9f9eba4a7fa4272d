import io

import numpy as np
import pytest
from support.map_files import POINTS, read, records, refusal


def saved(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "array",
    [
        POINTS,
        POINTS.astype(">f4"),
        np.asfortranarray(np.hstack([POINTS, POINTS])),
        np.hstack([POINTS, POINTS[:, :1]]).astype("f4"),
        POINTS.reshape(5, 8, 3),
        records([("ring", "u2"), ("z", "f4"), ("y", "f8"), ("x", "f4")]),
    ],
)
def test_the_usual_arrays_give_the_points(tmp_path, array):
    assert np.array_equal(read(tmp_path, "a.npy", saved(array)), POINTS)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (POINTS.T, "save its transpose"),
        (POINTS[:, :2], "has the shape (40, 2)"),
        (np.ones((8, 8, 4), np.uint8), "has the shape (8, 8, 4)"),
        (POINTS.astype(object), "values of the type object"),
        (POINTS[:0], "has no points"),
    ],
)
def test_another_array_is_refused_by_cause(tmp_path, array, cause):
    assert cause in refusal(tmp_path, "a.npy", saved(array))


@pytest.mark.parametrize(("rows", "cause"), [(4 * 10**7, "cut short"), (10**13, "the limit is")])
def test_a_header_that_claims_too_much_is_refused(tmp_path, rows, cause):
    header = {"descr": "<f8", "fortran_order": False, "shape": (rows, 3)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    assert cause in refusal(tmp_path, "a.npy", file.getvalue() + bytes(240))
