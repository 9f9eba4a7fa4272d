"""The planner's table of parameters, declared on a node and checked at every change."""

from __future__ import annotations

import array
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from bilevel_planner.errors import InvalidProblem
from bilevel_planner.flight.parameters import PARAMETERS
from bilevel_planner.flight.settings import sift


class LiveParameters:
    """`rejected` holds the reason for each value given at start that has yet to be put right."""

    def __init__(
        self,
        node: Node,
        on_change: Callable[[], None],
        on_refusal: Callable[[str], None],
        moving: Callable[[], bool],
    ) -> None:
        self._on_change, self._on_refusal, self._moving = on_change, on_refusal, moving
        # rclpy has no public view of the overrides that match no declared name.
        given = {name: _plain(item) for name, item in node._parameter_overrides.items()}
        self.settings, self.rejected = sift(given)
        for name, item in PARAMETERS.items():
            # Dynamic typing lets `3` stand for `3.0`; the table checks the type instead.
            descriptor = ParameterDescriptor(description=item.description, dynamic_typing=True)
            value = self.settings[name]
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(self._set)

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {item.name: _plain(item) for item in parameters if item.name in PARAMETERS}
        try:
            settings = self.settings.changed(changes)
            if settings["frame_id"] != self.settings["frame_id"] and self._moving():
                raise InvalidProblem("cannot change in motion; call stop first", "frame_id")
            self.settings = settings
        except InvalidProblem as error:
            self._on_refusal(str(error))
            return SetParametersResult(successful=False, reason=str(error))
        self.rejected = {name: why for name, why in self.rejected.items() if name not in changes}
        self._on_change()
        return SetParametersResult(successful=True)


def _plain(parameter: Parameter) -> Any:
    value = parameter.value
    return value.tolist() if isinstance(value, array.array) else value
