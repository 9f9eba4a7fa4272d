"""Read poses, odometry and markers, or say what is wrong with them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.flight.monitors.odometry import Vehicle
from bilevel_planner.flight.route import Route, Waypoint
from bilevel_planner.flight.settings import Settings
from bilevel_planner.input_limits import MAX_COORDINATE, MAX_VERTICES
from bilevel_planner.messages.clouds import points_of
from bilevel_planner.messages.marker_arrays import (
    ADD,
    CUBE,
    DELETE,
    DELETEALL,
    LINE_LIST,
    POINTS,
    SPHERE,
    TRIANGLE_LIST,
    Marker,
)
from bilevel_planner.messages.poses import Odometry, StampedPath, StampedPose
from bilevel_planner.messages.transforms import NO_TRANSFORMS, TransformBuffer, stamp_of
from bilevel_planner.regions import Ball, Hull, OrientedBox, Region
from bilevel_planner.rigid import IDENTITY, NO_ROTATION, Quaternion, RigidTransform, product, rpy_of
from bilevel_planner.vectors import axes_of, yaw_of

# Lower than the library's limits, because odometry goes unwatched while a request is served.
MAX_POSES = 5_000
MAX_MARKERS = 5_000
MAX_BYTES = 4_000_000
_MAX_SPEED = 1e3  # m/s


def _lookup_once(settings: Settings, tf: TransformBuffer) -> Callable[[str, int], RigidTransform]:
    """Return a lookup, by frame and stamp, that the many poses of one message can share."""
    return cache(partial(tf.lookup, settings["frame_id"]))


def vehicle(odometry: Odometry, settings: Settings, tf: TransformBuffer = NO_TRANSFORMS) -> Vehicle:
    stamp, frame, position, orientation = odometry.pose
    transform = tf.lookup(settings["frame_id"], frame, stamp)
    pose = _pose(position, orientation, transform)
    velocity = _vector(odometry.velocity, "twist", largest=_MAX_SPEED)
    velocity = (pose if settings["odom_twist_frame"] == "child" else transform).direction(velocity)
    return Vehicle(pose.translation, velocity, _yaw(pose))


def goal(pose: StampedPose, settings: Settings, tf: TransformBuffer = NO_TRANSFORMS) -> Route:
    point = _point(pose, tf.lookup(settings["frame_id"], pose.frame, pose.stamp), with_yaw=True)
    if pose.position[2] == 0:  # which asks to keep the present height, in whatever frame
        point = Waypoint((*point.position[:2], 0.0), point.yaw)
    return Route((point,), "goal_pose")


def route(path: StampedPath, settings: Settings, tf: TransformBuffer = NO_TRANSFORMS) -> Route:
    """The path's own header gives every pose its stamp, and its frame if it names none."""
    lookup = _lookup_once(settings, tf)
    lookup(path.frame, path.stamp)  # so that a fault in this frame is not laid on the first pose
    poses = checks.sequence(path.poses, MAX_POSES, "poses")
    if not poses:
        raise InvalidProblem("is empty", "poses")
    with_yaw = settings["waypoint_yaw"] == "always"
    if settings["waypoint_yaw"] == "auto":
        with_yaw = any(any(pose.orientation[:3]) for pose in poses)

    def point(pose: StampedPose) -> Waypoint:
        return _point(pose, lookup(pose.frame or path.frame, path.stamp), with_yaw)

    return Route(tuple(checks.nested(point, pose, "poses", i) for i, pose in enumerate(poses)))


def cloud(message: Any, settings: Settings, tf: TransformBuffer, slack: float = math.inf) -> Array:
    header = message.header
    transform = tf.lookup(settings["frame_id"], header.frame_id, stamp_of(header), slack)
    points = points_of(message)
    return points if transform is IDENTITY else transform.points(points)


