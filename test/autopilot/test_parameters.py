from support import ROOT

from bilevel_planner.autopilot.parameters import FMU, MAVROS, PARAMETERS, SYSTEM_ID, URL
from bilevel_planner.flight.settings import sift

ALL = {**PARAMETERS, "url": URL, "system_id": SYSTEM_ID, "fmu": FMU, "mavros": MAVROS}


def test_the_planner_takes_none_of_them_for_a_misspelling_of_its_own():
    assert sift({name: item.check(item.default) for name, item in ALL.items()})[1] == {}


def test_the_manual_has_each_with_its_default():
    manual = (ROOT / "docs/autopilots.md").read_text("utf-8")
    for name, item in ALL.items():
        assert f"| `{name}` | {str(item.default).lower()} |" in manual
