"""Random sequences of events, checked by sampling and without the certificate."""

import itertools
import math

import numpy as np
import pytest
from support.cockpit import STEP, Cockpit, inside, kit
from support.message_kit import SPHERE, turned

from bilevel_planner.flight.status import Level

SPEEDS = (0.8, 2.0, 3.0)


class Chaos:
    """Events, and what a bystander knows of their effects."""

    def __init__(self, seed, shoves):
        self.random = np.random.default_rng(seed)
        self.cockpit = Cockpit()
        self.corridor, self.stopped = [], False
        self.events = [self.goal, self.route, self.cells, self.sets, self.rubbish, self.stop]
        self.events += [self.start, self.start, self.speed, self.dropout, self.jump, self.goal]
        self.events += [self.shove] * shoves

    def place(self):
        if self.corridor and self.random.random() < 0.8:
            return self.random.uniform(*self.corridor[-1])
        return self.random.uniform((-6, -6, 0.5), (6, 6, 3))

    def goal(self):
        self.cockpit.send("goal_pose", kit.goal(self.place(), turned(self.random.uniform(-3, 3))))

    def route(self):
        points = [self.place() for _ in range(self.random.integers(1, 5))]
        self.cockpit.send("waypoints", kit.path(points))

    def cells(self):
        points = [self.cockpit.vehicle[0, :3], self.place(), self.place()]
        self.corridor = [
            (np.minimum(a, b) - margin, np.maximum(a, b) + margin)
            for a, b in itertools.pairwise(points[: self.random.integers(1, 4)])
            for margin in [self.random.uniform(0.1, 1.5)]
        ]
        self.cockpit.send("corridor", kit.boxes(*self.corridor))

    def sets(self):
        ball = kit.marker(0, SPHERE, self.place(), [self.random.uniform(0.2, 2)] * 3)
        self.cockpit.send("safety_sets", self.random.choice([kit.markers(ball), kit.boxes()]))

    def rubbish(self):
        self.cockpit.send("waypoints", kit.path([self.place(), (math.nan, 0, 0)]))

    def stop(self):
        self.cockpit.navigator.stop()
        self.stopped = True

    def start(self):
        self.cockpit.navigator.start()
        self.cockpit.odometry, self.stopped = True, False

    def speed(self):
        self.cockpit.configure({"limits.speed": float(self.random.choice(SPEEDS))})

    def dropout(self):
        self.cockpit.odometry = False

    def jump(self):
        self.cockpit.clock += int(self.random.choice([-1e10, -1e7, 1e9, 1e12]))
        self.cockpit.tick()

    def shove(self):
        self.cockpit.put(self.place(), self.random.normal(size=3) * self.random.integers(2))
        self.cockpit.tick()

    def step(self):
        cockpit, plans = self.cockpit, self.cockpit.plans
        self.random.choice(self.events)()
        cockpit.tick()
        at_ease = cockpit.navigator.status.level is not Level.ERROR
        count = round(self.random.choice([0.05, 0.15, 0.5, 1.5, 3]) / STEP)
        cockpit.run(count * STEP)
        if self.stopped:
            assert cockpit.plans == plans
        if at_ease and self.corridor and count > 30:  # or else it has said so
            assert inside(cockpit.positions[30 - count :], *self.corridor)


@pytest.mark.parametrize("shoves", [0, 2])
@pytest.mark.parametrize("seed", range(8))
def test_no_sequence_of_events_gives_a_wild_setpoint_or_wedges_the_pilot(seed, shoves):
    chaos = Chaos(seed, shoves)
    cockpit = chaos.cockpit
    for _ in range(40):
        chaos.step()
    chaos.start()
    cockpit.send("corridor", kit.boxes())
    cockpit.send("goal_pose", kit.goal((1, 2, 3)))
    cockpit.run(3)
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((1, 2, 3))
    assert np.isfinite(cockpit.states).all() and cockpit.speeds.max() <= max(SPEEDS) + 1e-4
    if not shoves:
        cockpit.assert_smooth_within(speed=max(SPEEDS))
