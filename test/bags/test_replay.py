import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import ROOT
from support.cockpit import HOME, codec, kit
from support.message_kit import values_of, xyz
from support.recorded_flight import BEAT, BEATS, PARAMETERS, START, contents, write_inputs

from bilevel_planner import InvalidProblem
from bilevel_planner.bags.replay import replay
from bilevel_planner.bags.writer import recording
from bilevel_planner.messages.topics import INPUTS, STREAMED

OUTPUTS = {"trajectory", "path", "markers", "status", "setpoint", "flat_output"}


@pytest.fixture
def parameters(tmp_path):
    path = tmp_path / "planner.yaml"
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": PARAMETERS | {"autostart": False}}}))
    return path


def test_replay_plans_every_request_under_the_parameter_file(tmp_path, parameters):
    done = []
    replay(write_inputs(tmp_path / "in"), tmp_path / "out", parameters, progress=done.append)
    topics = contents(tmp_path / "out")
    assert topics.keys() == {f"/{name}" for name in OUTPUTS}
    assert len(topics["/trajectory"]) == 3
    assert set(np.diff([time for time, _ in topics["/setpoint"]])) == {10**7}
    points = [codec.decode(data, STREAMED["setpoint"]).points[0] for _, data in topics["/setpoint"]]
    assert 1.4 < max(np.linalg.norm(xyz(point.velocities[0].linear)) for point in points) <= 1.5001
    status = codec.decode(topics["/status"][-1][1], "diagnostic_msgs/msg/DiagnosticStatus")
    assert (status.message, values_of(status)["plans"]) == ("flying", "3")
    assert sum(done) == pytest.approx(1)


def test_every_run_and_every_storage_gives_the_same_bytes(tmp_path, parameters):
    sqlite, mcap = write_inputs(tmp_path / "a"), write_inputs(tmp_path / "b", mcap=True)
    results = []
    for index, bag in enumerate([sqlite, sqlite, mcap, mcap / "b.mcap", sqlite / "a.db3"]):
        replay(bag, tmp_path / f"out{index}", parameters)
        results.append(contents(tmp_path / f"out{index}"))
    assert all(result == results[0] for result in results)


def test_topics_and_the_namespace_can_be_remapped(tmp_path, parameters):
    bag = write_inputs(tmp_path / "in", namespace="/uav")
    with pytest.raises(InvalidProblem, match=r"no odometry on /odom; remap .*/uav/odom"):
        replay(bag, tmp_path / "out")
    with pytest.raises(InvalidProblem, match="did you mean 'odom'"):
        replay(bag, tmp_path / "out", remappings={"odo": "/uav/odom"})
    with pytest.raises(InvalidProblem, match="/uav/waypoints holds nav_msgs/msg/Path"):
        replay(bag, tmp_path / "out", remappings={"odom": "/uav/waypoints"})
    replay(bag, tmp_path / "out", parameters, {"__ns": "/uav", "trajectory": "/plan"})
    topics = contents(tmp_path / "out")
    assert len(topics["/plan"]) == 3 and "/uav/setpoint" in topics


@pytest.mark.parametrize("topic", ["obstacles", "cloud"])
def test_a_recorded_cloud_is_flown_round(tmp_path, topic):
    pole = np.linspace([3, 0, -9], [3, 0, 9], 200)
    messages = {
        "odom": kit.odometry(HOME),
        topic: kit.cloud(pole),
        "goal_pose": kit.goal((6, 0, 1)),
    }
    with recording(tmp_path / "in") as bag:
        for time in (START, START + BEAT):
            for name, message in messages.items():
                bag.write(f"/{name}", INPUTS[name], time, codec.encode(message))
    (file := tmp_path / "planner.yaml").write_text("/**: {ros__parameters: {clearance: 0.5}}")
    replay(tmp_path / "in", tmp_path / "out", file)
    plan = codec.decode(contents(tmp_path / "out")["/trajectory"][-1][1], STREAMED["setpoint"])
    path = np.array([xyz(point.transforms[0].translation) for point in plan.points])
    assert path[-1] == pytest.approx((6, 0, 1), abs=1e-6)
    assert np.hypot(path[:, 0] - 3, path[:, 1]).min() > 0.49


