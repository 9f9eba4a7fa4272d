import os
import re
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT
from support.flights import SWERVE

from bilevel_planner import Stop
from bilevel_planner.reference_state import Reference
from bilevel_planner.sim import streams

DEMO = ROOT / "config" / "demo.yaml"
HIDE_ROS = "import sys; sys.modules['rclpy'] = None; "


def demo(folder, *words, before=""):
    code = f"{before}import runpy; runpy.run_module('bilevel_planner.demo', run_name='__main__')"
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": paths, "ROS_LOG_DIR": str(folder)}
    command = [sys.executable, "-c", code, *words]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def check_the_flight(folder, result):
    assert result.returncode == 0, result.stderr
    assert float(re.search(r"peak speed (\S+) m/s", result.stdout)[1]) >= 3
    assert 0 < float(re.search(r"(\S+) cm RMS", result.stdout)[1]) <= 3
    assert float(re.search(r"Solve time: +(\S+) ms", result.stdout)[1]) > 0
    assert (folder / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def ros():
    import support.ros_support  # noqa: F401


def test_the_demo_tracks_within_three_centimetres_over_dds_and_its_bag_replays(ros, tmp_path):
    from rosbags.rosbag2 import Reader

    from bilevel_planner.bags import codec
    from bilevel_planner.bags.replay import replay

    result = demo(tmp_path, DEMO, "--record", "bag")
    check_the_flight(tmp_path, result)
    assert "over DDS" in result.stdout
    warnings = [line for line in result.stderr.splitlines() if "[WARN]" in line]
    assert [line for line in warnings if "clock" not in line] == []  # a busy machine causes those

    replay(tmp_path / "bag", tmp_path / "again", tmp_path / "bag" / "params.yaml")
    with Reader(tmp_path / "again") as reader:
        *_, (connection, _, data) = reader.messages(reader.topics["/trajectory"].connections)
        end = codec.decode(data, connection.msgtype).points[-1].transforms[0].translation
    assert (end.x, end.y, end.z) == pytest.approx((1, 6.8, 3))


def test_the_demo_reports_a_route_that_the_planner_refuses(ros, tmp_path):
    text = "{start: [0, 0, 1], goal: [9, 0, 1], corridor: [{center: [0, 0, 1], radius: 2}]}"
    (tmp_path / "far.yaml").write_text(text)
    result = demo(tmp_path, "far.yaml", "--record", "bag")
    assert result.returncode == 3
    assert "refused waypoints" in result.stderr
    assert "Traceback" not in result.stderr
    assert not (tmp_path / "bag").exists()


def test_without_ros_the_demo_says_so_and_flies_in_one_process(tmp_path):
    result = demo(tmp_path, DEMO, before=HIDE_ROS)
    check_the_flight(tmp_path, result)
    assert "ROS 2 is not available" in result.stdout


def test_without_ros_the_demo_flies_a_forest_by_lidar(tmp_path):
    result = demo(tmp_path, DEMO.with_name("lidar.yaml"), "--world", "forest", before=HIDE_ROS)
    check_the_flight(tmp_path, result)
    assert float(re.search(r"Nearest solid: +(\S+) m", result.stdout)[1]) >= 0.35


def test_without_ros_recording_names_the_extra(tmp_path):
    result = demo(tmp_path, DEMO, "--record", "bag", before=HIDE_ROS)
    assert result.returncode == 2
    assert "'ros' extra" in result.stderr


def test_a_flight_is_rebuilt_from_an_uneven_stream():
    stamps = np.random.default_rng(0).uniform(-0.1, SWERVE.duration + 0.1, 500)
    heard = {50 + stamp: Reference.from_rows(SWERVE.flat_output(stamp)) for stamp in stamps}
    rebuilt = streams.streamed_trajectory(heard, 50, 50 + SWERVE.duration)
    times = np.linspace(0, SWERVE.duration, 333)
    np.testing.assert_allclose(rebuilt(times), SWERVE(times), atol=1e-3)
    stops = Stop((2.5, 1, 1.6)), Stop(region={"center": [4, 3.5, 1.2], "size": [1, 1, 1]})
    assert streams.passing_times(rebuilt, stops) == pytest.approx((1.7, 2.7), abs=0.03)
