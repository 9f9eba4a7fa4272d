"""Input messages for the planner, built by rclpy or by rosbags."""

import math
from array import array

import numpy as np

CUBE, SPHERE, CYLINDER, LINE_LIST, POINTS, TRIANGLE_LIST = 1, 2, 3, 5, 8, 11
IDENTITY = (0, 0, 0, 1)
XYZ = [("x", "f4"), ("y", "f4"), ("z", "f4")]


def turned(yaw):
    return 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)


def xyz(value):
    return [value.x, value.y, value.z]


def nanoseconds(time):
    return time.sec * 10**9 + time.nanosec


def values_of(status):
    return {item.key: item.value for item in status.values}


class Kit:
    def __init__(self, make):
        self.make = make

    def geometry(self, name, values):
        fields = dict(zip("xyzw", map(float, values), strict=False))
        return self.make(f"geometry_msgs/msg/{name}", **fields)

    def time(self, stamp):
        return self.make("builtin_interfaces/msg/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)

    def header(self, frame, stamp=0):
        return self.make("std_msgs/msg/Header", frame_id=frame, stamp=self.time(stamp))

    def pose(self, position, turn):
        return self.make(
            "geometry_msgs/msg/Pose",
            position=self.geometry("Point", position),
            orientation=self.geometry("Quaternion", turn),
        )

    def goal(self, position, turn=IDENTITY, frame="map"):
        pose = self.pose(position, turn)
        return self.make("geometry_msgs/msg/PoseStamped", header=self.header(frame), pose=pose)

    def path(self, positions, turns=None, frame="map"):
        pairs = zip(positions, turns or [IDENTITY] * len(positions), strict=True)
        poses = [self.goal(position, turn, frame="") for position, turn in pairs]
        return self.make("nav_msgs/msg/Path", header=self.header(frame), poses=poses)

    def odometry(self, position, twist=(0, 0, 0), turn=IDENTITY, frame="map", stamp=0):
        twist = self.make("geometry_msgs/msg/Twist", linear=self.geometry("Vector3", twist))
        return self.make(
            "nav_msgs/msg/Odometry",
            header=self.header(frame, stamp),
            pose=self.make("geometry_msgs/msg/PoseWithCovariance", pose=self.pose(position, turn)),
            twist=self.make("geometry_msgs/msg/TwistWithCovariance", twist=twist),
        )

    def marker(self, id, kind, center, scale, turn=IDENTITY, points=(), frame="map", action=0):
        return self.make(
            "visualization_msgs/msg/Marker",
            header=self.header(frame),
            id=id,
            type=kind,
            action=action,
            pose=self.pose(center, turn),
            scale=self.geometry("Vector3", scale),
            points=[self.geometry("Point", point) for point in points],
        )

    def transforms(self, *edges, stamp=0):
        """Return a TFMessage of (parent, child, translation, rotation) for each edge."""
        transforms = [
            self.make(
                "geometry_msgs/msg/TransformStamped",
                header=self.header(parent, stamp),
                child_frame_id=child,
                transform=self.make(
                    "geometry_msgs/msg/Transform",
                    translation=self.geometry("Vector3", translation),
                    rotation=self.geometry("Quaternion", rotation),
                ),
            )
            for parent, child, translation, rotation in edges
        ]
        return self.make("tf2_msgs/msg/TFMessage", transforms=transforms)

    def markers(self, *markers):
        return self.make("visualization_msgs/msg/MarkerArray", markers=list(markers))

    def boxes(self, *corners):
        """Return a CUBE for each pair of opposite corners; DELETEALL if there is none."""
        cubes = []
        for id, (low, high) in enumerate(corners):
            sides = [(a / 2 + b / 2, b - a) for a, b in zip(low, high, strict=True)]
            cubes.append(self.marker(id, CUBE, *zip(*sides, strict=True)))
        return self.markers(*cubes or [self.marker(0, 0, (0, 0, 0), (0, 0, 0), action=3)])

    def cloud(self, points, frame="map", stamp=0, layout=XYZ, rows=1, padding=0, **changes):
        """Return a PointCloud2 whose points are laid out as a structured NumPy type."""
        records = np.zeros(len(points), layout)
        for axis, name in enumerate("xyz"):
            records[name] = np.reshape(points, (-1, 3))[:, axis]
        data = np.pad(records.view(np.uint8).reshape(rows, -1), [(0, 0), (0, padding)])
        codes = ["", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"]
        fields = [
            self.make(
                "sensor_msgs/msg/PointField",
                name=name,
                offset=offset,
                datatype=codes.index(dtype.str[1:]),
                count=1,
            )
            for name, (dtype, offset) in records.dtype.fields.items()
        ]
        sizes = {"height": rows, "width": len(points) // rows, "row_step": data.shape[1]}
        sizes |= {"point_step": records.itemsize, "is_bigendian": records.dtype["x"].str[0] == ">"}
        blank = self.make("sensor_msgs/msg/PointCloud2").data
        flat = data.ravel() if isinstance(blank, np.ndarray) else array("B", data.tobytes())
        return self.make(
            "sensor_msgs/msg/PointCloud2",
            header=self.header(frame, stamp),
            fields=fields,
            data=flat,
            **{**sizes, **changes},
        )
