# ruff: noqa: F811

import threading

from support.ros_support import graph  # noqa: F401

# isort: split
from rclpy.executors import _rclpy
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from bilevel_planner.ros import qos
from bilevel_planner.ros.polling import WaitSet, polled_subscription, waiting_messages

NEVER = 1e4  # s


def test_a_waiting_message_ends_a_wait_and_leaves_the_executor_asleep(graph, monkeypatch):
    subscription = polled_subscription(graph.node, String, "words", qos.RELIABLE)
    publisher = graph.publisher(String, "words", 10)
    graph.wait(publisher.get_subscription_count, "discovery")
    publisher.publish(String(data="go"))
    WaitSet(graph.node).wait([subscription], NEVER)

    waits, wait = [], _rclpy.WaitSet.wait
    monkeypatch.setattr(_rclpy.WaitSet, "wait", lambda *given: waits.append(wait(*given)))
    graph.node.executor.spin_once(timeout_sec=0.5)
    assert len(waits) < 10
    (taken,) = waiting_messages(subscription)
    assert deserialize_message(taken.data, String).data == "go"


def test_a_wake_that_comes_before_the_wait_is_not_lost(graph):
    wait_set = WaitSet(graph.node)
    wait_set.wake()
    waiter = threading.Thread(target=wait_set.wait, args=[[], NEVER], daemon=True)
    waiter.start()
    assert graph.wait(lambda: not waiter.is_alive(), "the end of the wait")
