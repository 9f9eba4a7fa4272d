"""The navigator behind its topics. The node and bag replay both run this."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.navigator import Navigator
from bilevel_planner.flight.reference.segment import Segment, SegmentKind
from bilevel_planner.flight.status import Level
from bilevel_planner.messages import displays, inputs, poses, samples
from bilevel_planner.messages.clouds import CLOUD, MAX_CLOUD_BYTES
from bilevel_planner.messages.marker_arrays import MARKER_ARRAY, read_markers
from bilevel_planner.messages.transforms import TransformBuffer, UnresolvedFrame, stamp_of

INPUTS = {
    "odom": poses.ODOMETRY,
    "waypoints": poses.PATH,
    "goal_pose": poses.POSE_STAMPED,
    "safety_sets": MARKER_ARRAY,
    "corridor": MARKER_ARRAY,
    "in_control": "std_msgs/msg/Bool",
    "obstacles": CLOUD,
    "cloud": CLOUD,
}
STREAMED = {
    "setpoint": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "flat_output": "trajectory_msgs/msg/JointTrajectory",
}
LATCHED = {
    "trajectory": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "path": poses.PATH,
    "markers": MARKER_ARRAY,
}
READERS: dict[str, Callable[[bytes], Any]] = {
    poses.ODOMETRY: poses.read_odometry,
    poses.PATH: poses.read_path,
    poses.POSE_STAMPED: poses.read_pose,
    MARKER_ARRAY: read_markers,
}
_TF_PATIENCE = 5 * 10**9  # ns for which a request waits for its frame
_SCAN_SLACK = 0.02  # s by which TF may fall short of the stamp of a scan, whose sensor moves
ROUTES = ("waypoints", "goal_pose")  # either replaces the other
REGIONS = ("corridor", "safety_sets")


class Topics:
    """`decode(data, kind)` deserialises a message. Every output is serialised."""

    def __init__(self, navigator: Navigator, decode: Callable[[bytes, str], Any]) -> None:
        self.navigator = navigator
        self._decode, self._clock = decode, navigator.timeline.clock
        self.transforms = TransformBuffer(self._clock, decode)
        self._unresolved: dict[str, tuple[int, UnresolvedFrame, bytes]] = {}  # deadline first
        self._published: tuple[Segment, int] | None = None
        self._streamed: dict[str, tuple[Any, Any, bytes]] = {}
        self._drawn: tuple[Any, ...] = ((), {}, None)

    def receive(self, topic: str, data: bytes) -> None:
        """Give the navigator a serialised input, or refuse it by name."""
        try:
            kind = INPUTS[topic]
            most = MAX_CLOUD_BYTES if kind == CLOUD else inputs.MAX_BYTES
            if len(data) > most:
                raise InvalidProblem(f"has {len(data):,} bytes; the limit is {most:,}")
            try:
                message = READERS[kind](data) if kind in READERS else self._decode(data, kind)
            except Exception as error:  # each decoder has errors of its own
                raise InvalidProblem(f"is not a readable {kind}") from error
            self._store(topic, message)
            self.navigator.notes.clear(topic)
            self._forget_unresolved(topic)
        except UnresolvedFrame as error:
            waiting = self._unresolved.get(topic)
            if topic == "cloud" and error.early and waiting and waiting[1].early:
                return  # were each scan to replace the last, none would outwait a TF that lags
            if not error.early or topic in self._unresolved:  # else TF is only a moment behind
                self.navigator.notes.add(topic, f"refused {topic}: {error}")
            if topic != "odom":
                self._forget_unresolved(topic)
                self._unresolved[topic] = self._clock() + _TF_PATIENCE, error, data
        except InvalidProblem as error:
            self.navigator.notes.add(topic, f"refused {topic}: {error}")
        except Exception as error:  # such as Qhull's, which is no reason to end a flight
            self.navigator.notes.add(topic, f"refused {topic}: {error!r}", Level.ERROR)

    def retry_unresolved(self) -> None:
        """Take up the requests that came before the transform that they need. Call it each tick."""
        for topic, (deadline, error, data) in list(self._unresolved.items()):
            if not 0 <= deadline - self._clock() <= _TF_PATIENCE:
                del self._unresolved[topic]
                self.navigator.notes.add(topic, f"refused {topic}: {error}")
            elif self.transforms.can_lookup(*error.query):
                del self._unresolved[topic]
                self.receive(topic, data)

    def _forget_unresolved(self, topic: str) -> None:
        for replaced in ROUTES if topic in ROUTES else [topic]:
            self._unresolved.pop(replaced, None)

    def _store(self, topic: str, message: Any) -> None:
        navigator, settings = self.navigator, self.navigator.rules.settings
        if topic == "odom":
            navigator.set_odometry(
                inputs.vehicle(message, settings, self.transforms), message.pose.stamp
            )
        elif topic == "in_control":
            navigator.set_control(bool(message.data))
        elif topic == "obstacles":
            navigator.surroundings.set_obstacles(inputs.cloud(message, settings, self.transforms))
        elif topic == "cloud":
            points = inputs.cloud(message, settings, self.transforms, _SCAN_SLACK)
            navigator.surroundings.add_scan(points, stamp_of(message.header))
        elif topic == "waypoints":
            navigator.set_route(inputs.route(message, settings, self.transforms))
        elif topic == "goal_pose":
            navigator.set_route(inputs.goal(message, settings, self.transforms))
        elif topic == "corridor":
            navigator.set_corridor(
                tuple(inputs.regions(message, settings, self.transforms).values())
            )
        else:
            navigator.set_safety_sets(inputs.regions(message, settings, self.transforms))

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

    def news(self) -> Iterator[tuple[str, bytes]]:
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
            yield "markers", displays.markers(rules, segment)

    def _is_news(self, segment: Segment) -> bool:
        """A hold is news only once there is a plan to take back. A jump moves the start's stamp.

        A hold that follows the vehicle is published when it begins to and when it ends.
        """
        if self._published is None:
            return segment.kind is not SegmentKind.HOLD
        if self.navigator.tether.following and self._published[0].kind is SegmentKind.HOLD:
            return False
        return self._published != (segment, self.navigator.timeline.jumps)
