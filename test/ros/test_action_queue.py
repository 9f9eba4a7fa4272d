import threading
import time

import pytest

from bilevel_planner.ros import action_queue
from bilevel_planner.ros.action_queue import ActionQueue

NEVER = 1e4  # s


def test_a_flood_on_one_topic_drops_its_oldest_messages_and_no_command():
    queue = ActionQueue()
    queue.post("stop")
    for index in range(9):
        queue.post(index, "cloud")
    assert queue.take() == ["stop", 5, 6, 7, 8] and queue.take() == []


@pytest.mark.parametrize("topics", [("goal_pose", "corridor"), ("safety_sets", "waypoints")])
def test_a_route_and_its_regions_wait_for_each_other_and_no_longer(monkeypatch, topics):
    for name in ("SETTLE", "_LONGEST_SETTLE"):
        monkeypatch.setattr(action_queue, name, NEVER)
    queue = ActionQueue()
    queue.post(1, topics[0])
    threading.Timer(0.05, queue.post, [2, topics[1]]).start()
    assert queue.take() == [1, 2]


@pytest.mark.parametrize("topic", [None, "cloud", "goal_pose"])
def test_nothing_waits_for_the_next_tick(topic):
    queue = ActionQueue()
    threading.Timer(0.01, queue.post, [1, topic]).start()
    assert queue.take(time.monotonic() + NEVER) == [1]
