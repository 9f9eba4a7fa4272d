"""The navigator behind its topics. The node and bag replay both run this."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.navigator import Navigator
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.status import Level
from bilevel_planner.messages import displays, inputs, samples
from bilevel_planner.messages.transforms import stamp_of

INPUTS = {
    "odom": "nav_msgs/msg/Odometry",
    "waypoints": "nav_msgs/msg/Path",
    "goal_pose": "geometry_msgs/msg/PoseStamped",
    "safety_sets": "visualization_msgs/msg/MarkerArray",
    "corridor": "visualization_msgs/msg/MarkerArray",
    "in_control": "std_msgs/msg/Bool",
}
STREAMED = {
    "setpoint": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "flat_output": "trajectory_msgs/msg/JointTrajectory",
}
LATCHED = {
    "trajectory": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "path": "nav_msgs/msg/Path",
    "markers": "visualization_msgs/msg/MarkerArray",
}


class Link:
    """`decode(data, kind)` deserialises a message. An output is a message, or its CDR bytes."""

    def __init__(
        self, navigator: Navigator, make: displays.Make, decode: Callable[[bytes, str], Any]
    ) -> None:
        self.navigator = navigator
        self._make, self._decode = make, decode
        self._published: tuple[Segment, int] | None = None
        self._streamed: dict[str, tuple[Any, Any, bytes]] = {}
        self._drawn: tuple[Any, ...] = ((), {}, None)

    def receive(self, topic: str, data: bytes) -> None:
        """Give the navigator a serialised input, or refuse it by name."""
        try:
            if len(data) > inputs.MAX_BYTES:
                raise InvalidProblem(f"has {len(data):,} bytes; the limit is {inputs.MAX_BYTES:,}")
            try:
                message = self._decode(data, INPUTS[topic])
            except Exception as error:  # each decoder has errors of its own
                raise InvalidProblem(f"is not a readable {INPUTS[topic]}") from error
            self._store(topic, message)
            self.navigator.notes.clear(topic)
        except InvalidProblem as error:
            self.navigator.notes.add(topic, f"refused {topic}: {error}")
        except Exception as error:  # such as Qhull's, which is no reason to end a flight
            self.navigator.notes.add(topic, f"refused {topic}: {error!r}", Level.ERROR)

    def _store(self, topic: str, message: Any) -> None:
        navigator, settings = self.navigator, self.navigator.rules.settings
        if topic == "odom":
            navigator.set_odometry(inputs.vehicle(message, settings), stamp_of(message.header))
        elif topic == "in_control":
            navigator.set_control(bool(message.data))
        elif topic == "waypoints":
            navigator.set_route(inputs.route(message, settings))
        elif topic == "goal_pose":
            navigator.set_route(inputs.goal(message, settings))
        elif topic == "corridor":
            navigator.set_corridor(tuple(inputs.regions(message, settings).values()))
        else:
            navigator.set_safety_sets(inputs.regions(message, settings))

    def stream(self, topics: Iterable[str] = STREAMED) -> Iterator[tuple[str, bytes]]:
        """Yield the present instant's messages. This alone may be called from a second thread."""
        point, settings = self.navigator.timeline.setpoint(), self.navigator.rules.settings
        if point is None:
            return
        frame, sign = settings["frame_id"], settings["yaw_rate_sign"]
        for topic in topics:
            state, under, data = self._streamed.get(topic, (None, None, b""))
            if state is point.state and under is settings:  # a hold, which is most of a node's life
                data = samples.restamped(data, point.stamp)
            elif topic == "setpoint":
                data = samples.setpoint(point, frame, sign)
            else:
                data = samples.flat_output(point, frame)
            self._streamed[topic] = point.state, settings, data
            yield topic, data

    def news(self) -> Iterator[tuple[str, Any]]:
        """Yield the latched topics that have changed, the most urgent first."""
        timeline, rules = self.navigator.timeline, self.navigator.rules
        segment = timeline.latest if timeline else None
        if segment and self._is_news(segment):
            self._published = segment, timeline.jumps
            stamp, frame = timeline.stamp(segment.start), rules.settings["frame_id"]
            rate = rules.settings["trajectory_rate"]
            yield "trajectory", samples.trajectory(segment, max(stamp, 0), frame, rate)
            yield "path", samples.path(segment, max(stamp, 0), frame)
        scene = (rules.corridor, rules.safety_sets, segment and segment.problem)
        if any(
            new is not old and (new or old) for new, old in zip(scene, self._drawn, strict=True)
        ):
            self._drawn = scene
            yield "markers", displays.markers(self._make, rules, segment)

    def _is_news(self, segment: Segment) -> bool:
        """A hold is news only once there is a plan to take back. A jump moves the start's stamp.

        A hold that follows the vehicle is published when it begins to and when it ends.
        """
        if self._published is None:
            return segment.kind is not SegmentKind.HOLD
        if self.navigator.following and self._published[0].kind is SegmentKind.HOLD:
            return False
        return self._published != (segment, self.navigator.timeline.jumps)
