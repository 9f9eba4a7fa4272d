"""The flight logic with `obstacles` and `cloud`, judged by a k-d tree of the points themselves."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support.cockpit import HOME, Cockpit, codec, kit

from bilevel_planner.messages.topics import LATCHED

GOAL = (14, 0, 1)
CLEARANCE = 0.3
HALL = {"clearance": CLEARANCE, "bounds.min": [-2.0, -3.0, 0.5], "bounds.max": [20.0, 3.0, 2.0]}
TUNNEL = {"bounds.min": [-2.0, -0.4, 0.8], "bounds.max": [20.0, 0.4, 1.2]}
NOTHING = np.zeros((0, 3))


def wall(x, left=-3.5, right=3.5):
    return np.mgrid[x : x + 0.01, left:right:0.1, 0:2.6:0.1].reshape(3, -1).T + 0.013


def gap(cockpit, points):
    return cKDTree(points).query(cockpit.positions)[0].min()


def scan(cockpit, points, seconds=0.1):
    for _ in range(round(seconds / 0.1)):
        cockpit.send("cloud", kit.cloud(points, stamp=cockpit.clock))
        cockpit.run(0.1)


def run(cockpit, topic, points, seconds):
    """Publish a map as each topic's publishers do."""
    if topic == "cloud":
        scan(cockpit, points, seconds)
    else:
        cockpit.send("obstacles", kit.cloud(points))
        cockpit.run(seconds)


def under_way(topic, points=NOTHING, **parameters):
    cockpit = Cockpit(HALL | parameters)
    run(cockpit, topic, points, 0.1)
    cockpit.send("goal_pose", kit.goal(GOAL))
    run(cockpit, topic, points, 2.5)
    assert cockpit.state == "flying" and cockpit.speeds[-1] > 1, cockpit.message
    return cockpit


both_topics = pytest.mark.parametrize("topic", ["obstacles", "cloud"])


@both_topics
def test_a_wall_that_appears_ahead_is_flown_round_without_a_stop(topic):
    cockpit, since = under_way(topic), 260
    run(cockpit, topic, wall(8, right=1), 11)
    assert cockpit.state == "arrived", cockpit.message
    assert gap(cockpit, wall(8, right=1)) >= CLEARANCE - 1e-5
    assert cockpit.speeds[since:][cockpit.positions[since:, 0] < 12].min() > 0.5
    cockpit.assert_smooth_within()


@both_topics
def test_updates_that_leave_the_plan_clear_cause_no_new_plan(topic):
    cockpit = under_way(topic)
    for x in range(5, 13):
        run(cockpit, topic, wall(x, left=1), 0.5)
    assert cockpit.plans == 1


@both_topics
def test_it_brakes_where_there_is_no_way_and_goes_on_when_one_opens(topic):
    cockpit = under_way(topic, **TUNNEL, **{"cloud.age": 0.5})
    run(cockpit, topic, wall(7), 3)
    assert cockpit.state == "blocked" and "no way was found" in cockpit.message
    assert gap(cockpit, wall(7)) >= CLEARANCE
    cockpit.assert_at_rest()
    run(cockpit, topic, NOTHING, 12)
    cockpit.assert_at_rest(GOAL)
    cockpit.assert_smooth_within()


def test_a_detour_is_given_up_once_the_map_has_a_clearly_better_way():
    cockpit = under_way("obstacles", np.vstack([wall(8, right=2), wall(10.5, left=-2)]))
    run(cockpit, "obstacles", NOTHING, 10)
    assert cockpit.plans == 2 and cockpit.positions[:, 1].min() > -0.5
    cockpit.assert_at_rest(GOAL)


def test_a_scan_is_remembered_beside_a_mapper_s_cloud_which_replaces_only_its_own():
    cockpit, scanned, mapped = Cockpit(HALL), wall(5, right=1), wall(9, left=-1)
    cockpit.send("obstacles", kit.cloud(wall(3)))
    scan(cockpit, scanned)
    cockpit.send("obstacles", kit.cloud(mapped))
    cockpit.send("goal_pose", kit.goal(GOAL))
    scan(cockpit, NOTHING, 16)
    cockpit.assert_at_rest(GOAL)
    assert gap(cockpit, np.vstack([scanned, mapped])) >= CLEARANCE - 1e-5


@pytest.mark.parametrize(("reach", "parameters"), [(0.2, {}), (0.4, {"cloud.body_radius": 0.5})])
def test_the_vehicle_s_own_body_is_no_obstacle(reach, parameters):
    cockpit = Cockpit(HALL | parameters)
    cockpit.send("goal_pose", kit.goal((6, 0, 1)), tick=False)
    for _ in range(70):
        scan(cockpit, cockpit.vehicle[0, :3] + reach * np.vstack([np.eye(3), -np.eye(3)]))
    assert cockpit.navigator.status.values["cubes"] == "0"
    cockpit.assert_at_rest((6, 0, 1))


@pytest.mark.parametrize("fault", ["silent", "frozen", "late", "unreadable"])
def test_it_brakes_when_scans_stop_and_goes_on_when_they_return(fault):
    cockpit = under_way("cloud")
    stopped = cockpit.clock
    for _ in range(25):
        stamp = {"frozen": stopped, "late": cockpit.clock - 10**9}.get(fault, cockpit.clock)
        if fault != "silent":
            changes = {"width": 9999} if fault == "unreadable" else {}
            cockpit.send("cloud", kit.cloud(wall(19), stamp=stamp, **changes))
        cockpit.run(0.1)
    cockpit.assert_at_rest()
    assert cockpit.state == "waiting" and "scans have stopped" in cockpit.message
    scan(cockpit, NOTHING, 10)
    cockpit.assert_at_rest(GOAL)