def test_a_gap_of_years_is_a_clock_jump_and_a_bad_message_is_refused(tmp_path, caplog):
    with recording(tmp_path / "in") as bag:
        for time in (0, START):
            bag.write("/odom", INPUTS["odom"], time, codec.encode(kit.odometry(HOME)))
        bag.write("/waypoints", INPUTS["waypoints"], START, b"\0\1\0\0")
    replay(tmp_path / "in", tmp_path / "out")
    assert "clock jumped" in caplog.text and "refused waypoints" in caplog.text


def test_a_failed_replay_leaves_nothing_and_overwrites_nothing(tmp_path):
    bag = write_inputs(tmp_path / "in")
    before = contents(bag)
    with pytest.raises(FileExistsError):
        replay(bag, bag)
    (tmp_path / "junk.mcap").write_text("not a bag")
    for unreadable in ("junk.mcap", "missing"):
        with pytest.raises(InvalidProblem, match=f"{unreadable}: cannot be read as a rosbag2"):
            replay(tmp_path / unreadable, tmp_path / "out")

    def interrupt(fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replay(bag, tmp_path / "out", progress=interrupt)
    assert {path.name for path in tmp_path.iterdir()} == {"in", "junk.mcap"}
    assert contents(bag) == before


def test_odometry_in_another_frame_is_refused_with_a_remedy_that_works(tmp_path):
    with recording(tmp_path / "in") as bag:
        for time in range(START, START + 5 * BEAT, BEAT):
            odometry = kit.odometry(HOME, frame="cf1", stamp=time)
            bag.write("/odom", INPUTS["odom"], time, codec.encode(odometry))
    with pytest.raises(InvalidProblem, match=r"in: gives no setpoints, .* frame 'cf1'") as caught:
        replay(tmp_path / "in", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (tmp_path / "frame.yaml").write_text(str(caught.value).partition("holds: ")[2])
    replay(tmp_path / "in", tmp_path / "out", tmp_path / "frame.yaml")
    assert len(contents(tmp_path / "out")["/setpoint"]) >= 40


def test_odometry_that_cannot_be_decoded_is_refused(tmp_path):
    with recording(tmp_path / "in") as bag:
        bag.write("/odom", INPUTS["odom"], START, b"\0\1\0\0")
    with pytest.raises(InvalidProblem, match="gives no setpoints, since the messages on /odom"):
        replay(tmp_path / "in", tmp_path / "out")


def test_a_crashed_recording_replays_as_the_whole_one_does_up_to_the_crash(tmp_path, caplog):
    bag = write_inputs(tmp_path / "in", mcap=True)
    replay(bag, tmp_path / "whole")
    (bag / "metadata.yaml").unlink()
    data = (bag / "in.mcap").read_bytes()
    (bag / "in.mcap").write_bytes(data[: len(data) // 2])
    replay(bag, tmp_path / "cut")
    assert "in.mcap is cut short or damaged, and it has no metadata.yaml" in caplog.text
    whole, cut = (contents(tmp_path / name)["/setpoint"] for name in ("whole", "cut"))
    assert 100 < len(cut) < len(whole) and cut == whole[: len(cut)]


def test_replay_needs_no_ros(tmp_path):
    program = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from bilevel_planner.bags.replay import replay; replay(*sys.argv[1:])"
    )
    command = [sys.executable, "-c", program, write_inputs(tmp_path / "in"), tmp_path / "out"]
    subprocess.run(command, check=True, cwd=ROOT)
    assert contents(tmp_path / "out")["/setpoint"][-1][0] == START + BEATS * BEAT
