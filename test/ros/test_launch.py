# ruff: noqa: F811

from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

pytest.importorskip("launch_ros", reason="needs launch_ros, which comes only with a sourced ROS 2")

from support.launch_support import Workspace
from support.ros_support import PATIENCE, graph  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from launch import LaunchContext
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bilevel_planner.ros.launching import Arguments
from bilevel_planner.ros.loopback import interrupt
from bilevel_planner.ros.qos import LATCHED, NEWEST
from bilevel_planner.ros.vehicle_messages import assign, xyz


@pytest.fixture
def workspace(graph, tmp_path):
    return Workspace(tmp_path)


@pytest.fixture
def launch(workspace):
    with ExitStack() as stack:
        yield lambda name, **given: stack.enter_context(workspace.launch(name, **given))
    print(workspace.log)


def parameters(graph, node, *names):
    request = GetParameters.Request(names=names)
    values = graph.call(GetParameters, f"{node}/get_parameters", request).values
    return [parameter_value_to_python(value) for value in values]


def wait_for_state(graph, statuses, text):
    graph.wait(lambda: statuses and statuses[-1].message.startswith(text), text)


def parameter_file(folder, section, values):
    path = folder / "my params.yaml"
    path.write_text(yaml.safe_dump({section: {"ros__parameters": values}}))
    return path


def test_the_planner_takes_the_common_arguments_and_ends_cleanly(
    graph, workspace, launch, tmp_path
):
    file = parameter_file(tmp_path, "/**", {"limits": {"speed": 1.25}})
    process = launch("planner", namespace="uav1", params_file=file, use_sim_time="True")
    wait_for_state(graph, graph.listen(DiagnosticStatus, "/uav1/status", LATCHED), "waiting")
    assert parameters(graph, "/uav1/planner_node", "limits.speed", "use_sim_time") == [1.25, True]
    assert interrupt(process) == 0
    assert "process has finished cleanly" in workspace.log


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_sim_flies_a_scenario(graph, workspace, launch, tmp_path, use_sim_time):
    scenario = tmp_path / "hop: #1.yaml"
    scenario.write_text(
        "{start: [5, 5, 2], goal: [7, 5, 2], bounds: {min: [0, 0, 1], max: [9, 9, 3]}}"
    )
    launch("sim", namespace="uav", scenario=scenario, rviz="false", use_sim_time=use_sim_time)
    odometry = graph.listen(Odometry, "/uav/odom")
    wait_for_state(graph, graph.listen(DiagnosticStatus, "/uav/status", LATCHED), "arrived")
    assert xyz(odometry[0].pose.pose.position) == pytest.approx((5, 5, 2), abs=0.3)
    goal = pytest.approx((7, 5, 2), abs=0.02)
    graph.wait(lambda: xyz(odometry[-1].pose.pose.position) == goal, "the goal")
    assert (odometry[-1].header.stamp.sec < 1e6) == use_sim_time
    assert workspace.arguments_of("rviz2") is None


def test_sim_flies_a_generated_forest_by_lidar(graph, workspace, launch):
    launch("sim", world="forest", seed=2, rviz="false")
    statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
    wait_for_state(graph, statuses, "flying")
    assert "cubes" in {item.key for item in statuses[-1].values}
    assert parameters(graph, "scenario_node", "scenario") == [str(workspace.config / "lidar.yaml")]
    assert parameters(graph, "simulator_node", "world", "world_seed") == ["forest", 2]


def test_sim_starts_rviz_and_the_demo_by_default(graph, workspace, launch):
    launch("sim")
    words = graph.wait(lambda: workspace.arguments_of("rviz2"), "RViz")
    assert words[:2] == ["-d", str(workspace.config / "planner.rviz")]
    assert parameters(graph, "scenario_node", "scenario") == [str(workspace.config / "demo.yaml")]
    wait_for_state(graph, graph.listen(DiagnosticStatus, "status", LATCHED), "flying")


@pytest.mark.parametrize("section", ["/**", "/uav/planner_node"])
def test_onboard_holds_until_start_whatever_the_file_says(graph, launch, tmp_path, section):
    file = parameter_file(tmp_path, section, {"autostart": True, "yaw_rate_sign": 1})
    launch("onboard", namespace="uav", params_file=file)
    odometry, goal = Odometry(), PoseStamped()
    assign(odometry.pose.pose.position, (3, 4, 2))
    assign(goal.pose.position, (3.5, 4, 2))
    assign(goal.pose.orientation, (0, 0, 0.6, 0.8))
    mavros = graph.publisher(Odometry, "/uav/mavros/local_position/odom", NEWEST)
    graph.node.create_timer(0.02, lambda: mavros.publish(odometry))
    graph.publisher(PoseStamped, "/uav/goal_pose").publish(goal)
    heard = graph.listen(MultiDOFJointTrajectory, "/uav/mavros/setpoint_trajectory/local", NEWEST)
    wait_for_state(
        graph, graph.listen(DiagnosticStatus, "/uav/status", LATCHED), "waiting for start"
    )
    graph.wait(lambda: len(heard) > 100, "a stream of setpoints")
    assert {xyz(message.points[0].transforms[0].translation) for message in heard} == {(3, 4, 2)}

    assert graph.call(Trigger, "/uav/start").success
    graph.wait(lambda: heard[-1].points[0].transforms[0].rotation.z > 0.3, "a turn to the left")
    assert min(message.points[0].velocities[0].angular.z for message in heard) < -0.1


