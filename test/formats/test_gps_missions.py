import json

import pytest

from bilevel_planner import InvalidProblem, load_plan, load_problem

TAKE_OFF = {"command": 22, "frame": 3, "params": [0, 0, 0, None, 52.1, 4.3, 10]}
PLAN = {"fileType": "Plan", "mission": {"items": [TAKE_OFF]}, "version": 1}
WAYPOINTS = "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t52.1\t4.3\t0\t1\n"
WAYPOINTS += "1\t0\t3\t22\t0\t0\t0\t0\t52.1\t4.3\t10\t1\n"


@pytest.mark.parametrize("load", [load_problem, load_plan])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("field.plan", json.dumps(PLAN, indent=4)),
        ("field.json", json.dumps(PLAN)),
        ("cut.plan", json.dumps(PLAN)[:40]),
        ("field.waypoints", WAYPOINTS),
        ("field.txt", WAYPOINTS.replace("\t", " ")),
        ("field.csv", WAYPOINTS.replace("\t", ",")),
        ("field.gpx", '<?xml version="1.0"?>\n<gpx><wpt lat="52.1" lon="4.3"/></gpx>'),
    ],
)
def test_a_gps_mission_is_named_with_what_to_do(tmp_path, load, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InvalidProblem, match=rf"{name}: is a GPS mission .* Convert .* x,y,z$"):
        load(tmp_path / name)


def test_a_table_that_was_converted_from_one_is_read(tmp_path):
    (path := tmp_path / "field.csv").write_text("# from QGC WPL 110\nx,y,z\n0,0,0\n0,0,10\n")
    assert load_problem(path).goal.position == (0, 0, 10)
