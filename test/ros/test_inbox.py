# ruff: noqa: F811

import random

import pytest
from support.ros_support import graph  # noqa: F401

# isort: split
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from bilevel_planner.ros import inbox, qos


@pytest.mark.parametrize(
    ("durability", "ways"), [(DurabilityPolicy.VOLATILE, 2), (DurabilityPolicy.TRANSIENT_LOCAL, 3)]
)
def test_copies_are_dropped_but_a_message_sent_twice_comes_twice(
    graph, monkeypatch, durability, ways
):
    monkeypatch.setattr(inbox, "_ECHO_SECONDS", 1e3)  # so that load cannot matter
    heard = []
    inbox.Inbox(graph.node).subscribe(String, "words", heard.append)
    publisher = graph.publisher(String, "words", QoSProfile(depth=10, durability=durability))
    graph.wait(lambda: publisher.get_subscription_count() == ways, "discovery")
    for count, word in enumerate("abaac", 1):
        publisher.publish(String(data=word))
        graph.wait(lambda count=count: len(heard) >= count, word)
    assert "".join(deserialize_message(data, String).data for data in heard) == "abaac"


@pytest.fixture(params=["with match events", "without, as on Humble"])
def listen(request, graph, monkeypatch):
    """Return a function that subscribes to `words`, and returns the list of words heard."""
    events = inbox.SubscriptionEventCallbacks
    if "Humble" in request.param:
        monkeypatch.setattr(
            inbox,
            "SubscriptionEventCallbacks",
            lambda use_default_callbacks: events(use_default_callbacks=use_default_callbacks),
        )

    def subscribe(node=graph.node):
        heard = []
        inbox.Inbox(node).subscribe(
            String, "words", lambda data: heard.append(deserialize_message(data, String).data)
        )
        return heard

    return subscribe


def durabilities(graph):
    found = graph.node.get_subscriptions_info_by_topic("words")
    return {subscription.qos_profile.durability for subscription in found}


def test_an_ordinary_publisher_is_heard_and_not_warned(graph, listen, capfd):
    heard, publisher = listen(), graph.publisher(String, "words", 10)
    graph.wait(lambda: publisher.get_subscription_count() == 2, "discovery")
    publisher.publish(String(data="go"))
    graph.wait(lambda: heard == ["go"], "the word")
    assert "incompatible" not in capfd.readouterr().err
    graph.listen(String, "words", qos.LATCHED)  # this is what the warning would have come from
    graph.wait(lambda: "incompatible" in capfd.readouterr().err, "the warning")


def test_a_best_effort_publisher_is_heard(graph, listen):
    heard, publisher = listen(), graph.publisher(String, "words", qos.NEWEST)
    graph.wait(lambda: publisher.publish(String(data="go")) or heard, "the word")


def test_what_was_latched_earlier_is_heard_under_a_remapped_name(graph, listen):
    rules = ["--ros-args", "-r", "words:=/other/words"]
    graph.publisher(String, "/other/words").publish(String(data="early"))
    node = rclpy.create_node("remapped", context=graph.node.context, cli_args=rules)
    graph.node.executor.add_node(node)
    heard = listen(node)
    graph.wait(lambda: heard == ["early"], "the latched word")
    node.destroy_node()


def test_the_latched_subscription_comes_and_goes_with_its_publisher(graph, listen, monkeypatch):
    monkeypatch.setattr(inbox, "_REVIEW_SECONDS", 0.1)
    heard = listen()
    for word in ("first", "second"):
        publisher = graph.publisher(String, "words")
        publisher.publish(String(data=word))
        graph.wait(lambda word=word: word in heard and len(durabilities(graph)) == 2, word)
        graph.node.destroy_publisher(publisher)
        graph.wait(lambda: durabilities(graph) == {DurabilityPolicy.VOLATILE}, "the closing")
    assert heard == ["first", "second"]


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
