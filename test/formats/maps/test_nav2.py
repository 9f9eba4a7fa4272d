import numpy as np
import pytest
from PIL import Image
from support.map_files import read, refusal

GREYS = np.array([[0, 254, 254], [205, 254, 60]], np.uint8)  # the top row first
OCCUPIED, FREE = [[0, 0, 1], [1, 0, 0]], [[0, 1, 0], [0, 1, 1]]  # the bottom row first


def keys(**changes):
    given = {"image": "floor.pgm", "resolution": 0.05, "origin": [-1, 2, 0.5], "negate": 0}
    given |= {"occupied_thresh": 0.65, "free_thresh": 0.196, **changes}
    return "".join(f"{key}: {value}\n" for key, value in given.items() if value is not None)


@pytest.mark.parametrize(
    ("name", "image", "changes"),
    [
        ("floor.pgm", Image.fromarray(GREYS), {}),
        ("floor.pgm", Image.fromarray(255 - GREYS), {"negate": "true"}),
        ("floor.bmp", Image.fromarray(GREYS).convert("RGB"), {"mode": "Trinary"}),
        ("floor.png", Image.fromarray(GREYS).convert("P"), {}),
        ("floor.png", Image.fromarray(GREYS.astype(np.uint16) * 257), {}),
        ("floor.png", Image.fromarray(np.uint8([[100, 0, 0], [255, 5, 70]])), {"mode": "raw"}),
        (
            "floor.png",
            Image.fromarray(np.uint8(np.dstack([GREYS * (GREYS != 205), 255 * (GREYS != 205)]))),
            {"mode": "scale"},
        ),
    ],
)
def test_an_image_gives_its_pixels_with_y_up(tmp_path, caplog, name, image, changes):
    image.save(tmp_path / name)
    plan = read(tmp_path, "floor.yaml", keys(image=name, **changes))
    assert (plan.resolution, plan.origin) == (0.05, (-1, 2, 0.5))
    assert (plan.occupied.tolist(), plan.free.tolist()) == (OCCUPIED, FREE)
    assert not caplog.text


def test_a_threshold_that_frees_unknown_space_is_followed_with_a_warning(tmp_path, caplog):
    Image.fromarray(GREYS).save(tmp_path / "floor.pgm")
    assert read(tmp_path, "floor.yaml", keys(free_thresh=0.25)).free[0, 0]
    assert "counts as free" in caplog.text


@pytest.mark.parametrize(
    ("changes", "image", "cause"),
    [
        ({"image": "other.pgm"}, b"", "line 1: image: 'other.pgm' was not found"),
        ({"image": None}, b"", "is not a Nav2 map"),
        ({"resolution": 0}, b"", "line 2: resolution: must be positive"),
        ({"origin": None}, b"", "origin: is required"),
        ({"occupied_thresh": 65}, b"", "must be between 0 and 1"),
        ({}, b"P5 30 20 255\n" + bytes(599), "is cut short"),
        ({}, b"P5 9000 9000 255\n", "the limit is"),
        ({}, b"P5 90000 90000 255\n", "than the limit"),
        ({}, b"words", "is not a PGM"),
    ],
)
def test_a_bad_plan_is_refused_by_cause(tmp_path, changes, image, cause):
    (tmp_path / "floor.pgm").write_bytes(image)
    assert cause in refusal(tmp_path, "floor.yaml", keys(**changes))
