"""Problem files and plan files as people save them."""

import io
import json
import math
import os
import pickle
import threading

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from bilevel_planner import InvalidProblem, Problem, load_plan, load_problem
from bilevel_planner.formats import file_limits
from bilevel_planner.formats.documents import load_document, parse_document
from bilevel_planner.formats.plan_file import write_plan

DATA = {
    "start": [0, 0, 1],
    "waypoints": [[2, -0.5, 1.5], {"region": {"center": [5, 0, 1], "radius": 0.001}}],
    "goal": [5, 6, 1],
    "limits": {"speed": 3},
}
YAML = """\
# Übung für die Halle
start: [0, 0, 1]
waypoints:
  - [2, -0.5, 1.5]
  - region:
      center: [5, 0, 1]
      radius: 1e-3
goal: [5, 6, 1]
limits: {speed: 3}
"""
JSON = json.dumps(DATA, indent="\t")
SAVINGS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no-break spaces": lambda text: text.replace(": ", ":\u00a0").encode(),
    "minus sign": lambda text: text.replace("-0.5", "\u22120.5").encode(),
    "code fence": lambda text: f"```yaml\n{text}\n```\n".encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(contents, name="problem.yaml"):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return save


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    ("name", "text"), [("a.yaml", YAML), ("a.JSON", JSON), ("a.txt", YAML), ("a", JSON)]
)
def test_every_saving_gives_the_same_problem(saved, name, text, saving):
    assert load_problem(saved(SAVINGS[saving](text), name)) == Problem.from_dict(DATA)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("1e-3", 0.001), ("1E3", 1000), ("+.5", 0.5), ("2.", 2), ("-07", -7), ("09", 9)],
        *[("!!float 2", 2), ("-.inf", -math.inf), ("True", True), ("off", False), ("~", None)],
        *[("1:30", "1:30"), ("'3'", "3"), ("2024-01-02", "2024-01-02"), ("0x10", "0x10")],
    ],
)
def test_yaml_scalars(saved, text, value):
    assert load_document(saved(f"---\nkey: {text}\n---\n")) == {"key": value}


def test_anchors_and_merges_read_as_pyyaml_reads_them(saved):
    text = "a: &a {x: 1, y: &v [1, 2]}\nb: &b {x: 2, z: *v}\nc: {y: 3, <<: [*a, *b]}\nd: {<<: *b}"
    assert load_document(saved(text)) == yaml.safe_load(text)


WORDS = st.text("abcxyz", min_size=1, max_size=4)
TREES = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**15), 10**15) | st.floats(allow_nan=False) | WORDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=12,
)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(TREES, st.sampled_from([True, False, None]))
def test_whatever_pyyaml_writes_reads_back(data, flow):
    assert parse_document(yaml.safe_dump(data, default_flow_style=flow), ".yaml").data == data


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius", "raduis", r"line 7: waypoints\[1\].region.raduis: .*did you mean 'radius'"),
        ("1e-3", "-1", r"line 7: waypoints\[1\].region.radius: must not be negative"),
        ("-0.5", ".nan", r"line 4: waypoints\[0\]: must be finite"),
        ("limits", "start", "line 9: start: duplicate key; the first is on line 2"),
        ("speed: 3", "speed: 3, speed: 4", "line 9: limits.speed: duplicate key"),
        ("speed: 3", "speed: 010", "line 9: limits.speed: 010 is octal"),
        ("speed: 3", "speed: 1:30", "line 9: limits.speed: expected a number, got '1:30'"),
        ("{speed: 3}", "\n  speed:", "line 10: limits.speed: has no value"),
        ("{speed: 3}", "!!python/name:os.getcwd ''", "line 9: limits: the tag"),
        ("{speed: 3}", "&me [*me]", r"line 9: limits\[0\]: the alias 'me' has no anchor"),
        ("{speed: 3}", "{[1]: 2}", "line 9: limits: a key must be a name"),
        ("{speed: 3}", "{<<: 2}", "line 9: limits: only maps can be merged"),
        ("limits", "---\nlimits", "line 10: a second YAML document"),
        ("      radius", "\tradius", "line 7: is indented with a tab"),
        ("[5, 6, 1]", "[5, 6, 1", "line 9: not valid YAML: .* from line 8"),
        ("goal", "\x1bgoal", "line 8: has the control character U\\+001B"),
    ],
)
def test_a_slip_in_yaml_is_named_with_its_line(saved, old, new, message):
    with pytest.raises(InvalidProblem, match=f"problem.yaml, {message}"):
        load_problem(saved(YAML.replace(old, new)))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ('"limits": {"sped": 1}}', "limits.sped: unknown key; did you mean 'speed'"),
        ('"limits": {"speed": 1, "speed": 2}}', "limits.speed: duplicate key"),
        ('"clearance": NaN}', "clearance: must be finite"),
        ('"clearance": 1,}', "JSON allows no comma after the last item"),
        ("// a note\n}", "JSON has no comments"),
        ("'clearance': 1}", "JSON needs straight double quotes"),
        ('"corridor": [', "the file ends too soon"),
    ],
)
def test_a_slip_in_json_is_named_with_its_line(saved, rest, message):
    with pytest.raises(InvalidProblem, match=f"a.json, line 3: {message}"):
        load_problem(saved('{"start": [0, 0, 1],\n\t"goal": [1, 0, 1],\n\t' + rest, "a.json"))


