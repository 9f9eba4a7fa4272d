"""How a node's process ends."""

import subprocess
import sys

import pytest
from support import ROOT, ros_support  # noqa: F401

from bilevel_planner.ros.loopback import private_domain

PROGRAM = """
import contextlib, signal, sys, rclpy
from bilevel_planner.ros.running import run

def spin(node):
    if sys.argv[1] == "interrupted":  # as Python does, before rclpy has shut its context down
        with contextlib.suppress(KeyboardInterrupt):
            signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
    raise RuntimeError("a call failed")

run(lambda: rclpy.create_node("failing"), [], spin)
"""


@pytest.mark.parametrize(("case", "status"), [("interrupted", 0), ("undisturbed", 1)])
def test_an_error_is_reported_unless_ctrl_c_caused_it(case, status):
    with private_domain():
        command = [sys.executable, "-c", PROGRAM, case]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "a call failed" in done.stderr) == (status, bool(status))
