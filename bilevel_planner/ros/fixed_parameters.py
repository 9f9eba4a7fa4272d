"""Parameters that a small node reads once, as it starts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from bilevel_planner import checks
from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import Parameter


def read_parameters(node: Node, table: Mapping[str, Parameter]) -> dict[str, Any]:
    """Declare each parameter as read-only, and return their checked values."""
    values = {}
    for name, (default, check, text) in table.items():
        descriptor = ParameterDescriptor(description=text, read_only=True, dynamic_typing=True)
        value = node.declare_parameter(name, default, descriptor).value
        with exit_if_invalid(node):
            values[name] = checks.nested(check, value, name)
    return values


@contextmanager
def exit_if_invalid(node: Node) -> Iterator[None]:
    """Log why an input cannot be used, and exit with the status that the command line uses."""
    try:
        yield
    except (InvalidProblem, OSError) as error:
        node.get_logger().fatal(str(error))
        raise SystemExit(2) from None
