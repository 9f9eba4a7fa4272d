import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support.message_kit import IDENTITY, Kit, turned

from bilevel_planner.bags import codec
from bilevel_planner.messages import transforms
from bilevel_planner.messages.transforms import TF, TF_STATIC, TransformBuffer, UnresolvedFrame

KIT, SECOND, ORIGIN = Kit(codec.make), 10**9, (0, 0, 0)


class Tree(TransformBuffer):
    def __init__(self):
        super().__init__(lambda: self.now, codec.decode)
        self.now = 0

    def send(self, *edges, at=None):
        message = KIT.transforms(*edges, stamp=round((at or 0) * SECOND))
        self.receive(TF_STATIC if at is None else TF, codec.encode(message))

    def x_at(self, seconds, **options):
        return self.lookup("map", "body", round(seconds * SECOND), **options).translation[0]


def homogeneous(translation, quaternion):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), translation
    return matrix


@pytest.mark.parametrize("seed", range(5))
def test_any_two_frames_of_a_random_tree_agree_with_matrices(seed):
    rng, tree, in_root = np.random.default_rng(seed), Tree(), [np.eye(4)]
    for child in range(1, 9):
        parent, pose = rng.integers(child), (rng.normal(size=3), rng.normal(size=4))
        pose[1][:] /= np.linalg.norm(pose[1])
        tree.send((f"/f{parent}", f"f{child}", *pose), at=rng.choice([None, 1.0]))
        in_root.append(in_root[parent] @ homogeneous(*pose))
    points = rng.normal(size=(4, 3))
    for target, source in np.ndindex(9, 9):
        expected = np.linalg.inv(in_root[target]) @ in_root[source]
        found = tree.lookup(f"f{target}", f"/f{source}")
        assert homogeneous(*found) == pytest.approx(expected)
        assert found.points(points) == pytest.approx(points @ expected[:3, :3].T + expected[:3, 3])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_moving_frame_is_interpolated_whatever_the_order_of_arrival(sign):
    tree, turns = Tree(), Rotation.from_rotvec([[0.3, -1, 0.2], [1, 0.5, -1.2]])
    tree.send(("map", "body", (4, 0, 2), sign * turns[1].as_quat()), at=3)
    tree.send(("map", "body", (0, 0, 2), turns[0].as_quat()), at=1)
    found = tree.lookup("map", "body", round(1.5 * SECOND))
    assert found.translation == pytest.approx((1, 0, 2))
    assert found.matrix == pytest.approx(Slerp([1, 3], turns)(1.5).as_matrix())


def test_outside_the_history_the_nearest_transform_serves_within_the_slack():
    tree = Tree()
    for second in range(1, 21):
        tree.send(("map", "body", (second, 0, 0), IDENTITY), at=second)
    assert [tree.x_at(0, slack=0), tree.x_at(2), tree.x_at(20.05, slack=0.1)] == [20, 10, 20]
    for stamp in (9.8, 20.2):
        with pytest.raises(UnresolvedFrame, match="nothing on 'body' near"):
            tree.x_at(stamp, slack=0.1)
    tree.send(("map", "body", (-1, 0, 0), IDENTITY), at=1)  # a bag that loops
    assert tree.x_at(0) == -1


def test_a_moving_frame_expires_and_a_static_one_does_not():
    tree = Tree()
    tree.send(("map", "body", (1, 0, 0), IDENTITY), at=1)
    tree.send(("body", "lidar", ORIGIN, turned(1)))
    tree.send(("body", "lidar", (0, 0, 3), IDENTITY))
    tree.now = 6 * SECOND
    assert tree.lookup("body", "lidar", 99 * SECOND, slack=0) == ((0, 0, 3), IDENTITY)
    with pytest.raises(UnresolvedFrame, match=r"frame_id: is 'lidar'.* silent on 'body'"):
        tree.lookup("map", "lidar")


@pytest.mark.parametrize(
    "edges",
    [
        [],
        [("earth", "body", ORIGIN, IDENTITY)],
        [("a", "body", ORIGIN, IDENTITY), ("body", "a", ORIGIN, IDENTITY)],
        [("map", "body", (math.nan, 0, 0), IDENTITY)],
        [("map", "body", ORIGIN, (0, 0, 0, 0))],
        [("map", "body", ORIGIN, (0, 0, math.nan, 1))],
    ],
)
def test_a_frame_that_cannot_be_resolved_is_refused_by_name(edges):
    tree = Tree()
    tree.send(*edges)
    tree.receive(TF, b"\0\1\0\0garbage")
    with pytest.raises(UnresolvedFrame, match="is 'body', not the planner's 'map', and TF does"):
        tree.lookup("map", "body")


def test_frames_past_the_limit_are_left_out(monkeypatch):
    monkeypatch.setattr(transforms, "MAX_FRAMES", 2)
    tree = Tree()
    tree.send(*(("map", name, (1, 0, 0), IDENTITY) for name in ("a", "body", "c")))
    assert tree.x_at(0) == 1
    with pytest.raises(UnresolvedFrame):
        tree.lookup("map", "c")