def test_onboard_starts_the_link_that_is_chosen(graph, launch, tmp_path):
    pytest.importorskip("pymavlink")
    file, url = parameter_file(tmp_path, "/**", {"drag": 0.3}), f"{tmp_path}/tty,57600"
    launch("onboard", namespace="uav", params_file=file, link="mavlink", url=url)
    assert parameters(graph, "/uav/mavlink_node", "url", "drag") == [url, 0.3]
    assert parameters(graph, "/uav/planner_node", "autostart", "drag") == [False, 0.3]
    statuses = graph.listen(DiagnosticStatus, "/uav/status", LATCHED)
    graph.wait(lambda: statuses and "control" in statuses[-1].message, "in_control to be heard")


def test_gazebo_starts_the_world_the_bridge_and_the_velocity_node(graph, workspace, launch):
    launch("gazebo", namespace="uav", gui="false", rviz="false")
    words = graph.wait(lambda: workspace.arguments_of("gz"), "Gazebo")
    assert words == ["-r", "-s", str(workspace.config / "gazebo.sdf"), "8"]
    words = graph.wait(lambda: workspace.arguments_of("parameter_bridge"), "the bridge")
    (section,) = yaml.full_load(Path(words[words.index("--params-file") + 1]).read_text()).values()
    assert section["ros__parameters"]["config_file"] == str(workspace.config / "gazebo_bridge.yaml")
    assert "__ns:=/uav" in words
    assert parameters(graph, "/uav/planner_node", "use_sim_time", "yaw_rate_sign") == [True, 1]
    commands, odom = graph.listen(Twist, "/uav/cmd_vel"), graph.publisher(Odometry, "/uav/odom")
    graph.wait(lambda: odom.publish(Odometry()) or commands, "a velocity command")


@pytest.mark.parametrize(("installed", "given"), [(6, {}), (8, {"gz_version": 6})])
def test_fortress_gets_a_translated_world_for_as_long_as_the_launch_lasts(
    graph, workspace, launch, installed, given
):
    workspace.pretend_gazebo(installed)
    process = launch("gazebo", rviz="false", **given)
    _, world, version = graph.wait(lambda: workspace.arguments_of("gz"), "Gazebo")
    assert version == "6" and "<motorNumber>3</motorNumber>" in Path(world).read_text()
    interrupt(process)
    assert not Path(world).parent.exists() and "failed to terminate" not in workspace.log


def test_replay_plays_the_inputs_once_the_planner_is_ready(graph, workspace, launch, tmp_path):
    launch("replay", bag=tmp_path, namespace="uav", remap="odom:=/vio/odom")
    words = graph.wait(lambda: workspace.arguments_of("ros2"), "the player")
    assert workspace.log.index("]: ready") < workspace.log.index("[ros2-")
    assert words[:3] == ["bag", "play", str(tmp_path)]
    topics = "/vio/odom /uav/waypoints /uav/goal_pose /uav/safety_sets /uav/corridor"
    topics += " /uav/in_control /tf /tf_static"
    assert " ".join(words).endswith(f"--topics {topics} --clock 200 --remap /vio/odom:=/uav/odom")
    assert parameters(graph, "/uav/planner_node", "use_sim_time") == [True]


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("onboard", {"params_file": "missing.yaml"}, "params_file: there is nothing at"),
        ("gazebo", {"gz_version": "fortress"}, "gz_version must be a major version"),
        ("onboard", {"link": "dds"}, "link must be one of mavros, mavlink, px4"),
        ("sim", {"rviz": "maybe"}, "rviz must be true or false"),
        ("sim", {"scenario": __file__}, "test_launch.py"),
        ("replay", {"bag": ".", "remap": "setpoint:=/x"}, "remap: expected one of odom"),
    ],
)
def test_a_bad_argument_starts_nothing(workspace, launch, name, given, message):
    assert launch(name, **given).wait(PATIENCE) == 1
    assert message in workspace.log
    assert "process started" not in workspace.log


def test_a_missing_package_is_found_before_any_node_starts():
    context = LaunchContext()
    context.launch_configurations.update(namespace="", use_sim_time="false")
    with pytest.raises(KeyError, match="not_installed"):
        Arguments(context).node("viewer", package="not_installed")
