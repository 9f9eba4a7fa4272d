"""Keep a landed vehicle on the ground until it is asked to climb.

PX4 takes off for a single setpoint above its estimate, even if only noise has put it there. So a
hold on the ground is sent as a point below the ground. That is done in every mode, because PX4
follows a change of mode before we hear of it.
"""

from __future__ import annotations

from bilevel_planner.autopilot.targets import Target
from bilevel_planner.autopilot.telemetry import Estimate, Landed
from bilevel_planner.vectors import Triple

_GROUND_BAND = 1.0  # m; a hold no higher than this above a landed vehicle is no request to climb
_PRESS_DOWN = 0.5  # m below its estimate that such a vehicle is sent


class GroundHold:
    """A hold that was once on the ground stays so, as the estimate can drift by over a metre."""

    def __init__(self) -> None:
        self._hold: Triple | None = None

    def steer(self, target: Target, asked: Triple, estimate: Estimate, landed: Landed) -> Target:
        """Return what to send. `asked` is the planner's own position, which no reset shifts."""
        x, y, z = estimate.position
        if not target.at_rest or asked != self._hold or landed is Landed.IN_AIR:
            self._hold = None
        if landed is not Landed.ON_GROUND:
            return target
        if target.at_rest and target.position[2] < z + _GROUND_BAND:
            self._hold = asked
        return target if self._hold is None else target._replace(position=(x, y, z - _PRESS_DOWN))
