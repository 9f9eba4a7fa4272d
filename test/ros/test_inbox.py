# ruff: noqa: F811

import random

import pytest
from support.ros_support import graph  # noqa: F401

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from bilevel_planner.ros import inbox


@pytest.mark.parametrize(
    ("durability", "ways"), [(DurabilityPolicy.VOLATILE, 2), (DurabilityPolicy.TRANSIENT_LOCAL, 3)]
)
def test_copies_are_dropped_but_a_message_sent_twice_comes_twice(
    graph, monkeypatch, durability, ways
):
    monkeypatch.setattr(inbox, "_ECHO_SECONDS", 1e3)  # so that load cannot matter
    heard = []
    inbox.subscribe(graph.node, String, "words", heard.append)
    publisher = graph.publisher(String, "words", QoSProfile(depth=10, durability=durability))
    graph.wait(lambda: publisher.get_subscription_count() == ways, "discovery")
    for count, word in enumerate("abaac", 1):
        publisher.publish(String(data=word))
        graph.wait(lambda count=count: len(heard) >= count, word)
    assert "".join(deserialize_message(data, String).data for data in heard) == "abaac"


def test_a_flood_on_one_topic_keeps_its_newest_and_loses_no_command():
    box = inbox.Inbox(lambda: None)
    box.post(lambda: "stop")
    for number in range(100):
        box.post(lambda number=number: number, "corridor")
    assert [action() for action in box.take()] == ["stop", 96, 97, 98, 99]
    assert box.take() == []


@pytest.mark.parametrize("seed", range(200))
def test_the_newest_message_is_the_last_news_however_its_copies_interleave(seed):
    rng, echoes = random.Random(seed), inbox.Echoes()
    sent = [bytes([number]) for number in range(rng.randint(1, 6))]
    lossy, latched = ([message for message in sent if rng.random() < 0.6] for _ in range(2))
    queues, news = [lossy, list(sent), latched], []
    while any(queues):
        way = rng.choice([way for way, queue in enumerate(queues) if queue])
        if echoes.is_news(way, message := queues[way].pop(0)):
            news.append(message)
    assert news[-1] == sent[-1] and set(news) == set(sent)
