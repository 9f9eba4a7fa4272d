"""What tests over real DDS share. Importing this skips the importing module if there is no ROS.

from support.ros_support import graph  # before any import of rclpy or of a message

def test_something(graph):
    graph.start("planner_node", {"limits.speed": 3})
    statuses = graph.listen(DiagnosticStatus, "status", LATCHED)
    graph.wait(lambda: statuses, "a status")
"""

import importlib.util
import os
import platform
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from bilevel_planner.ros import loopback

if importlib.util.find_spec("rclpy") is None:
    if os.environ.get("CI") and (sys.platform, platform.machine()) == ("linux", "x86_64"):
        pytest.fail("rclpy is missing, though its wheels install on Linux x86-64", pytrace=False)
    pytest.skip("needs rclpy: source ROS 2, or install the ros extra", allow_module_level=True)

import rclpy
from rclpy.executors import SingleThreadedExecutor

from bilevel_planner.ros.qos import LATCHED, RELIABLE

PATIENCE = 240.0  # s; a first start compiles the solver, perhaps on a busy machine


class Graph:
    """Node processes on a private loopback domain, and a node in this process to talk to them."""

    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self._logs = {}
        stack.enter_context(loopback.private_domain())
        paths = [str(Path(loopback.__file__).parents[2]), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        os.environ["ROS_LOG_DIR"] = str(folder)
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        stack.callback(context.try_shutdown)
        self.node = rclpy.create_node("tester", context=context)
        stack.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        stack.callback(self._executor.shutdown)

    def start(self, executable, parameters=None, namespace="/"):
        """Start a node, which runs until the test ends, and return its process."""
        path = self._folder / f"{executable}-{len(self._logs)}.log"
        log = self._stack.enter_context(path.open("wb"))
        process = self._stack.enter_context(
            loopback.node_process(executable, parameters, namespace, log)
        )
        self._logs[process] = path
        return process

    def kill(self, process):
        """End a node as a crash would. That is then no failure of the test."""
        process.kill()
        del self._logs[process]

    def log(self, process):
        return self._logs[process].read_text(errors="replace")

    def listen(self, kind, topic, qos=RELIABLE):
        """Return a list that grows with the topic's messages while `wait` runs."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=LATCHED):
        return self.node.create_publisher(kind, topic, qos)

    def call(self, kind, service, request=None):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, f"the service {service}")
        future = client.call_async(request or kind.Request())
        self.wait(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def wait(self, condition, what, seconds=PATIENCE):
        """Spin until `condition()` is true, and return it. Fail with the nodes' logs otherwise."""
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            died = any(process.poll() for process in self._logs)
            if died or time.monotonic() > deadline:
                logs = "\n".join(self.log(process)[-4000:] for process in self._logs)
                pytest.fail(f"{'a node died' if died else 'timed out'} before {what}\n{logs}")
            self._executor.spin_once(timeout_sec=0.02)
        return result


@pytest.fixture
def graph(tmp_path):
    with ExitStack() as stack:
        yield Graph(stack, tmp_path)
