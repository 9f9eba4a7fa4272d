# ruff: noqa: F811

import inspect
import random
import threading

import pytest
from support.ros_support import graph  # noqa: F401

# isort: split
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from bilevel_planner.ros import inbox, qos


def served(node):
    """Return an inbox that is waited on at each turn of the test's executor."""
    box = inbox.Inbox(node)
    node.create_timer(0.01, lambda: (box.wait(0), box.deliver()))
    return box


def word_of(data):
    return deserialize_message(data, String).data


@pytest.mark.parametrize(
    ("durability", "ways"), [(DurabilityPolicy.VOLATILE, 2), (DurabilityPolicy.TRANSIENT_LOCAL, 3)]
)
def test_copies_are_dropped_but_a_message_sent_twice_comes_twice(
    graph, monkeypatch, durability, ways
):
    monkeypatch.setattr(inbox, "_ECHO_SECONDS", 1e3)  # so that load cannot matter
    heard = []
    served(graph.node).subscribe(String, "words", heard.append)
    publisher = graph.publisher(String, "words", QoSProfile(depth=10, durability=durability))
    graph.wait(lambda: publisher.get_subscription_count() == ways, "discovery")
    for count, word in enumerate("abaac", 1):
        publisher.publish(String(data=word))
        graph.wait(lambda count=count: len(heard) >= count, word)
    assert "".join(word_of(data) for data in heard) == "abaac"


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
        served(node).subscribe(String, "words", lambda data: heard.append(word_of(data)))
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


def test_a_new_publisher_is_noticed_without_a_review(graph, monkeypatch):
    if "matched" not in inspect.signature(inbox.SubscriptionEventCallbacks).parameters:
        pytest.skip("this rclpy does not report a new publisher")
    monkeypatch.setattr(inbox, "_REVIEW_SECONDS", 1e4)
    graph.publisher(String, "words").publish(String(data="early"))
    heard = []
    served(graph.node).subscribe(String, "words", heard.append)
    graph.wait(lambda: heard, "the latched word")


def test_what_waited_on_several_topics_is_delivered_in_the_order_of_sending(graph):
    box, heard, topics = inbox.Inbox(graph.node), [], "ab"
    for topic in topics:
        box.open(String, topic, qos.RELIABLE, heard.append)
    publishers = {topic: graph.publisher(String, topic, 10) for topic in topics}
    graph.wait(lambda: all(p.get_subscription_count() for p in publishers.values()), "discovery")
    for topic in "babba":
        publishers[topic].publish(String(data=topic))
    for publisher in publishers.values():
        publisher.wait_for_all_acked()
    box.deliver()
    assert "".join(map(word_of, heard)) == "babba"


def test_messages_are_collected_while_nobody_waits(graph):
    heard = []
    inbox.Inbox(graph.node).subscribe(String, "words", heard.append)
    publisher = graph.publisher(String, "words", 10)
    graph.wait(lambda: publisher.get_subscription_count() == 2, "discovery")
    publisher.publish(String(data="go"))
    graph.wait(lambda: heard, "the word")
    assert [word_of(data) for data in heard] == ["go"]


def test_a_fault_in_one_delivery_loses_no_other(graph):
    box, heard = inbox.Inbox(graph.node), []
    box.open(String, "words", qos.RELIABLE, lambda data: heard.append(int(word_of(data))))
    publisher = graph.publisher(String, "words", 10)
    graph.wait(publisher.get_subscription_count, "discovery")
    for word in ("1", "two", "3"):
        publisher.publish(String(data=word))
    publisher.wait_for_all_acked()
    with pytest.raises(ValueError, match="two"):
        box.deliver()
    box.deliver()
    assert heard == [1, 3]


def test_a_subscription_can_be_closed_during_a_wait_and_what_it_heard_is_kept(graph):
    box, heard = inbox.Inbox(graph.node), []
    quiet = box.open(String, "quiet", qos.RELIABLE, heard.append)
    box.wait(0)
    waiter = threading.Thread(target=box.wait, args=[1e4], daemon=True)
    waiter.start()
    box.close(quiet)
    graph.wait(lambda: not waiter.is_alive(), "the end of the wait")
    words = box.open(String, "words", qos.RELIABLE, heard.append)
    publisher = graph.publisher(String, "words", 10)
    graph.wait(publisher.get_subscription_count, "discovery")
    publisher.publish(String(data="last"))
    publisher.wait_for_all_acked()
    box.close(words)
    box.deliver()
    assert [word_of(data) for data in heard] == ["last"]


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
