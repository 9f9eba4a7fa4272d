"""Inputs in another frame. `site` lies at (10, 0, 0.5) in `map`, turned a quarter to the left."""

import math

import numpy as np
import pytest
from support.cockpit import Cockpit, as_heard, codec, kit
from support.message_kit import CUBE, POINTS, turned
from support.recorded_flight import BEAT, START, contents

from bilevel_planner.bags.replay import replay
from bilevel_planner.bags.writer import recording
from bilevel_planner.flight.settings import Settings
from bilevel_planner.messages import inputs
from bilevel_planner.messages.topics import INPUTS, STREAMED
from bilevel_planner.messages.transforms import TF, TF_MESSAGE, TF_STATIC
from bilevel_planner.regions import faces_of

SITE = kit.transforms(("map", "site", (10, 0, 0.5), turned(math.pi / 2)))


def send_site(cockpit):
    cockpit.topics.transforms.receive(TF_STATIC, codec.encode(SITE))
    cockpit.topics.retry_unresolved()


@pytest.fixture
def tf():
    cockpit = Cockpit()
    send_site(cockpit)
    return cockpit.topics.transforms


def test_a_route_takes_its_headers_frame_unless_a_pose_names_its_own(tf):
    path = kit.path([(1, 2, 3), (1, 2, 3)], [turned(0.5), (0, 0, 0, 0)], frame="/site")
    path.poses[1].header.frame_id = "map"
    first, second = inputs.route(as_heard(path), Settings(), tf).points
    assert (*first.position, first.yaw) == pytest.approx((8, 1, 3.5, 0.5 + math.pi / 2))
    assert (second.position, second.yaw) == ((1, 2, 3), None)
    assert (
        inputs.route(as_heard(kit.path([(1, 2, 3)], frame="site")), Settings(), tf).points[0].yaw
        is None
    )


def test_a_goal_on_the_floor_of_its_frame_still_keeps_the_height(tf):
    assert inputs.goal(as_heard(kit.goal((1, 2, 0), frame="site")), Settings(), tf).on_ground_plane


@pytest.mark.parametrize(("twist", "velocity"), [("child", (-1, 0, 0)), ("world", (0, 1, 0))])
def test_odometry_is_moved_and_its_velocity_turned(tf, twist, velocity):
    odometry = kit.odometry((1, 2, 3), (1, 0, 0), turned(math.pi / 2), frame="site")
    vehicle = inputs.vehicle(as_heard(odometry), Settings({"odom_twist_frame": twist}), tf)
    assert (*vehicle.position, *vehicle.velocity) == pytest.approx((8, 1, 3.5, *velocity))
    assert abs(vehicle.yaw) == pytest.approx(math.pi)


@pytest.mark.parametrize("kind", [CUBE, POINTS])
def test_a_region_is_moved_and_turned(tf, kind):
    corners = np.array(list(np.ndindex(2, 2, 2))) * (4, 2, 1) - (2, 1, 0.5)
    marker = kit.marker(0, kind, (1, 2, 3), (4, 2, 1), points=corners, frame="site")
    faces = faces_of(inputs.regions(as_heard(kit.markers(marker)), Settings(), tf)[0])
    normals, offsets = faces[:, :3], faces[:, 3]
    reach = [offsets[np.argmax(normals @ axis)] for axis in (*np.eye(3), *-np.eye(3))]
    assert reach == pytest.approx([9, 3, 4, -7, 1, -3])


def test_a_request_is_placed_where_its_frame_was_at_its_stamp(tf):
    for second, x in ((1, 0), (3, 8)):
        moved = kit.transforms(("map", "body", (x, 0, 0), turned(0)), stamp=second * 10**9)
        tf.receive(TF, codec.encode(moved))
    goal = kit.goal((1, 0, 1), frame="body")
    assert inputs.goal(as_heard(goal), Settings(), tf).points[0].position == (9, 0, 1)
    goal.header.stamp.sec = 2
    assert inputs.goal(as_heard(goal), Settings(), tf).points[0].position == (5, 0, 1)


