"""The pilot behind its topics. The node and bag replay both run this."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.pilot import Pilot
from bilevel_planner.flight.segment import Kind, Segment
from bilevel_planner.flight.status import Level
from bilevel_planner.messages import displays, inputs, samples

INPUTS = {
    "odom": "nav_msgs/msg/Odometry",
    "waypoints": "nav_msgs/msg/Path",
    "goal_pose": "geometry_msgs/msg/PoseStamped",
    "safety_sets": "visualization_msgs/msg/MarkerArray",
    "corridor": "visualization_msgs/msg/MarkerArray",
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
        self, pilot: Pilot, make: displays.Make, decode: Callable[[bytes, str], Any]
    ) -> None:
        self.pilot = pilot
        self._make, self._decode = make, decode
        self._odometry_stamp = (0, 0)
        self._published: tuple[Segment, int] | None = None
        self._streamed: dict[str, tuple[Any, Any, bytes]] = {}
        self._drawn: tuple[Any, ...] = ((), {}, None)

    def receive(self, topic: str, data: bytes) -> None:
        """Give the pilot a serialised input, or refuse it by name."""
        try:
            if len(data) > inputs.MAX_BYTES:
                raise InvalidProblem(f"has {len(data):,} bytes; the limit is {inputs.MAX_BYTES:,}")
            try:
                message = self._decode(data, INPUTS[topic])
            except Exception as error:  # each decoder has errors of its own
                raise InvalidProblem(f"is not a readable {INPUTS[topic]}") from error
            self._store(topic, message)
            self.pilot.notes.clear(topic)
        except InvalidProblem as error:
            self.pilot.notes.add(topic, f"refused {topic}: {error}")
        except Exception as error:  # such as Qhull's, which is no reason to end a flight
            self.pilot.notes.add(topic, f"refused {topic}: {error!r}", Level.ERROR)

    def _store(self, topic: str, message: Any) -> None:
        pilot, settings = self.pilot, self.pilot.rules.settings
        if topic == "odom":
            vehicle = inputs.vehicle(message, settings)
            stamp = (message.header.stamp.sec, message.header.stamp.nanosec)
            if stamp != self._odometry_stamp or not any(stamp):  # a frozen source tells nothing new
                pilot.set_odometry(vehicle)
            self._odometry_stamp = stamp
        elif topic == "waypoints":
            pilot.set_route(inputs.route(message, settings))
        elif topic == "goal_pose":
            pilot.set_route(inputs.goal(message, settings))
        elif topic == "corridor":
            pilot.set_corridor(tuple(inputs.regions(message, settings).values()))
        else:
            pilot.set_safety_sets(inputs.regions(message, settings))

    def stream(self, topics: Iterable[str] = STREAMED) -> Iterator[tuple[str, bytes]]:
        """Yield the present instant's messages. This alone may be called from a second thread."""
        point, settings = self.pilot.reference.setpoint(), self.pilot.rules.settings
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
        reference, rules = self.pilot.reference, self.pilot.rules
        segment = reference.latest if reference else None
        if segment and self._is_news(segment):
            self._published = segment, reference.jumps
            stamp, frame = reference.stamp(segment.start), rules.settings["frame_id"]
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
        """A hold is news only once there is a plan to take back. A jump moves the start's stamp."""
        if self._published is None:
            return segment.kind is not Kind.HOLD
        return self._published != (segment, self.pilot.reference.jumps)