@pytest.mark.parametrize("reach", [3.0, 6.0])
def test_a_wall_that_is_first_seen_at_the_sensor_s_range_is_never_reached(reach):
    cockpit = Cockpit(HALL | {"limits.speed": 10.0, "sensor_range": reach})
    cockpit.send("goal_pose", kit.goal((19, 0, 1)), tick=False)
    for _ in range(150):
        scan(cockpit, wall(12) if cockpit.vehicle[0, 0] > 12 - reach else NOTHING)
    cap = float(cockpit.navigator.status.values["speed_cap"])
    assert cap**2 / 3 + cap + 0.5 + CLEARANCE == pytest.approx(reach, abs=0.02)
    assert cockpit.speeds.max() == pytest.approx(cap, abs=0.02)
    assert cockpit.state == "blocked" and gap(cockpit, wall(12)) >= CLEARANCE


@pytest.mark.parametrize(
    ("parameters", "heard", "lack"),
    [
        ({"require_map": True}, False, "obstacles or a cloud"),
        ({"clearance": 0.0}, True, "a clearance above 0"),
        ({"sensor_range": 0.7}, True, "a sensor_range with room"),
    ],
)
def test_it_waits_for_what_a_flight_among_obstacles_needs(parameters, heard, lack):
    cockpit = Cockpit(HALL | parameters)
    scan(cockpit, wall(19), 0.1 * heard)
    cockpit.send("goal_pose", kit.goal(GOAL))
    cockpit.run(0.3)
    assert cockpit.state == "waiting" and lack in cockpit.message
    cockpit.assert_at_rest(HOME)


def test_without_either_topic_the_speed_has_no_cap():
    cockpit = Cockpit({"limits.speed": 6.0})
    cockpit.cruise((60, 0, 1), seconds=6)
    assert cockpit.speeds.max() > 5.5 and "speed_cap" not in cockpit.navigator.status.values


def test_without_bounds_a_flight_may_leave_the_box_around_what_was_seen():
    cockpit, points = Cockpit({"clearance": CLEARANCE}), wall(3, -1, 1)
    cockpit.send("obstacles", kit.cloud(points))
    cockpit.send("goal_pose", kit.goal((6, 0, 1)))
    cockpit.run_until("arrived")
    assert gap(cockpit, points) >= CLEARANCE - 1e-5 and not cockpit.log


def test_a_goal_inside_an_obstacle_is_refused_by_name():
    cockpit = Cockpit(HALL)
    cockpit.send("obstacles", kit.cloud(wall(5, -1, 1)))
    cockpit.send("goal_pose", kit.goal((5, 0, 1)))
    cockpit.run(0.5)
    assert "refused goal_pose" in cockpit.message and "nearest free point" in cockpit.message
    cockpit.assert_at_rest(HOME)


@both_topics
def test_a_vehicle_a_little_too_near_a_wall_is_warned_and_flies_away_from_it(topic):
    cockpit, behind = Cockpit(HALL | {"cloud.body_radius": 0.1}), wall(-0.26, -1, 1)
    run(cockpit, topic, behind, 0.2)
    assert cockpit.navigator.status.level == 1 and "nearer to an obstacle" in cockpit.message
    cockpit.send("goal_pose", kit.goal((2, 0, 1)))
    run(cockpit, topic, behind, 4)
    assert cockpit.message == "arrived" and cockpit.positions[:, 0].min() >= -1e-5


def test_ground_that_the_bounds_keep_out_of_reach_counts_again_once_they_do_not():
    cockpit = Cockpit(HALL | {"bounds.min": [-2.0, -3.0, 0.7]})
    scan(cockpit, np.mgrid[2:6:0.1, -1:1:0.1, 0.05:0.1].reshape(3, -1).T)
    assert len(cockpit.navigator.rules.map.obstacles) == 0
    cockpit.configure({"bounds.min": [-2.0, -3.0, 0.0]})
    cockpit.send("goal_pose", kit.goal((4, 0, 0.2)))
    assert "refused goal_pose" in cockpit.message and "nearest free point" in cockpit.message


def test_a_full_memory_is_reported():
    cockpit = Cockpit(HALL | {"cloud.max_cubes": 100})
    scan(cockpit, wall(4))
    assert "scan memory is full, and reaches only 4.0 m" in cockpit.message


def test_a_real_lidar_s_scan_is_within_the_message_limit():
    cockpit, points = Cockpit(HALL), np.tile(wall(4), (145, 1))  # 128 × 2,048 rays, of 48 bytes
    layout = {"names": [*"xyz"], "formats": ["f4"] * 3, "itemsize": 48}
    cockpit.send("cloud", kit.cloud(points, layout=layout))
    assert int(cockpit.navigator.status.values["cubes"]) == len(wall(4))


def test_the_cells_appear_in_markers():
    cockpit = under_way("obstacles", wall(8, right=1))
    drawn = [message for topic, message in cockpit.published if topic == "markers"][-1]
    (cells,) = (
        marker for marker in codec.decode(drawn, LATCHED["markers"]).markers if marker.ns == "cells"
    )
    ends = np.array([[point.x, point.y, point.z] for point in cells.points])
    assert len(ends) >= 48 and cKDTree(wall(8, right=1)).query(ends)[0].min() >= CLEARANCE - 1e-5
