"""The table of transitions, and the manual's lists."""

import re

from support import ROOT

from bilevel_planner.flight.braking.brakes import Brake
from bilevel_planner.flight.states import TRANSITIONS, FlightEvent, FlightState

MANUAL = (ROOT / "docs/flight.md").read_text("utf-8")
STOPPED = {FlightState.STOPPING, FlightState.STOPPED}


def test_stop_works_in_every_state_and_only_start_undoes_it():
    for state in FlightState:
        assert TRANSITIONS[state].get(FlightEvent.STOP, state) in STOPPED
    for state in STOPPED:
        leaving = [event for event, after in TRANSITIONS[state].items() if after not in STOPPED]
        assert leaving == [FlightEvent.START]


def test_the_manual_has_every_state_and_the_brakes_in_order():
    assert all(f"| `{state.label}` |" in MANUAL for state in FlightState)
    listed = re.findall(r"^\d\. \*\*(.*?)\.\*\*", MANUAL.partition("## Stopping")[2], re.MULTILINE)
    assert [name.lower() for name in listed] == [brake.value for brake in Brake]
