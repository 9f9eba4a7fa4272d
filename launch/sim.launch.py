"""The planner, the simulator and RViz, flying a problem file."""

from launch import Action, LaunchDescription
from launch.substitutions import LaunchConfiguration

from bilevel_planner.ros.launching import Arguments, argument, config_file, description
from bilevel_planner.ros.scenario import load_scenario


def actions(given: Arguments) -> list[Action]:
    path = given.path("scenario")
    scenario = load_scenario(path)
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
        argument("rviz", "true", "Start RViz."),
        argument(
            "publish_clock", LaunchConfiguration("use_sim_time"), "The simulator publishes /clock."
        ),
    )
