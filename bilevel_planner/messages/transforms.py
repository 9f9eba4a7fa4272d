"""The tree of frames that `/tf` and `/tf_static` describe, for rclpy and bag replay alike."""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.input_limits import MAX_COORDINATE
from bilevel_planner.rigid import IDENTITY, RigidTransform

TF, TF_STATIC = "/tf", "/tf_static"
TF_TOPICS = (TF, TF_STATIC)
TF_MESSAGE = "tf2_msgs/msg/TFMessage"
HISTORY = 10 * 10**9  # ns of each moving frame that are kept, as in tf2
LONGEST_SILENCE = 5 * 10**9  # ns, after which a moving frame's publisher counts as dead
MAX_FRAMES = 1_000
MAX_SAMPLES = 5_000  # of one frame
MAX_UNREAD = 1_000  # messages of /tf that wait for a lookup; older ones are dropped
MAX_MESSAGE_BYTES = 200_000
_UNIT_TOLERANCE = 0.01  # by which a quaternion's length may differ from 1


class UnresolvedFrame(InvalidProblem):
    """TF does not give the transform now, though a later message may.

    `query` is the lookup that failed. `early` says that TF has only not yet reached its stamp.
    """

    query: tuple[str, str, int, float]
    early = False

    def within(self, *parents: Key) -> UnresolvedFrame:
        self.path = (*parents, *self.path)
        return self


@dataclass
class _Edge:
    """Where a frame lies in its parent: for all time if it is static, or else at each stamp."""

    parent: str
    static: bool
    heard: int = 0  # by our own clock
    stamps: list[int] = field(default_factory=list)
    poses: list[RigidTransform] = field(default_factory=list)

    def insert(self, stamp: int, pose: RigidTransform) -> None:
        stamps, poses = self.stamps, self.poses
        if self.static or (stamps and stamp < stamps[-1] - HISTORY):  # its clock has gone back
            del stamps[:], poses[:]
        index = bisect.bisect_right(stamps, stamp)
        stamps.insert(index, stamp)
        poses.insert(index, pose)
        old = max(bisect.bisect_left(stamps, stamps[-1] - HISTORY), len(stamps) - MAX_SAMPLES)
        del stamps[:old], poses[:old]

    def at(self, stamp: int) -> RigidTransform:
        """Interpolate; beyond either end of the history, return that end."""
        stamps, poses = self.stamps, self.poses
        if not stamp or stamp >= stamps[-1]:
            return poses[-1]
        if not (after := bisect.bisect_right(stamps, stamp)):
            return poses[0]
        fraction = (stamp - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        return poses[after - 1].towards(poses[after], fraction)


class TransformBuffer:
    """Keeps serialised TF messages, and decodes them only once a lookup needs them.

    So a busy `/tf` costs next to nothing while every input is in the planner's own frame.
    `clock` gives nanoseconds, and `decode(data, kind)` deserialises a message.
    """

    def __init__(self, clock: Callable[[], int], decode: Callable[[bytes, str], Any]) -> None:
        self._clock, self._decode = clock, decode
        self._unread: deque[tuple[int, bytes]] = deque(maxlen=MAX_UNREAD)
        self._edges: dict[str, _Edge] = {}
        self.unavailable = ""  # why nothing will ever be received, if that is so

    def receive(self, topic: str, data: bytes) -> None:
        """Take a message of `TF` or `TF_STATIC`. As in tf2, what is malformed is left out."""
        if len(data) > MAX_MESSAGE_BYTES:
            return
        if topic == TF_STATIC:
            self._read(data, self._clock(), static=True)
        else:
            self._unread.append((self._clock(), data))

    def lookup(
        self, target: str, source: str, stamp: int = 0, slack: float = math.inf
    ) -> RigidTransform:
        """Return the transform from `source` to `target` at a stamp in ns; 0 means the newest.

        An empty `source` means the target. Nothing is extrapolated: for a stamp that lies outside
        a frame's history by up to `slack` seconds, the nearest transform serves.
        """
        source = source.lstrip("/")
        if source in ("", target):
            return IDENTITY
        while self._unread:
            heard, data = self._unread.popleft()
            self._read(data, heard, static=False)
        up, down = list(self._ancestry(source)), list(self._ancestry(target))
        try:
            common = next((frame for frame in up if frame in down), None)
            if common is None:
                raise UnresolvedFrame(self.unavailable or "TF does not connect the two")
            from_source = self._chain(up[: up.index(common)], stamp, slack)
            return self._chain(down[: down.index(common)], stamp, slack).inverse() @ from_source
        except UnresolvedFrame as error:
            error.reason = f"is {checks.shown(source)}, not the planner's '{target}', and {error}"
            error.query = target, source, stamp, slack
            raise error.within("frame_id") from None

    def can_lookup(self, target: str, source: str, stamp: int, slack: float) -> bool:
        try:
            self.lookup(target, source, stamp, slack)
        except UnresolvedFrame:
            return False
        return True

    def _ancestry(self, frame: str) -> Iterator[str]:
        """Yield a frame, its parent and so on, as far as the root or once around a loop."""
        seen = set()
        while frame not in seen:
            seen.add(frame)
            yield frame
            if frame in self._edges:
                frame = self._edges[frame].parent

    def _chain(self, frames: list[str], stamp: int, slack: float) -> RigidTransform:
        """Return the transform from the first of these frames to the parent of the last."""
        result = IDENTITY
        for frame in frames:
            edge, name = self._edges[frame], checks.shown(frame)
            if not edge.static:
                if self._clock() - edge.heard > LONGEST_SILENCE:
                    limit = LONGEST_SILENCE / 1e9
                    raise UnresolvedFrame(f"TF has been silent on {name} for over {limit:g} s")
                outside = max(edge.stamps[0] - stamp, stamp - edge.stamps[-1])
                if stamp and outside > slack * 1e9:
                    error = UnresolvedFrame(f"TF has nothing on {name} near the message's stamp")
                    error.early = stamp > edge.stamps[-1]
                    raise error
            result = edge.at(stamp) @ result
        return result

    def _read(self, data: bytes, heard: int, static: bool) -> None:
        try:
            transforms = self._decode(data, TF_MESSAGE).transforms
        except Exception:  # each decoder has errors of its own
            return
        for item in transforms:
            child, parent = item.child_frame_id.lstrip("/"), item.header.frame_id.lstrip("/")
            edge, pose = self._edges.get(child), _rigid(item.transform)
            if pose is None or not child or parent in ("", child):
                continue
            if edge is None and len(self._edges) >= MAX_FRAMES:
                continue
            if edge is None or (edge.parent, edge.static) != (parent, static):
                edge = self._edges[child] = _Edge(parent, static)
            edge.heard = heard
            edge.insert(stamp_of(item.header), pose)


NO_TRANSFORMS = TransformBuffer(lambda: 0, lambda *_: None)
"""For a caller whose messages must be in its own frame already."""


def stamp_of(header: Any) -> int:
    return header.stamp.sec * 10**9 + header.stamp.nanosec


def _rigid(transform: Any) -> RigidTransform | None:
    """Return a geometry_msgs/Transform, or None if it is not a rigid motion."""
    t, q = transform.translation, transform.rotation
    length = math.hypot(q.x, q.y, q.z, q.w)
    if abs(length - 1) <= _UNIT_TOLERANCE and math.hypot(t.x, t.y, t.z) <= MAX_COORDINATE:
        rotation = q.x / length, q.y / length, q.z / length, q.w / length
        return RigidTransform((t.x, t.y, t.z), rotation)
    return None