def test_a_located_error_keeps_its_path_and_survives_pickling(saved):
    with pytest.raises(InvalidProblem) as caught:
        load_problem(saved(YAML.replace("speed: 3", "speed: 0")))
    assert caught.value.path == ("limits", "speed")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


BOMB = "a0: &a0 [1, 1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)
UNREADABLE = {
    "empty": ("a.yaml", " \n", "is empty"),
    "comments": ("a.yaml", "# nothing", "nothing but comments"),
    "workbook": ("a.xlsx", b"PK\x03\x04\x14\0", "save the sheet as CSV"),
    "binary": ("a.yaml", b"\x89PNG\0\0", "not a text file"),
    "cut utf-16": ("a.yaml", YAML.encode("utf-16")[:-1], "not valid UTF-16"),
    "a plan": ("a.json", '{"pieces": []}', "is a plan file"),
    "alias bomb": ("a.yaml", BOMB, "more values than the limit of .* with aliases expanded"),
    "deep yaml": ("a.yaml", "[" * 100_000, "nested deeper than the limit of 16"),
    "deep json": ("a.json", "[" * 100_000 + "]" * 100_000, "nested deeper than the limit of 16"),
    "long list": ("a.yaml", "waypoints:\n" + "- 1\n" * 60_000, "waypoints: .*limit of 50,000"),
    "many values": (
        "a.json",
        "[" + "1," * file_limits.MAX_VALUES + "1]",
        "more values than the limit",
    ),
    "long number": ("a.json", '{"start": [0, 0, ' + "9" * 5000 + "]}", "thousands of digits"),
}


@pytest.mark.parametrize("case", UNREADABLE)
def test_an_unreadable_file_is_refused_with_the_cause(saved, case):
    name, contents, message = UNREADABLE[case]
    with pytest.raises(InvalidProblem, match=message):
        load_problem(saved(contents, name))


@pytest.mark.parametrize(
    ("load", "most"),
    [(load_problem, file_limits.MAX_FILE_BYTES), (load_plan, file_limits.MAX_PLAN_BYTES)],
)
def test_a_file_that_is_missing_or_too_large_is_refused(tmp_path, load, most):
    path = tmp_path / "a.json"
    with pytest.raises(InvalidProblem, match=r"a\.json: cannot be read: No such file"):
        load(path)
    path.touch()
    os.truncate(path, most + 1)
    with pytest.raises(InvalidProblem, match=f"larger than the limit of {most // 10**6} MB"):
        load(path)


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[YAML.encode()], daemon=True)
    writer.start()
    assert load_problem(pipe) == Problem.from_dict(DATA)


# Every later release must open these two files. Never regenerate them.
PROBLEM_V1 = ROOT / "test/fixtures/problem_v1.yaml"
PLAN_V1 = ROOT / "test/fixtures/plan_v1.json"


def test_a_version_1_problem_file_opens_with_every_key_kept():
    expected = yaml.safe_load(PROBLEM_V1.read_text("utf-8"))
    assert {"version": 1, **load_problem(PROBLEM_V1).to_dict()} == expected


def test_a_version_1_plan_file_opens_and_is_written_back_unchanged():
    stored, file = load_plan(PLAN_V1), io.StringIO()
    write_plan(stored, file)
    assert json.loads(file.getvalue()) == json.loads(PLAN_V1.read_text("utf-8"))
    assert stored.trajectory([0, 2, 4])[:, 0].tolist() == [0, 2, 4]
    assert stored.trajectory(2, derivative=1)[0] == 1.875


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_saving_gives_the_same_plan(saved, saving):
    contents = SAVINGS[saving](PLAN_V1.read_text("utf-8"))
    assert load_plan(saved(contents, "plan.json")) == load_plan(PLAN_V1)


def test_a_plan_that_would_overflow_is_refused(saved):
    with pytest.raises(InvalidProblem, match=r"line 12: pieces\[0\]: has a term that grows"):
        load_plan(saved(PLAN_V1.read_text("utf-8").replace("0.625", "1e308"), "plan.json"))


def test_a_problem_is_not_taken_for_a_plan():
    with pytest.raises(InvalidProblem, match="is not a plan file"):
        load_plan(PROBLEM_V1)
