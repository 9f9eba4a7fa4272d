"""Odometry that is late, stamped by another clock, or at odds with itself."""

import numpy as np
import pytest
from support.cockpit import HOME, Cockpit, kit
from support.simulated_cockpit import SimulatedCockpit


class Stamping(Cockpit):
    """Its odometry is `delay` seconds old, and stamped by a clock that is `skew` seconds ahead."""

    delay = skew = 0.0

    def report(self):
        old = self.states[-1 - round(self.delay / 0.01)] if self._states else self.vehicle
        stamp = self.clock + round((self.skew - self.delay) * 1e9)
        self.send("odom", kit.odometry(old[0, :3], old[1, :3], stamp=stamp), tick=False)


def test_late_odometry_is_stale_and_causes_no_step():
    cockpit = Stamping()
    cockpit.cruise()
    cockpit.delay = 0.6
    cockpit.run(3)
    assert cockpit.state == "stopped" and "arrives 0.60 s after its stamp" in cockpit.message
    cockpit.delay = 0
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    assert cockpit.message == "arrived"
    cockpit.assert_smooth_within()


def test_odometry_that_falls_ever_further_behind_never_becomes_fresh():
    cockpit = Stamping()
    for _ in range(200):
        cockpit.run(0.05)
        cockpit.delay += 0.03
    assert cockpit.state == "waiting" and "clock" not in cockpit.navigator.status.values
    assert "odom_clock" not in cockpit.navigator.status.values


def test_odometry_that_is_a_little_late_is_not_taken_for_lag():
    cockpit = Stamping({"limits.speed": 4})
    cockpit.run(0.5)
    cockpit.delay = 0.4
    cockpit.run(0.5)
    cockpit.cruise((30, 0, 1))
    cockpit.run_until("arrived")
    assert not cockpit.log


@pytest.mark.parametrize(("skew", "named"), [(-1e9, "1e+09 s behind"), (2, "2 s ahead of")])
def test_a_clock_that_disagrees_is_named_and_the_flight_goes_on(skew, named):
    cockpit = Stamping()
    cockpit.skew = skew
    cockpit.cruise()
    assert f"a clock {named} the node's" in cockpit.message
    cockpit.skew = 0
    cockpit.run(0.1)
    assert cockpit.message == "flying"


@pytest.mark.parametrize("in_control", [None, True])
def test_no_plan_begins_with_a_velocity_that_the_positions_contradict(in_control):
    cockpit = Cockpit(odometry=False)
    if in_control:
        cockpit.control(True)
    cockpit.send("goal_pose", kit.goal(HOME))
    for speed in (6, 3, 2, 1.5, 1.2):
        cockpit.send("odom", kit.odometry((0, 0, 0.025), (0, 0, speed)))
        cockpit.run(0.02)
    cockpit.put((0, 0, 0.025))
    cockpit.odometry = True
    cockpit.run_until("arrived")
    assert cockpit.positions[:, 2].max() < 1.001
    cockpit.assert_smooth_within()


def test_a_twist_in_the_wrong_frame_is_named():
    cockpit = Cockpit({"odom_twist_frame": "child"})
    cockpit.send("goal_pose", kit.goal((20, 0, 1), (0, 0, 1, 0)))
    cockpit.run(8)
    assert "check odom_twist_frame" in cockpit.message
    cockpit.run_until("arrived")
    assert cockpit.message == "arrived"


@pytest.mark.parametrize(
    ("route", "warned"),
    [([(2, 0, 0), (4, 1, 0)], True), ([(0, 0, 1), (4, 0, 1), (4, 0, 0)], False)],
)
def test_a_route_that_slides_along_the_ground_is_warned_of(route, warned):
    cockpit = SimulatedCockpit(start=(0, 0, 0.025), ground=0.025)
    cockpit.send("waypoints", kit.path(np.array(route, float)))
    assert cockpit.state == "flying" and ("slides along the ground" in cockpit.message) == warned
