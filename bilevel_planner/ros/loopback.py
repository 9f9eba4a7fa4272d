"""Run nodes where they cannot reach a real vehicle. Importing this needs no ROS."""

from __future__ import annotations

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import yaml

_DOMAINS = range(60, 100)  # their ports lie below Linux's ephemeral range
_WAYS_OUT = (
    *("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "CYCLONEDDS_URI"),
    *("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"),
)
# Nodes inherit these, so that one which outlives a killed run keeps the next run out of its domain.
_held_locks: list[int] = []


@contextmanager
def private_domain() -> Iterator[int]:
    """Confine this process and its children to loopback and to a DDS domain of their own.

    Enter it before `rclpy.init`. The environment is restored on leaving.
    """
    before = dict(os.environ)
    with _unused_domain() as domain:
        for name in _WAYS_OUT:
            os.environ.pop(name, None)
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield domain
        finally:
            os.environ.clear()
            os.environ.update(before)


@contextmanager
def _unused_domain() -> Iterator[int]:
    """Hold a lock on a domain id that is neither the user's nor another run's."""
    for domain in _DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        name = f"bilevel_planner-{os.getuid()}-domain-{domain}.lock"
        with Path(tempfile.gettempdir(), name).open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            _held_locks.append(lock.fileno())
            try:
                yield domain
            finally:
                _held_locks.remove(lock.fileno())
            return
    raise RuntimeError(f"all DDS domains from {_DOMAINS[0]} to {_DOMAINS[-1]} are in use")


@contextmanager
def node_process(
    executable: str,
    parameters: Mapping[str, Any] | None = None,
    namespace: str = "/",
    log: IO[Any] | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Run one of this package's nodes, such as "planner_node", and end it with Ctrl-C."""
    command = [sys.executable, "-m", f"bilevel_planner.ros.{executable}", "--ros-args"]
    command += ["-r", f"__ns:=/{namespace.strip('/')}"]
    for name, value in (parameters or {}).items():
        text = yaml.safe_dump(value, default_flow_style=True, width=sys.maxsize).splitlines()[0]
        command += ["-p", f"{name}:={text}"]
    process = subprocess.Popen(command, stdout=log, stderr=log, pass_fds=_held_locks)
    try:
        yield process
    finally:
        interrupt(process)


def interrupt(process: subprocess.Popen[bytes], patience: float = 20.0) -> int:
    """Send Ctrl-C, kill the process if it outlasts `patience` seconds, and return its status."""
    process.send_signal(signal.SIGINT)
    try:
        return process.wait(patience)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()
