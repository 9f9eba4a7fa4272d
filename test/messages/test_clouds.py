import numpy as np
import pytest
from support.map_files import POINTS
from support.message_kit import XYZ, Kit

from bilevel_planner import InvalidProblem
from bilevel_planner.bags import codec
from bilevel_planner.messages import samples
from bilevel_planner.messages.clouds import points_of

KIT = Kit(codec.make)
LAYOUTS = {
    "plain": XYZ,
    "ouster": {"names": [*"xyz", "t"], "formats": ["f4"] * 3 + ["u4"], "itemsize": 48},
    "unaligned": [("tag", "u1"), ("z", "f8"), ("ring", "u2"), ("y", "f4"), ("x", "f8")],
    "big-endian": [(axis, ">f4") for axis in "xyz"],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "shape",
    [{}, {"padding": 6}, {"rows": 4}, {"rows": 4, "padding": 6}, {"rows": 4, "row_step": 0}],
)
def test_any_layout_gives_the_points(layout, shape):
    assert np.array_equal(points_of(KIT.cloud(POINTS, layout=LAYOUTS[layout], **shape)), POINTS)


def test_nan_and_missed_returns_are_left_out_and_a_cloud_may_be_empty():
    points = np.vstack([[[np.nan, 0, 1], [0, 0, 0], [0, 0, 0], [1, -np.inf, 1]], POINTS])
    assert np.array_equal(points_of(KIT.cloud(points)), POINTS)
    assert points_of(codec.make("sensor_msgs/msg/PointCloud2")).shape == (0, 3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 41}, "has 480 bytes, not the 492"),
        ({"width": 20, "row_step": 240}, "has 480 bytes, not the 240"),
        ({"height": 0}, "width or height is 0"),
        ({"width": 2**31, "height": 2**31}, "the limit is 2,000,000"),
        ({"point_step": 8, "width": 60}, r"fields\[2\]: ends beyond"),
    ],
)
def test_a_cloud_that_contradicts_itself_is_refused(changes, cause):
    with pytest.raises(InvalidProblem, match=cause):
        points_of(KIT.cloud(POINTS, **changes))


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [("name", "range", "no field named y"), ("datatype", 0, "datatype 0")],
)
def test_a_missing_or_unreadable_coordinate_is_named(key, value, cause):
    setattr((cloud := KIT.cloud(POINTS)).fields[1], key, value)
    with pytest.raises(InvalidProblem, match=cause):
        points_of(cloud)


@pytest.mark.parametrize("frame", ["map", "odom", "world"])
def test_the_simulator_s_scan_is_a_cloud_to_another_decoder(frame):
    cloud = codec.decode(samples.cloud(POINTS, 5 * 10**9 + 7, frame), "sensor_msgs/msg/PointCloud2")
    assert (cloud.header.frame_id, cloud.header.stamp.nanosec, cloud.is_dense) == (frame, 7, True)
    assert np.array_equal(points_of(cloud), POINTS)
