"""Random flights of the simulated vehicle, judged from their setpoints alone.

Nothing here asks the certificate or the flight logic what is right. A flight draws a vehicle,
limits and perhaps a corridor of small cells, and then requests, hand-overs and bad messages.
"""

import math

import numpy as np

from bilevel_planner import Ball, OrientedBox
from bilevel_planner.flight.route import Route, Waypoint
from support.cockpit import STEP, codec, kit
from support.simulated_cockpit import SimulatedCockpit

GRAVITY = 9.81
START = (0.0, 0.0, 2.0)
ROUNDING = 1e-5


class RandomFlight:
    """`fly` raises AssertionError if a promise is broken. `stops` says how near each stop came."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.limits = {
            "speed": random.uniform(1, 8),
            "acceleration": random.uniform(1.5, 8),
            "descent_speed": random.choice([0, 1.5]),
            "tilt": random.choice([0, 0.35, 0.6]),
            "jerk": random.choice([0, 0, 0, 15]),
            "body_rate": random.choice([0, 0, 0, 2]),
            "yaw_rate": 1.5,
        }
        self.drag, self.noise = random.choice([0, 0, 0.3]), random.choice([0, 0.05, 0.15])
        self.centres, self.radius, self.balls = None, 0.0, random.random() < 0.5
        parameters = {f"limits.{name}": float(value) for name, value in self.limits.items()}
        self.cockpit = SimulatedCockpit(
            parameters | {"drag": float(self.drag), "bounds.min": [-math.inf, -math.inf, -0.5]},
            START,
            drag=random.choice([0.15, 1.0, 2.0]),
            wind=tuple(random.normal(size=3) * (1, 1, 0)),
            ground=0.0,
            setpoint_delay=random.choice([0, 0.05, 0.3]),
            odom_delay=random.choice([0, 0.05, 0.3]),
            noise=self.noise,
            seed=seed,
        )
        self.stopped = False  # by a call or a hand-over, and not started since
        self.asked = False  # for a route that has not been seen to finish
        self.stops = []
        self._stop = None  # the step at which the reference was told to stop
        self._inside = False

    def fly(self):
        random = self.random
        if random.random() < 0.6:
            self.draw_corridor()
        self.run(0.3)
        self.route()
        events = [self.route, self.stop, self.stop, self.start, self.start, self.hand_over]
        events += [self.rubbish, self.dropout, self.stall]
        for _ in range(6):
            self.run(random.choice([0.05, 0.3, 1, 2, 4]))
            random.choice(events)()
        self.stop()
        while self.cockpit.state != "stopped":
            self.run(0.5)
        self.run(0.5)
        return self

    def draw_corridor(self):
        """Send up to 200 small cells along a curve that winds and climbs."""
        random, count = self.random, self.random.integers(5, 201)
        self.radius = random.uniform(0.25, 0.8)
        spacing = self.radius * random.uniform(0.6, 1.25)
        turns = spacing * np.repeat(random.normal(0, 0.25, 20), 10)[:count]
        heading = np.cumsum(turns) + random.uniform(0, math.tau)
        climb = 0.2 * np.sin(np.arange(count) * spacing / 3)
        steps = spacing * np.column_stack([np.cos(heading), np.sin(heading), climb])
        self.centres = START + np.cumsum(steps, axis=0) - steps[0]
        cells = [
            Ball(centre, self.radius) if self.balls else OrientedBox(centre, [2 * self.radius] * 3)
            for centre in self.centres
        ]
        self.cockpit.navigator.set_corridor(tuple(cells))

    def route(self):
        random = self.random
        if self.centres is None:
            points = random.uniform((-20, -20, 0.3), (20, 20, 5), (random.integers(1, 5), 3))
        else:
            points = self.centres[[random.integers(len(self.centres) // 2, len(self.centres))]]
        yaw = random.uniform(-3, 3) if random.random() < 0.3 else None
        route = Route(tuple(Waypoint(tuple(point), yaw) for point in points.tolist()))
        self.cockpit.navigator.set_route(route)
        self.asked = True

    def stop(self):
        self.cockpit.navigator.interrupt()()
        if not self.stopped:
            self._stop = len(self.cockpit._states) - 1
        self.stopped = True

    def start(self):
        self.cockpit.navigator.start()
        self.stopped, self._stop = False, None

    def hand_over(self):
        """The pilot takes over, perhaps flies off or lands, and hands back."""
        cockpit, random = self.cockpit, self.random
        self.stopped, self._stop, self._inside = True, None, False
        if random.random() < 0.2:
            cockpit.land()
            cockpit.commander.arm()
        else:
            velocity = random.normal(size=3) * (1, 1, 0.2) * random.integers(2)
            cockpit.commander.steer(tuple(velocity), random.normal())
            cockpit.run(0.05 * random.integers(1, 30))
        cockpit.commander.offboard()
        cockpit.tick()
        cockpit.run(0.05)
        _, seen = cockpit.simulator.odometry
        slack = 0.1 + 0.06 * math.hypot(*seen.velocity) + 0.5 * self.noise
        assert math.dist(cockpit._states[-1][0, :3], seen.position) < slack, "a hand-over jumps"

    def rubbish(self):
        topic, message = [
            ("waypoints", kit.path([(math.nan, 0, 0)])),
            ("goal_pose", kit.goal((1, 1, 1), frame="moon")),
            ("corridor", kit.markers()),
            ("odom", kit.odometry((0, math.inf, 0))),
            ("odom", kit.odometry((9, 9, 9), (6, 0, 0), stamp=self.cockpit.clock - 10**9)),
            ("odom", kit.odometry((9, 9, 9), stamp=self.cockpit.clock)),
        ][self.random.integers(6)]
        self.cockpit.topics.receive(topic, codec.encode(message))
        self.cockpit.topics.receive("safety_sets", self.random.bytes(40))
        self.cockpit.navigator.tick()

    def dropout(self):
        self.cockpit.odometry = False
        self.run(self.random.choice([0.1, 0.8]))
        self.cockpit.odometry = True

    def stall(self):
        """The setpoints stop reaching the vehicle for a while, so that it lags by any distance."""
        self.cockpit.obeys = False
        self.run(self.random.choice([0.5, 2]))
        self.cockpit.obeys = True

    def run(self, seconds):
        cockpit = self.cockpit
        first = max(len(cockpit._states) - 1, 0)
        for _ in range(round(seconds / 0.05)):
            arrived = cockpit.state == "arrived"
            cockpit.run(0.05)
            may_move = self._stop is not None or (self.asked and not self.stopped)
            assert may_move or not np.any(cockpit._states[-5:], axis=0)[1:].any(), "moves unasked"
            self.asked &= arrived or cockpit.state != "arrived"
            if self._stop is not None and cockpit.state == "stopped":
                self.judge_stop(np.array(cockpit._states[self._stop :]))
                self._stop = None
        states = np.array(cockpit._states[first:])
        self.judge_steps(states)
        self.judge_limits(states)
        self.judge_space(states[:, 0, :3], states[:, 1:].any(axis=(1, 2)))

    def judge_steps(self, states):
        """Each change of pose and of velocity must be the integral of its rate.

        The trapezoid rule needs its end correction where the rate bends sharply. That correction
        is wrong across a knot at which jerk jumps, so either of the two rules may explain a change.
        """
        for order, tolerance in enumerate((1e-4, 5e-3)):
            rate = states[:, order + 1]
            slip = np.diff(states[:, order], axis=0) - (rate[1:] + rate[:-1]) * STEP / 2
            corrected = slip + np.diff(states[:, order + 2], axis=0) * STEP**2 / 12
            assert np.minimum(abs(slip), abs(corrected)).max() < tolerance, (
                f"a step: {self.cockpit.message}"
            )

    def judge_limits(self, states):
        velocity, acceleration, jerk = (states[:, order, :3] for order in (1, 2, 3))
        force = acceleration + (0, 0, GRAVITY) + self.drag * velocity
        turning = np.cross(force, jerk + self.drag * acceleration)
        peaks = {
            "speed": np.linalg.norm(velocity, axis=1),
            "acceleration": np.linalg.norm(acceleration, axis=1),
            "descent_speed": -velocity[:, 2],
            "tilt": np.arctan2(np.linalg.norm(force[:, :2], axis=1), force[:, 2]),
            "jerk": np.linalg.norm(jerk, axis=1),
            "body_rate": np.linalg.norm(turning, axis=1) / (force**2).sum(axis=1),
            "yaw_rate": np.abs(states[:, 1, 3]),
        }
        for name, limit in self.limits.items():
            assert not limit or peaks[name].max() <= limit * (1 + ROUNDING), f"breaks {name}"

    def judge_space(self, positions, moving):
        """Once inside, the setpoint stays inside. Outside, it may only make its way back in."""
        outside = -0.5 - positions[:, 2]
        if self.centres is not None:
            offsets = positions[:, None] - self.centres
            sizes = np.linalg.norm(offsets, ord=2 if self.balls else np.inf, axis=2)
            outside = np.maximum(outside, sizes.min(axis=1) - self.radius)
        entered = np.logical_or.accumulate(outside <= 0) | self._inside
        assert (outside[entered] <= ROUNDING).all(), "leaves the corridor or the bounds"
        assert (outside[moving] <= 0.55).all(), "flies from far outside"
        self._inside = entered[-1]

    def judge_stop(self, states):
        """Check the distance to rest against v²/a + v·0.5 s + 0.5 m.

        Under a limit j on jerk, no brake can keep a reference that accelerates at A from gaining
        A²/2j, nor reach its full deceleration at once. There v and a allow for both.
        """
        limits, velocity, acceleration = self.limits, states[0, 1, :3], states[0, 2, :3]
        speed = math.hypot(*velocity)
        distance = np.linalg.norm(np.diff(states[:, 0, :3], axis=0), axis=1).sum()
        deceleration = min(limits["acceleration"], GRAVITY * math.tan(limits["tilt"] or 1.57))
        plain = allowed = speed**2 / deceleration + 0.5 * speed + 0.5
        jerk = min(limits["jerk"] or math.inf, GRAVITY * (limits["body_rate"] or math.inf))
        if jerk < math.inf and speed:
            peak = speed + max(velocity @ acceleration / speed, 0) ** 2 / (2 * jerk)
            seconds = peak / deceleration + min(deceleration / jerk, math.sqrt(peak / jerk))
            allowed = peak * seconds + 0.5 * peak + 0.5
        self.stops.append((speed, distance / plain, jerk < math.inf))
        assert distance <= allowed, f"from {speed:.2f} m/s in {distance:.2f} > {allowed:.2f} m"
