"""Stop always stops, and stays where the plan was proved."""

import math
import threading

import numpy as np
import pytest
from support.cockpit import Cockpit, inside, kit
from support.message_kit import POINTS, SPHERE

from bilevel_planner import Hull, InvalidProblem, problem
from bilevel_planner.certificate import proof
from bilevel_planner.flight.braking import brakes
from bilevel_planner.flight.monitors.breach import BreachMonitor
from bilevel_planner.flight.planning import solving
from bilevel_planner.flight.status import Level

ANGLES = np.arange(0, 3.1, 0.05)
ARC = np.column_stack([10 * np.sin(ANGLES), 10 - 10 * np.cos(ANGLES), np.ones_like(ANGLES)])
BALLS = kit.markers(*(kit.marker(i, SPHERE, centre, [0.8] * 3) for i, centre in enumerate(ARC)))


def stop(cockpit):
    cockpit.navigator.stop()
    cockpit.tick()


def assert_rests_promptly(cockpit, cause, state="stopped", deceleration=3.0):
    first, speed = len(cockpit.states), cockpit.speeds[-1]
    cause(cockpit)
    cockpit.run_until(state)
    cockpit.assert_at_rest()
    distance = np.linalg.norm(np.diff(cockpit.positions[first - 1 :], axis=0), axis=1).sum()
    assert distance <= speed**2 / deceleration + 0.5 * speed + 0.5


@pytest.mark.parametrize(
    ("cause", "state"),
    [(stop, "stopped"), (lambda cockpit: cockpit.send("corridor", kit.boxes()), "waiting")],
    ids=["stop", "corridor cleared"],
)
@pytest.mark.parametrize("seconds", [1, 3, 4.5])
def test_it_slows_at_once_inside_small_cells(seconds, cause, state):
    cockpit = Cockpit({"limits.speed": 5, "require_corridor": True})
    cockpit.send("corridor", BALLS)
    cockpit.send("goal_pose", kit.goal(ARC[-1]))
    cockpit.run(seconds)
    assert cockpit.state == "flying"
    assert_rests_promptly(cockpit, cause, state)
    nearest = np.linalg.norm(cockpit.positions[:, None] - ARC, axis=2).min(axis=1)
    assert nearest.max() <= 0.4 + 1e-6 and "brake" not in cockpit.log
    cockpit.assert_smooth_within(speed=5)


@pytest.mark.parametrize("seconds", np.arange(1.5, 5, 0.3))
def test_a_brake_keeps_the_plans_floor(seconds):
    cockpit = Cockpit({"limits.speed": 4, "limits.descent_speed": 0}, odometry=False)
    cockpit.put((0, 0, 6))
    cockpit.odometry = True
    cockpit.send("waypoints", kit.path([(5, 0, 0.1), (12, 0, 3)]))
    cockpit.run(seconds)
    assert_rests_promptly(cockpit, stop)
    assert cockpit.positions[:, 2].min() >= -1e-6


@pytest.mark.parametrize(
    "limits", [{"jerk": 3}, {"body_rate": 0.4}, {"thrust_max": 10.2}, {"yaw_acceleration": 0.3}]
)
def test_a_brake_keeps_every_limit_with_drag(limits):
    parameters = {f"limits.{name}": value for name, value in limits.items()}
    cockpit = Cockpit(parameters | {"drag": 0.5, "heading": "forward"})
    cockpit.send("waypoints", kit.path([(8, 0, 1), (14, 8, 2), (14, 30, 2)]))
    cockpit.run(5)
    stop(cockpit)
    cockpit.run(4)
    assert cockpit.message == "stopped until start is called"
    _, velocity, acceleration, jerk, _ = cockpit.states[..., :3].transpose(1, 0, 2)
    force = acceleration + 0.5 * velocity + (0, 0, 9.81)
    thrust = np.linalg.norm(force, axis=1)
    peaks = {
        "jerk": np.linalg.norm(jerk, axis=1),
        "body_rate": np.linalg.norm(np.cross(force, jerk + 0.5 * acceleration), axis=1) / thrust**2,
        "thrust_max": thrust,
        "yaw_acceleration": np.abs(cockpit.states[:, 2, 3]),
    }
    assert all(peaks[name].max() <= limit * (1 + 1e-6) for name, limit in limits.items())


