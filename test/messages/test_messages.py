"""Translation in and out, against SciPy's rotations and the rosbags serialiser."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cockpit import HOME, Cockpit, as_heard, codec, kit
from support.message_kit import (
    CUBE,
    IDENTITY,
    LINE_LIST,
    POINTS,
    SPHERE,
    TRIANGLE_LIST,
    nanoseconds,
    turned,
    xyz,
)

from bilevel_planner import Ball, Trajectory
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.reference.timeline import Setpoint
from bilevel_planner.flight.settings import Settings
from bilevel_planner.messages import inputs, samples
from bilevel_planner.messages.topics import LATCHED, STREAMED
from bilevel_planner.regions import faces_of

SETTINGS = Settings()
CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
TURNS = [
    *Rotation.from_rotvec(np.random.default_rng(0).normal(size=(5, 3))),
    *Rotation.from_euler("xyz", [(0.3, math.pi / 2, 1), (2, -math.pi / 2, 0.4)]),
]
FRAMES = ["m" * length for length in range(1, 10)]  # every alignment
STAMP = 1_700_000_000_999_999_999


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("kind", [CUBE, POINTS, LINE_LIST, TRIANGLE_LIST])
def test_a_marker_is_the_region_that_rviz_draws(kind, turn):
    size, center = np.array([1, 2, 3]), np.array([4, 5, 6])
    scale, points = (
        (size, CORNERS) if kind in (CUBE, TRIANGLE_LIST) else ([0.1] * 3, CORNERS * size)
    )
    marker = kit.marker(0, kind, center, scale, 2 * turn.as_quat(), points)
    faces = faces_of(inputs.regions(as_heard(kit.markers(marker)), SETTINGS)[0])
    slack = faces[:, 3] - (turn.apply(CORNERS * size) + center) @ faces[:, :3].T
    assert slack.min() > -1e-9
    assert (slack < 1e-9).sum(axis=0).tolist() == [4] * 6


def test_markers_come_in_order_of_id_after_the_deletions():
    def ball(id, action=0):
        return kit.marker(id, SPHERE, (id, 0, 0), (2, 2, 2), (0, 0, 0, 0), action=action)

    array = kit.markers(ball(1), ball(0, action=3), ball(7), ball(4), ball(2), ball(4, action=2))
    found = inputs.regions(as_heard(array), SETTINGS)
    assert list(found.items()) == [(2, Ball((2, 0, 0), 1)), (7, Ball((7, 0, 0), 1))]


@pytest.mark.parametrize(
    ("mode", "turns", "yaws"),
    [
        ("auto", [IDENTITY, (0, 0, 0, 0)], [None, None]),
        ("auto", [IDENTITY, turned(1), (0, 0, 0, 0)], [0, 1, None]),
        ("always", [IDENTITY, (0, 0, 0, 0)], [0, None]),
        ("never", [turned(1)], [None]),
    ],
)
def test_when_an_orientation_is_a_yaw(mode, turns, yaws):
    path = kit.path([HOME] * len(turns), turns, frame="/map")
    route = inputs.route(as_heard(path), Settings({"waypoint_yaw": mode}))
    assert [point.yaw for point in route.points] == pytest.approx(yaws)


@pytest.mark.parametrize("turn", TURNS)
def test_twist_is_turned_by_the_whole_attitude(turn):
    vehicle = inputs.vehicle(as_heard(kit.odometry(HOME, (1, 2, 3), turn.as_quat())), SETTINGS)
    np.testing.assert_allclose(vehicle.velocity, turn.apply([1, 2, 3]), atol=1e-12)


def read(data, kind, frame):
    message = codec.decode(data, kind)
    assert codec.encode(message) == data
    assert (nanoseconds(message.header.stamp), message.header.frame_id) == (STAMP, frame)
    return message


def assert_point(point, state, sign=1):
    (pose,), (velocity,), (acceleration,) = point.transforms, point.velocities, point.accelerations
    assert xyz(pose.translation) == pytest.approx(state[0, :3], abs=1e-6)
    assert [*xyz(pose.rotation), pose.rotation.w] == pytest.approx(turned(state[0, 3]), abs=1e-6)
    for twist, row in ((velocity, state[1]), (acceleration, state[2])):
        expected = [*row[:3], 0, 0, sign * row[3]]
        assert xyz(twist.linear) + xyz(twist.angular) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("frame", FRAMES)
def test_the_streamed_messages_carry_the_state_through_snap(frame):
    state = np.arange(20.0).reshape(5, 4)
    data = samples.setpoint(Setpoint(STAMP, state), frame, -1)
    (point,) = read(data, STREAMED["setpoint"], frame).points
    assert_point(point, state, sign=-1)
    assert nanoseconds(point.time_from_start) == 0
    flat = read(samples.flat_output(Setpoint(STAMP, state), frame), STREAMED["flat_output"], frame)
    assert flat.joint_names == ["x", "y", "z", "yaw", "ax", "ay", "az"]
    (point,) = flat.points
    assert point.positions.tolist() == [0, 1, 2, 3, 8, 9, 10]
    assert point.velocities.tolist() == [4, 5, 6, 7, 12, 13, 14]
    assert point.accelerations.tolist() == [8, 9, 10, 11, 16, 17, 18]


@pytest.mark.parametrize("frame", FRAMES)
def test_the_sampled_plan_runs_from_its_start_to_its_end(frame):
    curve = Trajectory([1.33], np.random.default_rng(1).normal(size=(1, 4, 5)))
    segment = Segment(SegmentKind.ROUTE, 7.0, curve)
    points = read(
        samples.trajectory(segment, STAMP, frame, 50), LATCHED["trajectory"], frame
    ).points
    times = [nanoseconds(point.time_from_start) / 1e9 for point in points]
    assert (times[0], times[-1]) == (0, 1.33) and np.diff(times).max() <= 0.02
    for time, point in zip(times, points, strict=True):
        assert_point(point, curve.flat_output(time))
    for pose in read(samples.path(segment, STAMP, frame), LATCHED["path"], frame).poses:
        time = (nanoseconds(pose.header.stamp) - STAMP) / 1e9
        assert xyz(pose.pose.position) == pytest.approx(curve(time)[:3], abs=1e-6)


def test_a_long_plan_has_a_bounded_number_of_points():
    segment = Segment(SegmentKind.ROUTE, 0.0, Trajectory([1e4], np.ones((1, 4, 2))))
    data = samples.trajectory(segment, STAMP, "map", 50)
    assert len(codec.decode(data, LATCHED["trajectory"]).points) == samples.MAX_POINTS


@pytest.mark.parametrize("kind", [CUBE, SPHERE, POINTS])
def test_the_markers_draw_the_corridor_that_was_sent(kind):
    cockpit = Cockpit()
    sent = kit.markers(kit.marker(0, kind, HOME, (3, 3, 3), TURNS[0].as_quat(), CORNERS))
    cockpit.send("corridor", sent)
    ((_, drawn),) = cockpit.published
    drawn = codec.decode(drawn, LATCHED["markers"])
    (before,), (after,) = (
        inputs.regions(as_heard(array), SETTINGS).values() for array in (sent, drawn)
    )
    if kind == POINTS:
        assert set(after.vertices) == set(before.vertices)
    else:
        for key, value in before.to_dict().items():
            assert after.to_dict()[key] == pytest.approx(value)
