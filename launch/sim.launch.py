"""The planner, the simulator and RViz, flying a problem file or a generated world."""

from launch import Action, LaunchDescription
from launch.substitutions import LaunchConfiguration

from bilevel_planner.ros.launching import Arguments, argument, config_file, description
from bilevel_planner.ros.scenario import load_scenario
from bilevel_planner.sim.worlds import NO_WORLD


def actions(given: Arguments) -> list[Action]:
    if not given["seed"].isdecimal():
        raise ValueError(f"seed must be a whole number, got {given['seed']!r}")
    path = given.path("scenario")
    if given["world"] != NO_WORLD and path == config_file("demo.yaml"):
        path = config_file("lidar.yaml")
    scenario = load_scenario(path).in_world(given["world"], int(given["seed"]))
    clock = {"publish_clock": given.flag("publish_clock")}
    return [
        given.node("planner_node", scenario.planner_parameters),
        given.node("simulator_node", {**scenario.simulator_parameters, **clock}),
        given.node("scenario_node", {"scenario": path}),
        *given.rviz(),
    ]


def generate_launch_description() -> LaunchDescription:
    return description(
        actions,
        argument("scenario", config_file("demo.yaml"), "Problem file or waypoint table to fly."),
        argument(
            "world", NO_WORLD, "forest or building: fly config/lidar.yaml through it by lidar."
        ),
        argument("seed", "0", "Which forest or building."),
        argument("rviz", "true", "Start RViz."),
        argument(
            "publish_clock", LaunchConfiguration("use_sim_time"), "The simulator publishes /clock."
        ),
    )
