"""Read poses, odometry and markers, or say what is wrong with them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bilevel_planner import checks
from bilevel_planner.array_types import Array, Vector
from bilevel_planner.errors import InvalidProblem, Key
from bilevel_planner.flight.monitors.odometry import Vehicle
from bilevel_planner.flight.route import Route, Waypoint
from bilevel_planner.flight.settings import Settings
from bilevel_planner.input_limits import MAX_COORDINATE, MAX_VERTICES
from bilevel_planner.regions import Ball, Hull, OrientedBox, Region
from bilevel_planner.vectors import axes_of

# Lower than the library's limits, because odometry goes unwatched while a request is served.
MAX_POSES = 5_000
MAX_MARKERS = 5_000
MAX_BYTES = 4_000_000
_MAX_SPEED = 1e3  # m/s

CUBE, SPHERE, LINE_LIST, POINTS, TRIANGLE_LIST = 1, 2, 5, 8, 11
ADD, DELETE, DELETEALL = 0, 2, 3


def vehicle(odometry: Any, settings: Settings) -> Vehicle:
    _check_frame(odometry.header, settings)
    pose = odometry.pose.pose
    rotation = _rotation(pose.orientation)
    velocity = _vector(odometry.twist.twist.linear, "twist", largest=_MAX_SPEED)
    if settings["odom_twist_frame"] == "child":
        velocity = tuple((rotation @ velocity).tolist())
    return Vehicle(_vector(pose.position, "position"), velocity, _yaw(rotation))


def goal(pose: Any, settings: Settings) -> Route:
    return Route((_point(pose, settings, with_yaw=True),), "goal_pose")


def route(path: Any, settings: Settings) -> Route:
    _check_frame(path.header, settings)
    poses = checks.sequence(path.poses, MAX_POSES, "poses")
    if not poses:
        raise InvalidProblem("is empty", "poses")
    with_yaw = settings["waypoint_yaw"] == "always"
    if settings["waypoint_yaw"] == "auto":
        with_yaw = any(any(_quaternion(pose.pose.orientation)[:3]) for pose in poses)
    points = (
        checks.nested(lambda pose: _point(pose, settings, with_yaw), pose, "poses", index)
        for index, pose in enumerate(poses)
    )
    return Route(tuple(points))


def regions(array: Any, settings: Settings) -> dict[int, Region]:
    """Return the regions of a MarkerArray in order of id. Only DELETEALL can leave none."""
    found: dict[int, Region] = {}
    cleared = False
    for index, marker in enumerate(checks.sequence(array.markers, MAX_MARKERS, "markers")):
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
                lambda marker: _region(marker, settings), marker, "markers", index
            )
    if not found and not cleared:
        raise InvalidProblem("is empty; send a DELETEALL marker to clear", "markers")
    return dict(sorted(found.items()))


def _region(marker: Any, settings: Settings) -> Region:
    _check_frame(marker.header, settings)
    center, rotation = _vector(marker.pose.position, "position"), _rotation(marker.pose.orientation)
    if marker.type in (POINTS, LINE_LIST, TRIANGLE_LIST):
        given = enumerate(checks.sequence(marker.points, MAX_VERTICES, "points"))
        points = np.array([_vector(point, "points", index) for index, point in given])
        if not len(points):
            raise InvalidProblem("is empty", "points")
        # RViz stretches a TRIANGLE_LIST by its scale; for the others that is the pen's width.
        if marker.type == TRIANGLE_LIST and any(scale := _vector(marker.scale, "scale")):
            points *= scale
        return Hull((points @ rotation.T + center).tolist())
    if marker.type not in (CUBE, SPHERE):
        kinds = "CUBE, SPHERE, POINTS, LINE_LIST or TRIANGLE_LIST"
        raise InvalidProblem(f"must be {kinds}; got {marker.type}", "type")
    scale = _vector(marker.scale, "scale")
    if min(scale) < 0 or not any(scale):
        raise InvalidProblem(f"must be a size, got {list(scale)}", "scale")
    if marker.type == CUBE:
        return OrientedBox(center, scale, _rpy(rotation))
    if not math.isclose(min(scale), max(scale), rel_tol=1e-6):
        raise InvalidProblem(f"must be one diameter three times, got {list(scale)}", "scale")
    return Ball(center, min(scale) / 2)


def _point(stamped: Any, settings: Settings, with_yaw: bool) -> Waypoint:
    _check_frame(stamped.header, settings)
    position, orientation = _vector(stamped.pose.position, "position"), stamped.pose.orientation
    if with_yaw and any(_quaternion(orientation)):
        return Waypoint(position, _yaw(_rotation(orientation)))
    return Waypoint(position)


def _check_frame(header: Any, settings: Settings) -> None:
    if header.frame_id.lstrip("/") not in ("", settings["frame_id"]):
        reason = f"is {checks.shown(header.frame_id)}, not the planner's '{settings['frame_id']}'"
        raise InvalidProblem(reason, "frame_id")


def _vector(value: Any, *path: Key, largest: float = MAX_COORDINATE) -> Vector:
    return checks.vector((value.x, value.y, value.z), *path, largest=largest)


def _quaternion(value: Any) -> tuple[float, ...]:
    return value.x, value.y, value.z, value.w


def _rotation(orientation: Any) -> Array:
    """Return a quaternion's matrix. One that was left all zero stands for no rotation."""
    parts = [checks.number(part, "orientation") for part in _quaternion(orientation)]
    length = math.hypot(*parts)
    return np.transpose(axes_of(*(part / length for part in parts))) if length else np.eye(3)


def _yaw(rotation: Array) -> float:
    return math.atan2(rotation[1, 0], rotation[0, 0])


def _rpy(rotation: Array) -> Vector:
    """Return roll, pitch and yaw. Roll is found last, which keeps it exact at a pitch of 90°."""
    yaw = _yaw(rotation)
    x, y, z = rotation
    ahead, left = math.cos(yaw) * x + math.sin(yaw) * y, math.cos(yaw) * y - math.sin(yaw) * x
    return math.atan2(-left[2], left[1]), math.atan2(-z[0], ahead[0]), yaw