def test_a_corridor_with_too_many_faces_is_refused_and_stop_still_works():
    points = np.random.default_rng(0).normal(size=(450, 3))
    hull = Hull((30 * points / np.linalg.norm(points, axis=1)[:, None]).tolist())
    cockpit = Cockpit()
    cockpit.cruise()
    with pytest.raises(InvalidProblem, match="has over 200,000 faces"):
        cockpit.navigator.set_corridor((hull,) * 230)
    cockpit.run(0.2)
    assert_rests_promptly(cockpit, stop)


def test_such_a_corridor_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(problem, "MAX_CORRIDOR_FACES", 7)
    cockpit, corners = Cockpit(), [(-9, -9, -1), (30, 0, -1), (0, 30, -1), (0, 0, 30)]
    hulls = (kit.marker(i, POINTS, (0, 0, 0), (1, 1, 1), points=corners) for i in range(2))
    cockpit.send("corridor", kit.markers(*hulls))
    assert "refused corridor: corridor: has over 7 faces" in cockpit.message


@pytest.mark.parametrize(
    ("owner", "name"),
    [(BreachMonitor, "check"), (proof, "path_faults"), (brakes, "to_rest"), (solving, "plan")],
)
def test_no_error_of_ours_disables_stop(monkeypatch, owner, name):
    def broken(*_, **__):
        raise ZeroDivisionError

    hall = ((-1, -1, 0), (22, 1, 2))
    cockpit = Cockpit()
    cockpit.tolerates_errors = True
    cockpit.send("corridor", kit.boxes(hall))
    cockpit.cruise()
    monkeypatch.setattr(owner, name, broken)
    assert_rests_promptly(cockpit, stop)
    assert inside(cockpit.positions, hall)
    assert (cockpit.navigator.status.level is Level.ERROR) == (name != "plan")
    cockpit.assert_smooth_within()


def test_stop_does_not_wait_for_a_solve_nor_let_its_plan_take_over(monkeypatch):
    cockpit, solve, actions = Cockpit(), solving.plan, []
    cockpit.cruise()
    timeline = cockpit.navigator.timeline

    def interrupted(*arguments, **options):
        monkeypatch.undo()
        service = threading.Thread(target=lambda: actions.append(cockpit.navigator.interrupt()))
        service.start()
        service.join()
        assert timeline.latest.end < timeline.now() + 1.5
        return solve(*arguments, **options)

    monkeypatch.setattr(solving, "plan", interrupted)
    cockpit.send("goal_pose", kit.goal((9, 9, 1)))
    cockpit.run(0.05)
    actions.pop()()
    cockpit.run(2)
    assert (cockpit.state, cockpit.plans) == ("stopped", 1)
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    cockpit.assert_at_rest((9, 9, 1))
    cockpit.assert_smooth_within()


def test_start_during_a_brake_goes_on_without_coming_to_rest():
    cockpit = Cockpit()
    cockpit.cruise()
    stop(cockpit)
    cockpit.run(0.2)
    cockpit.navigator.start()
    cockpit.run_until("arrived")
    assert cockpit.speeds[400:800].min() > 0.1
    cockpit.assert_at_rest((20, 0, 1))
    cockpit.assert_smooth_within()


def test_a_brake_leaves_a_path_that_has_become_unsafe():
    cockpit = Cockpit({"limits.speed": 4})
    cockpit.send("waypoints", kit.path([(10, 0, 1), (14, 4, 1), (14, 14, 1)]))
    while cockpit.vehicle[0, 0] < 9:
        cockpit.run(0.05)
    (here, velocity), path = cockpit.vehicle[:, :3], cockpit.navigator.timeline.latest.path
    turn = (0, 0, math.sin(half := math.atan2(velocity[1], velocity[0]) / 2), math.cos(half))
    cockpit.send("corridor", kit.markers(kit.marker(0, 1, here, (16, 0.9, 2), turn)))
    cockpit.run_until("blocked")
    assert "cannot brake" not in cockpit.log
    places = path(np.linspace(0, path.duration, 3000))[:, :3]
    assert np.linalg.norm(places - cockpit.positions[-1], axis=1).min() > 0.05
    cockpit.assert_smooth_within(speed=4)
