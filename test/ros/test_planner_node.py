"""The planner node in a process of its own, over real DDS."""

# ruff: noqa: F811

import itertools
import math
import signal

import numpy as np
import pytest
from support.ros_support import LATCHED, RELIABLE, graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from support.message_kit import nanoseconds, values_of, xyz
from support.planner_process import HOME, PATIENT, PlannerProcess, kit
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from bilevel_planner.flight.navigator import SETTLE
from bilevel_planner.flight.parameters import PARAMETERS
from bilevel_planner.messages.topics import INPUTS
from bilevel_planner.ros.message_types import decode, message_type
from bilevel_planner.ros.qos import NEWEST


def positions(plan):
    return np.array([xyz(point.transforms[0].translation) for point in plan.points])


def speeds(plan):
    return np.linalg.norm([xyz(point.velocities[0].linear) for point in plan.points], axis=1)


def test_a_replan_in_flight_joins_the_stream_and_stop_and_start_work(graph):
    planner = PlannerProcess(graph)
    flat = planner.listen(JointTrajectory, "flat_output")
    planner.send("goal_pose", kit.goal((200, 0, 1)))
    graph.wait(lambda: flat and flat[-1].points[0].velocities[0] > 1.5, "cruise")
    planner.send("waypoints", kit.path([(flat[-1].points[0].positions[0] + 3, 3, 2), (9, 90, 1)]))
    graph.wait(lambda: flat[-1].points[0].velocities[1] > 1, "the turn")
    assert speeds(planner.plans[1])[0] > 1
    assert graph.call(Trigger, "stop").success
    planner.says("stopped")
    setpoints = planner.listen(MultiDOFJointTrajectory, "setpoint")
    graph.wait(lambda: len(setpoints) > 5, "a hold")
    assert speeds(setpoints[-1]) == [0]
    assert graph.call(Trigger, "start").success
    planner.says("flying")
    steps = np.diff([nanoseconds(message.header.stamp) for message in flat])[:, None] / 1e9
    rows = np.array([[m.points[0].positions[:3], m.points[0].velocities[:3]] for m in flat])
    assert (np.linalg.norm(np.diff(rows, axis=0), axis=2) <= steps * [2.001, 3.001]).all()


def test_two_vehicles_in_two_namespaces_fly_their_own_routes(graph):
    scribble = np.cumsum(np.random.default_rng(3).normal(0.05, 0.15, (18, 3)), axis=0) + HOME
    scribble[:, 0], scribble[-1] = 0, scribble[-2] * (0, 1, 1) + (0, 0.01, 0.01)
    routes = {"/one": scribble, "/two": np.array([(2, 0, 1), (2, -2, 1.5)])}
    planners = {name: PlannerProcess(graph, namespace=name, simulated=True) for name in routes}
    for name, route in routes.items():
        planners[name].send("waypoints", kit.path(route))
    for name, route in routes.items():
        planner = planners[name]
        planner.says("arrived")
        odometry = planner.listen(Odometry, "odom", NEWEST)

        def is_there(odometry=odometry, goal=route[-1]):
            return odometry and math.dist(xyz(odometry[-1].pose.pose.position), goal) < 0.05

        graph.wait(is_there, f"{name} at its goal")
        assert planner.statuses[-1].name == f"{name}/planner_node"
        misses = np.linalg.norm(positions(planner.plans[0])[:, None] - route, axis=2).min(axis=0)
        assert misses.max() < 0.025


def test_every_kind_of_publisher_is_heard_once(graph):
    latched = graph.publisher(MarkerArray, "corridor", LATCHED)
    latched.publish(kit.boxes(((-50, -50, 0), (50, 50, 3))))
    planner = PlannerProcess(graph, {"require_corridor": True})
    planner.says("idle")
    for count, (qos, matches) in enumerate([(NEWEST, 1), (RELIABLE, 2), (LATCHED, 3)], 1):
        publisher, goal = graph.publisher(PoseStamped, "goal_pose", qos), (0.2 * count, 0, 1)
        graph.wait(lambda: publisher.get_subscription_count() == matches, "a match")  # noqa: B023
        resend = graph.node.create_timer(0.5, lambda: publisher.publish(kit.goal(goal)))  # noqa: B023
        planner.has_plans(count)
        resend.cancel()
        assert positions(planner.plans[-1])[-1] == pytest.approx(goal)
    paths, markers = (
        planner.listen(Path, "path", LATCHED),
        planner.listen(MarkerArray, "markers", LATCHED),
    )
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    planner.says("arrived")
    graph.wait(lambda: paths and markers and diagnostics, "the displays")
    assert {marker.ns for marker in markers[-1].markers} >= {"corridor", "waypoints"}
    assert values_of(planner.statuses[-1])["plans"] == "3"


