# ruff: noqa: F811

import threading
import time

import pytest
from support.ros_support import graph  # noqa: F401

# isort: split
from std_msgs.msg import String

from bilevel_planner.ros import action_queue, qos
from bilevel_planner.ros.action_queue import ActionQueue
from bilevel_planner.ros.inbox import Inbox

NEVER = 1e4  # s


@pytest.fixture
def inbox(graph):
    return Inbox(graph.node)


@pytest.fixture
def queue(inbox):
    return ActionQueue(inbox)


@pytest.fixture
def send(graph, inbox):
    """Return a function that has the inbox receive a message, and says what it does with it."""

    def send(deliver):
        publisher = graph.publisher(String, "words", 10)
        inbox.open(String, "words", qos.RELIABLE, lambda _: deliver())
        graph.wait(publisher.get_subscription_count, "discovery")
        publisher.publish(String())
        publisher.wait_for_all_acked()

    return send


def test_a_message_ends_the_wait(queue, send):
    send(lambda: queue.add("scan", "cloud"))
    assert queue.take(time.monotonic() + NEVER) == ["scan"]


def test_a_stop_comes_after_a_goal_that_was_not_yet_taken(queue, send):
    send(lambda: queue.add("goal", "goal_pose"))
    queue.add_after_messages("stop")
    assert queue.take_now() == ["goal", "stop"]


def test_a_stop_is_queued_though_a_message_raises(queue, send):
    send(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        queue.add_after_messages("stop")
    assert queue.take_now() == ["stop"]


def test_a_flood_on_one_topic_drops_its_oldest_messages_and_no_command(queue):
    queue.add("stop")
    for index in range(9):
        queue.add(index, "cloud")
    assert queue.take() == ["stop", 5, 6, 7, 8] and queue.take() == []


@pytest.mark.parametrize("topics", [("goal_pose", "corridor"), ("safety_sets", "waypoints")])
def test_a_route_and_its_regions_wait_for_each_other_and_no_longer(queue, monkeypatch, topics):
    for name in ("SETTLE", "_LONGEST_SETTLE"):
        monkeypatch.setattr(action_queue, name, NEVER)
    queue.add(1, topics[0])
    threading.Timer(0.05, queue.add, [2, topics[1]]).start()
    assert queue.take() == [1, 2]


@pytest.mark.parametrize("topic", [None, "cloud", "goal_pose"])
def test_nothing_waits_for_the_next_tick(queue, topic):
    threading.Timer(0.01, queue.add, [1, topic]).start()
    assert queue.take(time.monotonic() + NEVER) == [1]
