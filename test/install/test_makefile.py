"""What each target installs and says. A script stands in for Python, and notes each call."""

import os
import re
import shutil
import subprocess

import pytest
from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

PYTHON = """#!/usr/bin/env bash
echo "$*" >> calls
case "$*" in
    *"-m venv"*) rm -rf .venv; mkdir -p .venv/{bin,old-coverage}; cp "$0" .venv/bin/python ;;
    *"$UNAVAILABLE"*) exit 1 ;;
    *"-m pip"*) printf 'Collecting one\\nDownloading one\\nCollecting two\\n' ;;
    "-c "*) echo "numpy==1.*" ;;
esac
"""


@pytest.fixture
def make(tmp_path):
    """Return a function that runs make, and returns that run and its calls to Python."""
    for name in ("Makefile", "setup.py"):
        shutil.copy(ROOT / name, tmp_path)
    python, calls = tmp_path / "python", tmp_path / "calls"
    python.write_text(PYTHON)
    python.chmod(0o755)

    def run(*words, **variables):
        calls.write_text("")
        environment = {"PATH": os.environ["PATH"], "UNAVAILABLE": "nothing", **variables}
        command = ["make", f"PYTHON={python}", *words]
        ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        return ran, calls.read_text()

    return run


def extras(calls):
    return re.findall(r"\.\[(\w+)\]", calls)


def test_the_demo_installs_only_what_it_needs_shows_progress_and_does_so_once(make):
    ran, calls = make("demo")
    assert (ran.returncode, ran.stderr, extras(calls)) == (0, "", ["plots", "ros"])
    assert "Installing the planner .. done" in ran.stdout
    assert "Installing the ROS 2 wheels .. done" in ran.stdout
    assert "pip" not in make("demo")[1]


def test_later_targets_add_what_they_need(make):
    make("demo")
    assert extras(make("demo", "ARGS=--record bag")[1]) == ["bags"]
    _, calls = make("test")
    assert extras(calls) == ["test"] and "coverage==6.2" in calls and "venv --clear" not in calls
    assert "pip" not in make("test")[1]


def test_a_sourced_ros_gets_no_wheels_and_keeps_its_numpy(make):
    make("demo")
    _, calls = make("test", ROS_DISTRO="jazzy")
    assert "--clear --system-site-packages" in calls and extras(calls) == ["plots", "test"]
    assert calls.count("] numpy==1.*") == 2


def test_the_demo_goes_on_without_the_wheels(make):
    ran, calls = make("demo", UNAVAILABLE="[ros]")
    assert "Going on without ROS" in ran.stdout and "bilevel_planner.demo" in calls


def test_an_install_that_fails_stops_the_target_and_is_tried_again(make):
    ran, calls = make("demo", UNAVAILABLE="[plots]")
    assert ran.returncode != 0 and "bilevel_planner.demo" not in calls
    assert extras(make("demo")[1]) == ["plots", "ros"]