def regions(
    markers: Sequence[Marker], settings: Settings, tf: TransformBuffer = NO_TRANSFORMS
) -> dict[int, Region]:
    """Return the regions of a MarkerArray in order of id. Only DELETEALL can leave none."""
    found: dict[int, Region] = {}
    cleared, lookup = False, _lookup_once(settings, tf)
    for index, marker in enumerate(checks.sequence(markers, MAX_MARKERS, "markers")):
        if marker.action == DELETEALL:
            found, cleared = {}, True
        elif marker.action == DELETE:
            found.pop(marker.id, None)
        elif marker.action != ADD:
            raise InvalidProblem(f"has the unknown action {marker.action}", "markers", index)
        elif marker.id in found:
            raise InvalidProblem(f"repeats the id {marker.id}", "markers", index)
        else:
            found[marker.id] = checks.nested(
                lambda marker: _region(marker, lookup(marker.frame, marker.stamp)),
                marker,
                "markers",
                index,
            )
    if not found and not cleared:
        raise InvalidProblem("is empty; send a DELETEALL marker to clear", "markers")
    return dict(sorted(found.items()))


def _region(marker: Marker, transform: RigidTransform) -> Region:
    pose = _pose(marker.position, marker.orientation, transform)
    if marker.type in (POINTS, LINE_LIST, TRIANGLE_LIST):
        points = checks.sequence(marker.points, MAX_VERTICES, "points")
        if not (np.abs(points) <= MAX_COORDINATE).all():
            for index, point in enumerate(points):  # to name the one at fault
                _vector(point, "points", index)
        if not len(points):
            raise InvalidProblem("is empty", "points")
        # RViz stretches a TRIANGLE_LIST by its scale; for the others that is the pen's width.
        if marker.type == TRIANGLE_LIST and any(scale := _vector(marker.scale, "scale")):
            points = points * scale
        return Hull(pose.points(points).tolist())
    if marker.type not in (CUBE, SPHERE):
        kinds = "CUBE, SPHERE, POINTS, LINE_LIST or TRIANGLE_LIST"
        raise InvalidProblem(f"must be {kinds}; got {marker.type}", "type")
    scale = _vector(marker.scale, "scale")
    if min(scale) < 0 or not any(scale):
        raise InvalidProblem(f"must be a size, got {list(scale)}", "scale")
    if marker.type == CUBE:
        return OrientedBox(pose.translation, scale, rpy_of(pose.rotation))
    if not math.isclose(min(scale), max(scale), rel_tol=1e-6):
        raise InvalidProblem(f"must be one diameter three times, got {list(scale)}", "scale")
    return Ball(pose.translation, min(scale) / 2)


def _point(pose: StampedPose, transform: RigidTransform, with_yaw: bool) -> Waypoint:
    if with_yaw and any(pose.orientation):
        placed = _pose(pose.position, pose.orientation, transform)
        return Waypoint(placed.translation, _yaw(placed))
    return Waypoint(_position(pose.position, transform))


def _pose(position: Vector, orientation: Quaternion, transform: RigidTransform) -> RigidTransform:
    position, rotation = _position(position, transform), _rotation(orientation)
    if transform is not IDENTITY:
        rotation = product(transform.rotation, rotation)
    return RigidTransform(position, rotation)


def _position(given: Vector, transform: RigidTransform) -> Vector:
    position = _vector(given, "position")
    return position if transform is IDENTITY else _vector(transform.point(position), "position")


def _vector(value: Any, *path: Key, largest: float = MAX_COORDINATE) -> Vector:
    return checks.vector(value, *path, largest=largest)


def _rotation(orientation: Quaternion) -> Quaternion:
    """Return a quaternion of unit length. One that was left all zero stands for no rotation."""
    if orientation == NO_ROTATION:
        return NO_ROTATION
    x, y, z, w = (checks.number(part, "orientation") for part in orientation)
    length = math.hypot(x, y, z, w)
    return (x / length, y / length, z / length, w / length) if length else NO_ROTATION


def _yaw(pose: RigidTransform) -> float:
    return yaw_of(axes_of(*pose.rotation))
