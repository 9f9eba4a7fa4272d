"""The planner alone."""

from launch import Action, LaunchDescription

from bilevel_planner.ros.launching import Arguments, description


def actions(given: Arguments) -> list[Action]:
    return [given.node("planner_node")]


def generate_launch_description() -> LaunchDescription:
    return description(actions)
