import math
import re

import pytest
import yaml
from support import ROOT

from bilevel_planner import InvalidProblem, Limits
from bilevel_planner.bags.parameter_file import load_settings
from bilevel_planner.flight.parameters import PARAMETERS
from bilevel_planner.flight.settings import Settings, sift
from bilevel_planner.limits import LIMITS
from bilevel_planner.regions import faces_of


def test_the_config_file_lists_every_parameter_at_its_default_under_a_comment():
    text = (ROOT / "config/planner.yaml").read_text("utf-8")
    listed = {}
    for name, value in yaml.safe_load(text)["/**"]["ros__parameters"].items():
        group = value if isinstance(value, dict) else {"": value}
        listed |= {f"{name}.{key}".rstrip("."): item for key, item in group.items()}
    assert listed == {name: item.default for name, item in PARAMETERS.items()}
    comments = re.sub(r"\n *#", "", text)
    assert all(item.description in comments for item in PARAMETERS.values())
    assert load_settings(ROOT / "config/planner.yaml").plans_like(Settings())


def test_every_limit_is_a_parameter_and_zero_lifts_it():
    assert Settings({f"limits.{name}": 0 for name in LIMITS}).limits == Limits()


def test_integers_serve_for_floats_and_bounds_may_be_open():
    settings = Settings({"limits.speed": 3, "bounds.max": [math.inf, math.inf, 4]})
    assert settings.limits.speed == 3.0
    assert faces_of(settings.bounds).tolist() == [[0, 0, 1, 4]]
    assert Settings().bounds is None


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"limits.speed": math.nan}, "limits.speed: must be finite"),
        ({"limits.speed": True}, "limits.speed: expected a number"),
        ({"limits.thrust_max": 5}, "limits.thrust_max: 5 must be above gravity"),
        ({"objective.continuity": 2}, "objective.continuity: must be one of 3, 4"),
        ({"objective.total_time": 5, "objective.time_weight": 5}, "not both"),
        ({"bounds.min": [0, 0, 2], "bounds.max": [1, 1, 1]}, "bounds: min must be below max in z"),
        ({"bounds.min": [0, 0]}, "bounds.min: expected three numbers"),
        ({"bounds.min": [math.inf, 0, 0]}, "bounds.min: must be finite"),
        ({"method": "fast"}, "method: must be one of newton"),
        ({"autostart": 1}, "autostart: expected true or false"),
        ({"frame_id": ""}, "frame_id: expected the name of a frame"),
        ({"setpoint_rate": 0}, "setpoint_rate: must be from 2 to 1000"),
        ({"max_solve_steps": 1.5}, "max_solve_steps: expected a whole number"),
    ],
)
def test_an_invalid_value_is_rejected_with_the_reason(changes, reason):
    with pytest.raises(InvalidProblem, match=reason):
        Settings(changes)


def test_sifting_keeps_the_valid_names_typos_and_ignores_other_nodes_parameters():
    given = {"objective.continuity": 2, "objective.derivative": 3, "clearance": -1}
    settings, rejected = sift(given | {"limits.sped": 1, "auto_start": False, "mass": 1})
    assert (settings.objective.continuity, settings["clearance"]) == (2, 0)
    assert rejected.keys() == {"clearance", "limits.speed", "autostart"}


@pytest.mark.parametrize(
    ("sections", "namespace", "speed"),
    [
        ({"planner_node": 5, "simulator_node": 6}, "", 5),
        ({"/**": 4, "/**/planner_node": 5}, "/a/b", 5),
        ({"/uav1/planner_node": 5}, "", 5),
        ({"/uav1/planner_node": 5, "/uav2/planner_node": 6}, "/uav2", 6),
        ({"/**": 4, "/*/planner_node": 5}, "", 4),
    ],
)
def test_a_parameter_file_gives_the_planners_sections(tmp_path, sections, namespace, speed):
    document = {name: {"ros__parameters": {"limits": {"speed": x}}} for name, x in sections.items()}
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(document))
    assert load_settings(tmp_path / "p.yaml", namespace).limits.speed == speed


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("limits: {speed: 1}", "has no ros__parameters"),
        ("/**: {ros__parameters: {limits.sped: 1}}", "did you mean 'limits.speed'"),
        ("{a: &p {planner_node: {ros__parameters: {}}}, b: *p}", "has /a/planner_node, /b/"),
    ],
)
def test_an_unusable_parameter_file_is_named(tmp_path, text, reason):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InvalidProblem, match=f"p.yaml.*{reason}"):
        load_settings(tmp_path / "p.yaml")
