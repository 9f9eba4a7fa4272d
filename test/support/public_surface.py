"""Describe all that users' programs can depend on, as plain data that two versions can compare.

At a release, record it with a sourced ROS 2:

    PYTHONPATH=.:test python -m support.public_surface test/fixtures/release_VERSION/surface.yaml
"""

import argparse
import dataclasses
import inspect
import re
import runpy
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import yaml

import bilevel_planner
from bilevel_planner.cli.arguments import parser

CHECKOUT = Path(bilevel_planner.__file__).parents[1]
_OPERATORS = ("__call__", "__bool__", "__len__", "__iter__", "__getitem__", "__contains__")
_NEEDED_PARAMETERS = {"scenario_node": {"scenario": str(CHECKOUT / "config" / "demo.yaml")}}


def signature(function):
    """Return each parameter as `name`, or as `name=default` if it has one."""
    found = {"positional": [], "keyword": []}
    for parameter in inspect.signature(function).parameters.values():
        text = str(parameter.replace(annotation=parameter.empty))
        text = re.sub(r"=[A-Z]\w+\(.*", "=<object>", text)  # whose class may gain fields
        if parameter.name != "self":
            found["keyword" if parameter.kind == parameter.KEYWORD_ONLY else "positional"] += [text]
    return found


def _class(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bilevel_planner")]
    names = {name for base in ours for name in vars(base) if name[0] != "_" or name in _OPERATORS}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    methods = {name for name in names if callable(getattr(kind, name, None))}
    bases = [base for base in kind.__mro__[1:-1] if base not in ours or _is_public(base)]
    return {
        "bases": [base.__name__ for base in bases],
        "call": signature(kind),
        "attributes": sorted(names - methods),
        "methods": {name: signature(getattr(kind, name)) for name in sorted(methods)},
    }


def _is_public(kind):
    return kind.__name__ in bilevel_planner.__all__


def library():
    values = {name: getattr(bilevel_planner, name) for name in bilevel_planner.__all__}
    return {
        name: _class(value) if inspect.isclass(value) else {"call": signature(value)}
        for name, value in values.items()
    }


def _command(command):
    def describe(action):
        return {
            "values": action.nargs,
            "type": getattr(action.type, "__name__", None),
            "default": str(action.default),
            **({"choices": list(action.choices)} if action.choices else {}),
        }

    def operand(action):
        return action.metavar if action.required else f"{action.metavar}=None"

    actions = command._actions
    return {
        "positional": [operand(action) for action in actions if not action.option_strings],
        "required": [
            action.option_strings[-1]
            for action in actions
            if action.required and action.option_strings
        ],
        "flags": {flag: describe(action) for action in actions for flag in action.option_strings},
    }


def commands():
    (group,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {name: _command(command) for name, command in group.choices.items()}


def setup_arguments():
    with mock.patch("setuptools.setup") as setup:
        runpy.run_path(str(CHECKOUT / "setup.py"))
    return setup.call_args.kwargs


def package():
    given = setup_arguments()
    return {
        "executables": [line.split()[0] for line in given["entry_points"]["console_scripts"]],
        "extras": list(given["extras_require"]),
        "files": sorted(
            str(path.relative_to(CHECKOUT))
            for pattern in ("launch/*.launch.py", "config/*.*")
            for path in CHECKOUT.glob(pattern)
        ),
        "make": re.search(r"^\.PHONY:(.*)", (CHECKOUT / "Makefile").read_text(), re.M)[1].split(),
    }


def launch_files():
    """Return each launch file's arguments, with their defaults. It needs launch_ros."""
    from launch import LaunchContext

    def default(argument, context):
        if argument.default_value is None:
            return None
        argument.visit(context)
        return context.launch_configurations[argument.name]

    found = {}
    with mock.patch("bilevel_planner.ros.launching.get_package_share_directory", return_value=""):
        for path in sorted(CHECKOUT.glob("launch/*.launch.py")):
            description = runpy.run_path(str(path))["generate_launch_description"]()
            context = LaunchContext()
            defaults = {a.name: default(a, context) for a in description.get_launch_arguments()}
            required = [name for name, value in defaults.items() if value is None]
            found[path.name] = {"arguments": defaults, "required": required}
    return found


def start_node(graph, name):
    graph.start(name, _NEEDED_PARAMETERS.get(name))


def parameters(graph, node, names):
    """Return the values that a running node has for some parameters; None for an unknown one."""
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    values = graph.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    values = [parameter_value_to_python(value) for value in values.values] or [None] * len(names)
    return dict(zip(names, values, strict=True))


def node(graph, name):
    """Return what a running node shows on the ROS graph, which can take a moment to fill."""
    from rcl_interfaces.srv import ListParameters

    def endpoints(topics, details):
        return {
            topic: sorted(
                {
                    f"{end.topic_type} {end.qos_profile.reliability.short_key} "
                    f"{end.qos_profile.durability.short_key}"
                    for end in details(topic)
                    if end.node_name == name
                }
            )
            for topic, _ in topics
            if topic not in ("/parameter_events", "/rosout")
        }

    names = graph.call(ListParameters, f"{name}/list_parameters").result.names
    of_rclpy = ("start_type_description_service", *_NEEDED_PARAMETERS.get(name, ()))
    tester = graph.node
    graph.wait(lambda: name in tester.get_node_names(), name)
    return {
        "publishes": endpoints(
            tester.get_publisher_names_and_types_by_node(name, "/"),
            tester.get_publishers_info_by_topic,
        ),
        "subscribes": dict(tester.get_subscriber_names_and_types_by_node(name, "/")),
        "services": {
            service: kinds
            for service, kinds in tester.get_service_names_and_types_by_node(name, "/")
            if not service.startswith(f"/{name}/")
        },
        "parameters": parameters(graph, name, [n for n in names if n not in of_rclpy]),
    }


def breaks(old, new, path=()):
    """Yield each way in which a program that was written for `old` could fail on `new`."""
    where, key = ": ".join(map(str, path)), path[-1] if path else None
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old:
            if name in new:
                yield from breaks(old[name], new[name], (*path, name))
            else:
                yield f"{where}: {name} is gone"
    elif key in ("positional", "keyword"):
        kept = new[: len(old)] if key == "positional" else [p for p in new if _among(p, old)]
        added = [p for p in new if p not in kept]
        same = len(kept) == len(old) and all(
            _among(p, [old[i]] if key == "positional" else old) for i, p in enumerate(kept)
        )
        if not same or not all("=" in p or "*" in p for p in added):
            yield f"{where}: was {old}, and is {new}"
    elif key == "required":
        yield from (f"{where}: {item} is new" for item in new if item not in old)
    elif isinstance(old, list) and all(isinstance(item, str) for item in old):
        yield from (f"{where}: {item} is gone" for item in old if item not in new)
    elif old != new:
        yield f"{where}: was {old!r}, and is {new!r}"


def _among(parameter, old):
    """Return whether a parameter is one of the old ones. It may have gained a default."""
    return parameter in old or parameter.partition("=")[0] in old


def _record(path):
    from support.ros_support import Graph

    names = [name for name in package()["executables"] if name.endswith("_node")]
    with ExitStack() as stack:
        graph = Graph(stack, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        for name in names:
            start_node(graph, name)
        nodes = {name: node(graph, name) for name in names}
    parts = {"library": library(), "commands": commands(), "package": package()}
    parts |= {"launch_files": launch_files(), "nodes": nodes}
    Path(path).write_text(yaml.safe_dump(parts, default_flow_style=None, width=200))


if __name__ == "__main__":
    _record(sys.argv[1])