def test_parameters_are_described_checked_and_applied(graph):
    planner = PlannerProcess(graph, {"limits.speed": -1, "limits.acceleration": 4})
    planner.send("goal_pose", kit.goal((100, 0, 1)))
    planner.says("waiting for valid parameters; rejected limits.speed: must not be negative")
    request = DescribeParameters.Request(names=list(PARAMETERS))
    described = graph.call(DescribeParameters, "planner_node/describe_parameters", request)
    assert all(item.description for item in described.descriptors) and not planner.plans
    assert planner.set("limits.speed", 1).successful
    planner.has_plans(1)
    assert 0.9 < speeds(planner.plans[0]).max() <= 1.0001
    refusal = planner.set("bounds.max", [1.0, 2.0])
    assert not refusal.successful and "bounds.max: expected three numbers" in refusal.reason
    planner.says("rejected bounds.max")
    assert "cannot change in motion" in planner.set("frame_id", "world").reason
    planner.send("waypoints", kit.path([(math.nan, 0, 1)]))
    planner.says("refused waypoints: poses[0].position")
    assert planner.set("limits.speed", 2.5).successful
    graph.wait(lambda: speeds(planner.plans[-1]).max() > 2.4, "a faster plan")
    graph.publisher(Bool, "in_control").publish(b"\0\1\0\0")  # which no callback can read
    planner.says("stopped")
    log = graph.log(planner.process)
    assert "rejected limits.speed" in log and "refused waypoints" in log


@pytest.mark.parametrize(
    ("moment", "sign"), [("", signal.SIGINT), ("idle", signal.SIGINT), ("idle", signal.SIGTERM)]
)
def test_it_exits_cleanly(graph, moment, sign):
    planner = PlannerProcess(graph)
    planner.says(moment)
    planner.process.send_signal(sign)
    assert planner.process.wait(60) == 0
    assert "Traceback" not in graph.log(planner.process)


def test_a_bag_played_with_its_clock_gives_the_offline_replays_plans(graph, tmp_path):
    flight = pytest.importorskip("support.recorded_flight")
    from bilevel_planner.bags.replay import replay

    parameters = PATIENT | flight.PARAMETERS | {"max_solve_seconds": 0, "use_sim_time": True}
    (tmp_path / "p.yaml").write_text(repr({"planner_node": {"ros__parameters": parameters}}))
    bag = flight.write_inputs(tmp_path / "in")
    replay(bag, tmp_path / "out", tmp_path / "p.yaml")

    planner = PlannerProcess(graph, parameters)
    setpoints = planner.listen(MultiDOFJointTrajectory, "setpoint")
    clock = graph.publisher(Clock, "/clock", RELIABLE)
    publishers = {
        f"/{name}": graph.publisher(message_type(kind), name) for name, kind in INPUTS.items()
    }

    def wind(time):
        """Hold the clock at a time until the node has seen it, so that load cannot matter."""

        def seen():
            clock.publish(Clock(clock=kit.time(time)))
            return setpoints and nanoseconds(setpoints[-1].header.stamp) == time

        graph.wait(seen, "a setpoint on the bag's clock")

    times = itertools.count(0, 10**7)
    graph.wait(lambda: clock.publish(Clock(clock=kit.time(next(times)))) or setpoints, "discovery")
    recorded = flight.contents(bag).items()
    for time, topic, data in sorted(
        (t, topic, data) for topic, rows in recorded for t, data in rows
    ):
        wind(time + round(SETTLE * 1e9))
        count = len(planner.plans) + (topic != "/odom")
        publishers[topic].publish(data)
        planner.has_plans(count)

    kind = "trajectory_msgs/msg/MultiDOFJointTrajectory"
    offline = [decode(data, kind) for _, data in flight.contents(tmp_path / "out")["/trajectory"]]
    assert len(offline) == len(planner.plans) == 3
    for live, replayed in zip(planner.plans, offline, strict=True):
        assert live.header == replayed.header
        np.testing.assert_allclose(positions(live), positions(replayed), atol=1e-4)
    wind(flight.START)
    planner.says("clock jumped")
    assert np.abs(np.diff([positions(message)[0] for message in setpoints], axis=0)).max() <= 0.151


def test_a_latched_map_and_the_simulator_s_scans_are_both_planned_round(graph):
    pole = np.linspace([2, 0, -9], [2, 0, 9], 200)
    graph.publisher(message_type(INPUTS["obstacles"]), "obstacles", LATCHED).publish(
        kit.cloud(pole)
    )
    planner = PlannerProcess(graph, {"clearance": 0.3, "cloud.timeout": 1000})
    graph.start("simulator_node", {"world": "forest", "lidar_rays": 3000})  # hovering at home
    graph.wait(
        lambda: planner.statuses and {"points", "cubes"} <= values_of(planner.statuses[-1]).keys(),
        "both kinds of cloud",
    )
    planner.send("goal_pose", kit.goal((32, 0, 1.5)))
    planner.has_plans(1)
    path = positions(planner.plans[0])
    assert np.hypot(path[:, 0] - 2, path[:, 1]).min() > 0.29
