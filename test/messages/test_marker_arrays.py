"""The reader and writer of markers, against the serialisers of rosbags and rclpy."""

import struct

import numpy as np
import pytest
from support.cockpit import Cockpit, codec, kit
from support.message_kit import nanoseconds, xyz

from bilevel_planner.messages.marker_arrays import MARKER_ARRAY, read_markers, write_markers


def crowded_array(seed):
    """Return markers with something of a random length in every field."""
    rng, make = np.random.default_rng(seed), codec.make

    def text():
        return "é" * rng.integers(2) + "a" * rng.integers(9)

    def octets():
        return rng.integers(256, size=rng.integers(9), dtype=np.uint8)

    def colour():
        return make("std_msgs/msg/ColorRGBA", r=0.5, g=0.25, b=rng.integers(4) / 4, a=1.0)

    markers = []
    for id in range(-1, rng.integers(-1, 5)):
        center, scale, *points = rng.normal(size=(rng.integers(2, 5), 3))
        marker = kit.marker(id, id + 3, center, scale, rng.normal(size=4), points, action=id + 1)
        marker.header = kit.header(text(), int(rng.integers(2 * 10**18)))
        marker.ns, marker.text, marker.mesh_resource = text(), text(), text()
        marker.color, marker.colors = colour(), [colour() for _ in range(rng.integers(3))]
        marker.lifetime.sec, marker.frame_locked, marker.texture_resource = 7, True, text()
        marker.texture.header = kit.header(text(), 5)
        marker.texture.format, marker.texture.data = text(), octets()
        marker.uv_coordinates = [make("visualization_msgs/msg/UVCoordinate")] * rng.integers(3)
        marker.mesh_file.filename, marker.mesh_file.data = text(), octets()
        markers.append(marker)
    return kit.markers(*markers)


def assert_same(read, array):
    for ours, theirs in zip(read, array.markers, strict=True):
        header, turn, color = theirs.header, theirs.pose.orientation, theirs.color
        assert (ours.stamp, ours.frame) == (nanoseconds(header.stamp), header.frame_id)
        for name in ("ns", "id", "type", "action"):
            assert getattr(ours, name) == getattr(theirs, name)
        assert [*ours.position, *ours.scale] == xyz(theirs.pose.position) + xyz(theirs.scale)
        assert ours.orientation == (*xyz(turn), turn.w)
        assert ours.color == (color.r, color.g, color.b, color.a)
        assert ours.points.tolist() == [xyz(point) for point in theirs.points]


@pytest.mark.parametrize("little_endian", [True, False])
def test_what_rosbags_writes_is_read_and_what_is_written_back_is_what_it_would_write(little_endian):
    for seed in range(100):
        array = crowded_array(seed)
        data = codec.TYPES.serialize_cdr(array, MARKER_ARRAY, little_endian=little_endian)
        assert_same(read := read_markers(bytes(data)), array)
        again = codec.decode(written := write_markers(read), MARKER_ARRAY)
        assert_same(read, again)
        assert codec.encode(again) == written


def test_rclpy_agrees():
    serialization = pytest.importorskip("rclpy.serialization")
    from bilevel_planner.ros.message_types import decode

    for seed in range(30):
        array = decode(codec.encode(crowded_array(seed)), MARKER_ARRAY)
        assert_same(read := read_markers(serialization.serialize_message(array)), array)
        assert_same(read, decode(write_markers(read), MARKER_ARRAY))


def test_a_message_that_is_cut_anywhere_is_refused():
    data = codec.encode(crowded_array(0))
    for length in range(len(data)):
        with pytest.raises((ValueError, struct.error)):
            read_markers(data[:length])


@pytest.mark.parametrize("start", [b"\0\7\0\0\0\0\0\0", b"\0\1\0\0\xff\xff\xff\xff"])
def test_another_encoding_or_a_false_count_is_named_in_the_status(start):
    cockpit = Cockpit()
    cockpit.topics.receive("corridor", start + codec.encode(crowded_array(0))[8:])
    assert "is not a readable" in cockpit.navigator.status.values["corridor"]


@pytest.mark.parametrize("distribution", ["ROS2_HUMBLE", "ROS2_KILTED"])
def test_other_distributions_have_the_same_layout(distribution):
    from rosbags.typesys import Stores, get_typestore

    theirs = get_typestore(Stores[distribution])
    assert theirs.hash_rihs01(MARKER_ARRAY) == codec.TYPES.hash_rihs01(MARKER_ARRAY)
