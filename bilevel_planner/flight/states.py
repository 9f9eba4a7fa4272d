"""The states of the flight logic, and every transition between them."""

from __future__ import annotations

from enum import Enum, auto


class FlightState(Enum):
    WAITING = auto()  # holding, as it lacks something that a flight needs
    IDLE = auto()  # holding, with no route
    FLYING = auto()  # on a plan, which may be slowed or paused for a vehicle that lags
    ARRIVED = auto()  # holding, as the route is finished
    BRAKING = auto()  # coming to rest, but free to go on as soon as it can
    BLOCKED = auto()  # holding, as the route has no plan
    STOPPING = auto()  # coming to rest, to stay there
    STOPPED = auto()  # holding until `start` is called

    @property
    def label(self) -> str:
        """The name in `status`, where both ways of coming to rest are called braking."""
        return "braking" if self is FlightState.STOPPING else self.name.lower()


class FlightEvent(Enum):
    START = auto()  # the service was called
    STOP = auto()  # the service was called, control was lost, or a fault acts as a stop
    LACK = auto()  # something that a flight needs is missing
    READY = auto()  # nothing is missing
    PLAN = auto()  # a plan for the route was handed over
    NO_WAY = auto()  # there is a route, but no plan for it that keeps the rules
    NO_ROUTE = auto()  # there is no route
    REST = auto()  # the reference has come to rest short of the goal
    ARRIVE = auto()  # the reference has come to rest at the goal


_S, _E = FlightState, FlightEvent
TRANSITIONS = {
    _S.WAITING: {_E.STOP: _S.STOPPED, _E.READY: _S.IDLE},
    _S.IDLE: {_E.STOP: _S.STOPPED, _E.LACK: _S.WAITING, _E.PLAN: _S.FLYING, _E.NO_WAY: _S.BLOCKED},
    _S.FLYING: {
        _E.STOP: _S.STOPPING,
        _E.LACK: _S.BRAKING,
        _E.PLAN: _S.FLYING,
        _E.NO_WAY: _S.BRAKING,
        _E.NO_ROUTE: _S.BRAKING,
        _E.REST: _S.BLOCKED,
        _E.ARRIVE: _S.ARRIVED,
    },
    _S.ARRIVED: {
        _E.STOP: _S.STOPPED,
        _E.LACK: _S.WAITING,
        _E.PLAN: _S.FLYING,
        _E.NO_ROUTE: _S.IDLE,
    },
    _S.BRAKING: {
        _E.STOP: _S.STOPPING,
        _E.PLAN: _S.FLYING,
        _E.REST: _S.BLOCKED,
        _E.ARRIVE: _S.ARRIVED,
    },
    _S.BLOCKED: {
        _E.STOP: _S.STOPPED,
        _E.LACK: _S.WAITING,
        _E.PLAN: _S.FLYING,
        _E.NO_ROUTE: _S.IDLE,
    },
    _S.STOPPING: {_E.START: _S.BRAKING, _E.REST: _S.STOPPED, _E.ARRIVE: _S.STOPPED},
    _S.STOPPED: {_E.START: _S.WAITING},
}
"""An event that a state does not list leaves it as it is. A state that lists no PLAN makes none."""
