"""Waypoint tables as people save them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilevel_planner import InvalidProblem, load_problem
from bilevel_planner.formats.table.route import parse_table
from bilevel_planner.input_limits import MAX_WAYPOINTS

ROUTE = [(0, 0, 1), (1.5, -2, 1.1), (3, 4, 2)]
ROWS = "0,0,1\n1.5,-2,1.1\n3,4,2\n"
SPACED = ROWS.replace(",", " ")
SWAPPED = "1,0,0\n1.1,-2,1.5\n2,4,3\n"
MILLIMETRES = "0,0,1000\n1500,-2000,1100\n3000,4000,2000\n"
FLEET = "id,x,y,z\n7,0,0,1\n8,5,5,1\n7,1,0,1\n8,6,5,1\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", name="route.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_problem(tmp_path / name, **options)

    return load


def positions(problem):
    return [stop.position for stop in problem.stops]


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        SPACED,
        ROWS.replace(",", ", "),
        ROWS.replace(",", ",\t"),
        ROWS.replace("\n", ",,\r\n") + ",,,,\r\n",
        "  0\t 0   1\n1.5 -2\t\t1.1\n3 4 2",
        SPACED.replace(".", ","),
        "0;0;1\n1,5;-2;1,1\n3;4;2\n",
        'x,y,z\n"0","0","1"\n"1,5","-2","1,1"\n"3","4","2"',
        "sep=;\nx;y;z\n" + ROWS.replace(",", ";"),
        "Hall B\n\n" + ROWS,
        "Flown on 12 May 2024\n" + SPACED,
        "Waypoints in x, y, z\nOrigin,1,2,3\nZ,Y,X\n" + SWAPPED,
        "# a note\n0,0,1 # start\n\n// 9,9,9\n1.5,-2,1.1\n% old\n3,4,2",
        "# z y x\n" + SWAPPED,
        "# columns: z, y, x\n# by hand\n" + SWAPPED,
        "z, y, x\n" + SWAPPED.replace(",", " "),
        "#,z,y,x\n1,1,0,0\n2,1.1,-2,1.5\n3,2,4,3",
        ",x,y,z\n0,0,0,1\n1,1.5,-2,1.1\n2,3,4,2",
        "ID,x,y,z\n1,0,0,1\n2,1.5,-2,1.1\n3,3,4,2",
        'x,y,z,note\n0,0,1,"pad, # 1"\n1.5,-2,1.1\n3,4,2,end',
        "pos_x,Position.Y,z coordinate\n" + ROWS,
        "x[m],y_m,z (mm)\n0,0,1000\n1.5,-2,1100\n3,4,2000",
        "x (mm) y [mm] z/mm\n" + MILLIMETRES.replace(",", " "),
        "x in mm,y in mm,z (in mm)\n" + MILLIMETRES,
        "x,y,z\n-,-,-\n" + ROWS,
        "x,y,z\n(mm),(mm),(mm)\n" + MILLIMETRES,
    ],
)
def test_every_spelling_gives_the_same_route(load, text):
    assert positions(load(text)) == ROUTE
    assert positions(load(text, "utf-16", "route.txt")) == ROUTE


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 3), min_size=2, max_size=5),
    st.permutations(range(3)),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("  ", "."), ("\t", ",")]),
    st.sampled_from(["{}", '"{}"', " {}"]),
    st.booleans(),
)
def test_any_numbers_read_back_exactly(points, order, dialect, cell, trailing):
    separator, mark = dialect
    rows = [
        ["X[m]", "Y[m]", "Z[m]"],
        *([f"{v:.17e}".replace(".", mark) for v in p] for p in points),
    ]
    lines = [separator.join(cell.format(row[i]) for i in order) for row in rows]
    data = parse_table("".join(line + separator * trailing + "\n" for line in lines), None).data
    assert [
        stop["position"] for stop in (data["start"], *data["waypoints"], data["goal"])
    ] == points


@pytest.mark.parametrize(("yaw", "encoding"), [("yaw_deg", "utf-8"), ("Yaw (°)", "cp1252")])
def test_yaw_and_time_are_converted_and_may_be_empty(load, yaw, encoding):
    stops = load(f"t[ms],x,y,z,{yaw}\n0,0,0,1,90\n,1,0,1,\n2500,2,0,1,-180", encoding).stops
    assert [stop.time for stop in stops] == [0, None, 2.5]
    assert [stop.yaw for stop in stops] == [math.pi / 2, None, -math.pi]


def test_a_shifted_clock_and_unused_columns_are_mentioned(load, caplog):
    assert load("time,x,y,z,speed\n100,0,0,1,2\n103,1,0,1,2").goal.time == 3
    assert "counted from the first row's, which is 100 s" in caplog.text
    assert "not used: ['speed']" in caplog.text


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("leg_speed", "5"), ("Leg speed [m/s]", "5"), ("leg_speed_m_s", "5"), ("LegSpeed km/h", "18")],
)
def test_a_leg_speed_is_converted_and_may_be_empty(load, heading, cell):
    stops = load(f"x,y,z,{heading}\n0,0,1,\n1,0,1,{cell}\n2,0,1,").stops
    assert [stop.leg_speed for stop in stops] == [None, pytest.approx(5), None]


@pytest.mark.parametrize(("first", "mentioned"), [(2, False), (9, True)])
def test_the_first_rows_leg_speed_is_mentioned_unless_it_was_filled_in(
    load, caplog, first, mentioned
):
    assert load(f"x,y,z,leg_speed\n0,0,1,{first}\n1,0,1,2").goal.leg_speed == 2
    assert ("no leg ends there" in caplog.text) == mentioned


POSES = """\
1700000000.25 0 0 1 0 0 0 1
1700000001.5 1.5 -2 1.1 0.6 0 0 0.8
1700000004.0 3 4 2 0 1 0 0
"""


@pytest.mark.parametrize(
    "header",
    [
        "# timestamp tx ty tz qx qy qz qw\n",
        "# estimated trajectory\n# file: 'hall.bag'\n# timestamp tx ty tz qx qy qz qw\n",
        "#timestamp(s) tx ty tz qx qy qz qw\n",
        "timestamp,tx,ty,tz,qx,qy,qz,qw\n",
        "\x1b[32m# timestamp tx ty tz qx qy qz qw\x1b[0m\n",
        "",
    ],
)
def test_a_tum_pose_file_is_a_timed_path(load, header):
    problem = load(header + POSES, name="poses.txt")
    assert positions(problem) == ROUTE
    assert [stop.time for stop in problem.stops] == [0, 1.25, 3.75]
    assert [stop.yaw for stop in problem.stops] == [None] * 3
    assert load(header + POSES, name="poses.tum", ignore_times=True) == load(ROWS)


def test_ignored_times_need_not_make_sense(load):
    assert load("t,x,y,z\n5,0,0,1\n5,1.5,-2,1.1\nnoon,3,4,2", ignore_times=True) == load(ROWS)
    text = "start: [0, 0, 1]\nwaypoints: [{position: [1.5, -2, 1.1], time: 9}]\n"
    text += "goal: {position: [3, 4, 2], time: 1}"
    assert load(text, name="a.yaml", ignore_times=True) == load(ROWS)


def test_tx_is_not_the_position_beside_an_x(load):
    assert (
        positions(load("tx,ty,tz,x,y,z\n" + "".join(f"9,9,9,{r}\n" for r in ROWS.split()))) == ROUTE
    )


def test_one_vehicle_can_be_picked(load):
    assert positions(load(FLEET, vehicle="8")) == [(5, 5, 1), (6, 5, 1)]
    with pytest.raises(InvalidProblem, match=r"no vehicle '9'; it has \['7', '8'\]"):
        load(FLEET, vehicle="9")
    with pytest.raises(InvalidProblem, match="no vehicles to pick from"):
        load("start: [0, 0, 1]", name="a.yaml", vehicle="9")


def test_stated_units_settle_what_would_be_doubted(load):
    problem = load("x[m],y[m],z[m],yaw_rad\n47.39774,8.54559,10,0\n47.39801,8.54602,12,45")
    assert problem.goal.position == (47.39801, 8.54602, 12)
    assert problem.goal.yaw == 45


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,1,0\n1,0,1,2", "line 1: has 4 values and no header"),
        ("0,5,0,0,1,5\n1,5,0,0,1,5", "line 1: has 6 values .*decimal commas"),
        ("x,y,z\n0,0,1\n1,5,0,1", "line 3: has 4 values, but the header on line 1 has 3"),
        ("x,y,z,\n0,0,1,7\n1,0,1,8", "line 2: has 4 values"),
        ("x y z yaw t\n0 0 1 0 0\n1 0 1 2", "line 3: has 4 values"),
        ("x,y,z,,t\n0,0,1,7,0\n1,0,1,8,2", "line 2: has a value in column 4, which has no name"),
        ("0,0\n1,1", "line 1: needs x, y and z"),
        (FLEET, "the column 'id' lists 2 vehicles"),
        ("Drone ID,x,y,z\na,0,0,1\nb,1,0,1", "the column 'Drone ID' lists 2 vehicles"),
        ("x1,y1,z1,x2,y2,z2\n0,0,1,5,0,1\n1,0,1,6,0,1", "line 1: no column is named x"),
        ("x,y,z,X\n0,0,1,0\n1,0,1,0", "line 1: the columns 'x' and 'X' both give x"),
        ("lat,lon,alt\n" + ROWS, "line 1: the columns are latitude and longitude"),
        ("# Longitude Latitude Height\n" + SPACED, "line 1: the columns are latitude"),
        ("x[deg],y[deg],z[m]\n" + ROWS, "line 1: the column .* is latitude and longitude"),
        ("47.39774,8.54559,10\n47.39801,8.54602,12", "look like latitude and longitude"),
        ("north east down\n" + SPACED, "line 1: no column is named x or y or z"),
        ("N E D\n" + SPACED, "line 1: no column is named x or y or z"),
        ("x,y,z,heading\n0,0,1,0\n1,0,1,1", "line 1: 'heading' may be clockwise"),
        ("x,y,z,yaw\n0,0,1,0\n1,0,1,90", "line 3: a yaw of 90 looks like degrees"),
        ("x,y,z (mm)\n" + ROWS, "line 1: the unit of .* may or may not apply to 'x'"),
        ("x[m],y[m],z[yd]\n" + ROWS, "line 1: .*the unit 'yd' is not one of m, cm"),
        ("x[m],y[m],z[m]\nmm,mm,mm\n" + ROWS, "line 2: gives .* the second unit 'mm'"),
        ("# units: mm\n" + MILLIMETRES, "line 1: speaks of mm"),
        ("0\t0\t1\n1,250\t0\t1", "line 2: '1,250' may be 1250 or a decimal"),
        ("x_mm;y_mm;z_mm\n0;0;500\n1.250;0;500", "line 3: '1.250' may be 1250 or a decimal"),
        ("0;0;1,5\n1.250;0;1", "line 1: '1,5' has a comma, but '1.250' on line 2 has a point"),
        ("0;0;1\n1.250,5;0;1", "line 2: column 'x': .*without thousands separators"),
        ("n/a,0,1\n" + ROWS, "line 1: column 'x': expected a number, got 'n/a'"),
        ("nan nan nan\n" + SPACED, "line 1: column 'x': expected a number, got 'nan'"),
        ("x,y,z\n?,?,?\n" + ROWS, "line 2: column 'x': expected a number"),
        (ROWS + "#DIV/0!,0,1", "line 4: column 'x': expected a number, got '#DIV/0!'"),
        (ROWS + "#N/A,#N/A,#N/A", "line 4: column 'x': expected a number"),
        ("x,y,z\n" + ROWS + "1,,1", "line 5: column 'y': is empty"),
        ("x,y,z\n" + ROWS + "x,y,z\n" + ROWS, "line 5: column 'x': expected a number"),
        (ROWS + "x,y,z\n" + ROWS, "line 1: is a row above the header on line 4"),
        (ROWS + "1e999,0,1", "line 4: goal.position: must be finite"),
        ("x,y,z,t\n0,0,1,0\n\n1,0,1,2\n2,0,1,2\n3,0,1,4", r"line 5: waypoints\[1\].time: 2 s must"),
        ("x,y,z,leg_speed\n0,0,1,\n1,0,1,0", "line 3: goal.leg_speed: must be positive"),
        ("x,y,z,leg_speed_max\n0,0,1,\n1,0,1,2", "line 1: .*the unit 'max' is not one of m/s"),
        ("t,x,y,z\n1700000000000,0,0,1\n1700000000100,1,0,1", r"line 2: .*as in time\[ms\]"),
        ("0 0 0 1 5 5 5 5\n1 1 0 1 5 5 5 5", "line 1: has 8 values and no header"),
        ("x,y,z\n0,0,1", "line 2: is the only row"),
        ("x,y,z\n", "has no rows"),
        ("# nothing\n", "has no rows"),
        ("duration,x^0,x^1,y^0,y^1\n1,0,0,0,0", "line 1: this is a Crazyflie polynomial"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(load, text, message):
    with pytest.raises(InvalidProblem, match=message):
        load(text)


@pytest.mark.parametrize(
    ("line", "count", "message"),
    [
        ("0,0,1\n", MAX_WAYPOINTS + 3, "has 50,003 rows; the limit is 50,000 waypoints"),
        ("#\n", 1_000_000, "more lines than the limit of 200,000"),
        ("1,", 10_000, "line 1: is longer than the limit of 10,000"),
    ],
)
def test_a_table_past_a_limit_is_refused(load, line, count, message):
    with pytest.raises(InvalidProblem, match=message):
        load(line * count)


PARTS = [*'xyzt01,;.#"[]( \t\n\n', "yaw", "id", "mm", "x,y,z\n", "0,0,1\n", "1 2 3\n"]


@settings(max_examples=500, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(PARTS), max_size=25).map("".join))
def test_any_text_gives_stops_or_a_message(text):
    try:
        assert len(parse_table(text, None).data["goal"]["position"]) == 3
    except InvalidProblem as error:
        assert error.reason