@pytest.mark.parametrize(
    ("wait", "then", "end"),
    [(1, None, (2, 0, 1.5)), (6, None, (0, 0, 1)), (1, kit.goal((0, 1, 1)), (0, 1, 1))],
    ids=["in time", "too late", "replaced"],
)
def test_a_route_that_comes_before_its_transform(wait, then, end):
    cockpit = Cockpit()
    cockpit.send("waypoints", kit.path([(0, 8, 1)], frame="site"))
    assert "refused waypoints: frame_id: is 'site', not the planner's 'map'" in cockpit.message
    if then:
        cockpit.send("goal_pose", then)
    cockpit.run(wait)
    send_site(cockpit)
    cockpit.run(6)
    cockpit.assert_at_rest(end)
    assert ("refused" in cockpit.message) == (wait > 5)


def test_a_bag_is_replayed_through_its_transforms(tmp_path):
    drift = ("site", "vio", (0, 10, 0), turned(0))
    with recording(tmp_path / "in") as bag:
        goal = kit.goal((0, 9.5, 1), frame="site")
        bag.write("/uav/goal_pose", INPUTS["goal_pose"], START, codec.encode(goal))
        bag.write("/tf_static", TF_MESSAGE, START + BEAT // 2, codec.encode(SITE))
        for time in range(START + BEAT, START + 40 * BEAT, BEAT):
            bag.write("/uav/tf", TF_MESSAGE, time, codec.encode(kit.transforms(drift, stamp=time)))
            odometry = kit.odometry((0, 0, 1), frame="vio", stamp=time)
            bag.write("/uav/odom", INPUTS["odom"], time, codec.encode(odometry))
    replay(tmp_path / "in", tmp_path / "out", remappings={"__ns": "uav", "/tf": "tf"})
    setpoints = contents(tmp_path / "out")["/uav/flat_output"]
    first, last = (codec.decode(setpoints[i][1], STREAMED["flat_output"]) for i in (0, -1))
    assert first.points[0].positions[:3] == pytest.approx((0, 0, 1.5))
    assert last.points[0].positions[:3] == pytest.approx((0.5, 0, 1.5), abs=1e-6)


def test_obstacles_are_placed_by_their_frame():
    cockpit = Cockpit({"clearance": 0.3})
    cockpit.send("obstacles", kit.cloud([(1, 2, 3)], frame="site"))
    assert "refused obstacles" in cockpit.message and "'site'" in cockpit.message
    send_site(cockpit)
    cockpit.tick()
    np.testing.assert_allclose(cockpit.navigator.rules.map.obstacles, [(8, 1, 3.5)])


@pytest.mark.parametrize("lag", [0.0, 0.25])
def test_a_scan_is_placed_where_its_moving_sensor_was_at_its_stamp(lag):
    cockpit = Cockpit({"clearance": 0.3})
    began = cockpit.clock
    for step in range(30):
        seconds = step * 0.05
        pose = ("map", "lidar", (2 * (seconds - lag), 5, 1), turned(math.pi / 2))
        moved = kit.transforms(pose, stamp=began + round((seconds - lag) * 1e9))
        cockpit.topics.transforms.receive(TF, codec.encode(moved))
        cockpit.topics.retry_unresolved()
        if step % 2:  # it sees (4.05, 6.05, 1.05), and misses twice
            points = [(1.05, 2 * seconds - 4.05, 0.05), (0, 0, 0), (0, 0, 0)]
            cockpit.send("cloud", kit.cloud(points, "lidar", cockpit.clock))
        cockpit.run(0.05)
    cube = [(4.0, 6.0, 1.0, 4.1, 6.1, 1.1)]
    np.testing.assert_allclose(cockpit.navigator.rules.map.obstacles, cube)
    assert "refused" not in cockpit.message
