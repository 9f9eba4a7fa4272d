"""A small bag of inputs, and a way to read bags."""

from collections import defaultdict

from rosbags.highlevel import AnyReader

from bilevel_planner.bags.writer import recording
from bilevel_planner.messages.topics import INPUTS
from support.cockpit import HOME, codec, kit

START = 1_700_000_000 * 10**9
BEAT = 10**8  # ns between odometry messages
BEATS = 60
PARAMETERS = {"limits.speed": 1.5, "max_tracking_error": 100}  # the recorded vehicle stays put
REQUESTS = {
    5: ("waypoints", kit.path([(2, 0, 1), (4, 2, 1.5), (8, 2, 1)])),
    20: ("corridor", kit.boxes(((-1, -1, 0), (5, 3, 2)), ((3, 1, 0), (9, 3, 2)))),
    40: ("goal_pose", kit.goal((7, 1.5, 0))),
}


def write_inputs(path, mcap=False, namespace=""):
    with recording(path, mcap) as bag:
        for beat in range(BEATS + 1):
            time = START + beat * BEAT
            messages = [("odom", kit.odometry(HOME, stamp=time))]
            for name, message in messages + [REQUESTS[beat] for _ in {beat} & REQUESTS.keys()]:
                bag.write(f"{namespace}/{name}", INPUTS[name], time, codec.encode(message))
    return path


def contents(path):
    """Return each topic's (time, bytes) pairs."""
    topics = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, time, data in reader.messages():
            topics[connection.topic].append((time, bytes(data)))
    return dict(topics)
