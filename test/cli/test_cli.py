import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, oracle
from support.recorded_flight import PARAMETERS, contents, write_inputs

from bilevel_planner import __version__, load_plan
from bilevel_planner.bags.replay import replay
from bilevel_planner.cli import commands, console, outputs
from bilevel_planner.cli.arguments import parser
from bilevel_planner.cli.main import main
from bilevel_planner.cli.request import requested
from bilevel_planner.sim import fly
from bilevel_planner.warm_up import warm_up

ELBOW = """\
start: [0, 0, 1]
goal: [5, 6, 1]
corridor:
  - {min: [-1, -1, 0], max: [6, 1, 2]}
  - {min: [4, -1, 0], max: [6, 7, 2]}
clearance: 0.25
limits: {speed: 3, acceleration: 4}
objective: {time_weight: 500}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds elbow.yaml; return its status, out and err."""
    warm_up()  # so that no message about compiling or progress depends on the machine
    monkeypatch.setattr(console, "LINE_DELAY", 3600)
    monkeypatch.chdir(tmp_path)
    Path("elbow.yaml").write_text(ELBOW)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    options = {"capture_output": True, "text": True, "timeout": 600, "cwd": ROOT}
    return subprocess.run(command, env=os.environ | environment, **options)


def test_the_plan_goes_to_standard_output_and_one_screen_to_standard_error(run):
    status, out, err = run("plan elbow.yaml")
    result = json.loads(out)
    assert status == 0
    assert oracle.faults(yaml.safe_load(ELBOW), result) == []
    assert f"{result['duration']:.3f} s" in err
    assert "solve time" in err
    peak = float(re.search(r" speed +([\d.]+) +3\.000 +m/s", err)[1])
    stored = oracle.curve_of(result)
    speeds = [sum(stored(i * result["duration"] / 2000, 1)[:3] ** 2) ** 0.5 for i in range(2001)]
    assert peak == pytest.approx(max(speeds), abs=0.005)
    assert 0.25 <= float(re.search(r"smallest clearance +([\d.]+) m", err)[1]) < 0.3
    assert len(err.splitlines()) <= 24
    assert max(map(len, err.splitlines())) <= 80


def test_quiet_with_files_prints_nothing(run):
    assert run("plan elbow.yaml -q -o out/p.json --samples s.csv --plot p.PNG") == (0, "", "")
    assert load_plan("out/p.json").status == "optimal"
    assert Path("s.csv").read_text().splitlines()[2].startswith("0.01,")
    assert Path("p.PNG").read_bytes().startswith(b"\x89PNG")


def test_samples_may_take_standard_output(run):
    _, out, _ = run("plan elbow.yaml --samples - --rate 2")
    assert [line.partition(",")[0] for line in out.splitlines()[:3]] == ["t", "0", "0.5"]
    assert "pieces" not in out


def test_flags_replace_their_keys_and_keep_the_others(run):
    _, out, _ = run("plan elbow.yaml --speed 1.5 --clearance 0.5 --derivative 3 --total-time 12")
    asked = yaml.safe_load(ELBOW) | {"clearance": 0.5, "limits": {"speed": 1.5, "acceleration": 4}}
    asked["objective"] = {"derivative": 3, "total_time": 12}
    assert oracle.faults(asked, json.loads(out)) == []
    assert json.loads(out)["duration"] == pytest.approx(12)


def test_the_flags_of_routes_reach_the_problem(run):
    Path("wall.xyz").write_text("1 5 1\n2 5 1\n")
    line = "plan elbow.yaml --tolerance 0.1 --drag 0.3 --fastest --map wall.xyz --unknown free"
    problem, _ = requested(parser().parse_args(line.split()))
    assert (problem.tolerance, problem.drag) == (0.1, 0.3)
    assert problem.objective.to_dict() == {"fastest": True}
    assert (problem.map.occupied_count, problem.map.unknown) == (2, "free")
    assert "wall.xyz is an input" in run(f"{line} --samples wall.xyz")[2]


def test_the_summary_gives_the_stray_and_yaw_and_a_large_stray_is_warned_of(run):
    Path("pad.csv").write_text("x,y,z,yaw_deg\n0,0,20,0\n100,0,20,\n100,0,0,90")
    line = "plan pad.csv --method heuristic"
    status, out, err = run(line)
    curve = oracle.curve_of(json.loads(out))
    poses = curve(np.linspace(0, curve.x[-1], 2001))
    stray = oracle.deviation(poses[:, :3], np.array([[0, 0, 20], [100, 0, 20], [100, 0, 0]]))
    assert float(re.search(r"largest stray +([\d.]+) m", err)[1]) == pytest.approx(stray, abs=0.02)
    assert re.search(r"yaw +0° to 90°, turning 90° in all", err)
    warning = re.search(r"Warning: the flight strays .* set max_deviation.*\n", err)[0]
    assert status == 0
    assert warning in run(f"{line} -q")[2]


def test_a_grid_path_with_no_plan_is_still_told_of_tolerance(run):
    Path("grid.csv").write_text(
        "".join(f"{(i + 1) // 2 / 10},{i // 2 / 10},1\n" for i in range(60))
    )
    status, _, err = run("plan grid.csv --speed 1 --total-time 1")
    assert status == 3
    assert "set a tolerance, such as 0.1 m" in err


def test_drag_reaches_the_samples_the_summary_and_the_simulated_vehicle(run, monkeypatch):
    flown = []
    monkeypatch.setattr(commands, "fly", lambda *a, **k: flown.append(k["drag"]) or fly(*a, **k))
    Path("leg.csv").write_text("0,0,1\n4,0,1")
    _, out, err = run("simulate leg.csv --drag 1 -o p.json --samples s.csv")
    rows = np.genfromtxt("s.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["thrust"], np.hypot(rows["ax"] + rows["vx"], 9.81))
    tilt = np.arctan(abs(rows["ax"] + rows["vx"]).max() / 9.81)
    assert float(re.search(r"tilt +([\d.]+)", err)[1]) == pytest.approx(tilt, abs=1e-3)
    assert flown == [1]
    assert float(re.search(r"([\d.]+) cm RMS", out)[1]) < 3


def test_the_method_budget_and_warm_start_reach_the_solver(run):
    Path("two.csv").write_text("id,x,y,z\na,0,0,1\na,1,0,1\nb,0,5,1\nb,1,5,1\n")
    result = json.loads(run("plan two.csv --vehicle b --method heuristic")[1])
    assert (result["method"], result["pieces"][0]["y"][0]) == ("heuristic", 5)
    run("plan elbow.yaml -o p.json")
    best = load_plan("p.json")
    assert "stopped early" in run("plan elbow.yaml --max-steps 1 -o cold.json")[2]
    run("plan elbow.yaml --max-steps 1 --warm-start p.json -o p.json")
    assert load_plan("p.json").cost <= best.cost < load_plan("cold.json").cost


def test_check_passes_a_plan_and_refutes_it_under_a_lower_limit(run):
    run("plan elbow.yaml -o p.json")
    status, out, err = run("check elbow.yaml p.json")
    assert (status, err) == (0, "")
    assert out.startswith("Sound")
    assert re.search(r"smallest margin .* at [\d.]+ s", out)
    status, out, err = run("check elbow.yaml p.json --speed 2 --plot p.svg")
    assert status == 3
    assert out.startswith("NOT sound")
    assert "speed reaches" in err
    assert Path("p.svg").exists()


def test_simulate_reports_more_error_under_each_disturbance(run):
    def error(flags):
        status, out, _ = run(f"simulate elbow.yaml {flags}")
        assert status == 0
        return float(re.search(r"([\d.]+) cm RMS", out)[1])

    calm = error("--plot flight.png")
    assert calm < 3
    assert error("--wind -8 0 0") > calm < error("--mass-error 0.2")
    assert Path("flight.png").exists()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("plan missing.yaml", 2, "missing.yaml: cannot be read"),
        ("plan elbow.yaml --speed -1", 2, "error: --speed: must be positive"),
        ("plan elbow.yaml --thrust-max nan", 2, "error: --thrust-max: must be finite"),
        ("plan elbow.yaml --continuity 2", 2, "error: --continuity: must be one of 3, 4"),
        ("plan elbow.yaml --total-time 9 --time-weight 1", 2, "--total-time or --time-weight"),
        ("plan elbow.yaml --fastest --time-weight 1", 2, "--time-weight or --fastest"),
        ("plan elbow.yaml --tolerance -1", 2, "--tolerance: must not be negative"),
        ("plan elbow.yaml --drag nan", 2, "--drag: must be finite"),
        ("plan elbow.yaml --unknown free", 2, "--unknown: has no use without a map"),
        ("plan elbow.yaml --map none.pcd", 2, "error: none.pcd: cannot be read"),
        ("plan elbow.yaml --max-steps -1", 2, "--max-steps: must not be negative"),
        ("plan elbow.yaml --rate 10", 2, "--rate: has no use without --samples"),
        ("plan elbow.yaml --samples s.csv --rate 0", 2, "--rate: must be positive"),
        ("plan elbow.yaml --samples s.csv --rate 1e9", 2, "--rate: .* the limit is 2,000,000"),
        ("plan elbow.yaml --samples ./elbow.yaml", 2, "--samples: ./elbow.yaml is an input"),
        ("plan elbow.yaml --samples old.json", 2, "is given to --output too"),
        ("plan elbow.yaml --samples .", 2, "is a folder"),
        ("plan elbow.yaml --samples old.json/s.csv", 2, "cannot be written"),
        ("plan elbow.yaml --plot p.doc", 2, "--plot: p.doc must end in one of .png"),
        ("plan elbow.yaml -o plan.csv", 2, "which is JSON; see --samples"),
        ("plan elbow.yaml --crazyflie c.csv --continuity 4", 2, "--continuity: must be at most 3"),
        ("plan elbow.yaml --total-time 1", 3, "no sound plan: .*(speed|acceleration)"),
        ("plan elbow.yaml --clearance 1.5", 3, "no sound plan: "),
        ("simulate elbow.yaml --mass-error -1", 2, "--mass-error: is a fraction"),
        ("simulate elbow.yaml --wind 0 nan 0", 2, "--wind: must be finite"),
        ("replay bag --remap odom=x", 2, "--remap: expected FROM:=TO"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_no_file(run, line, status, message):
    Path("old.json").write_text("old")
    command, _, rest = line.partition(" ")
    found, out, err = run(f"{command} -o old.json {rest}")
    assert (found, out) == (status, "")
    assert re.search(message, err)
    assert Path("old.json").read_text() == "old"
    assert sorted(os.listdir()) == ["elbow.yaml", "old.json"]


def test_replay_passes_on_its_parameters_and_remappings_and_overwrites_no_bag(run):
    write_inputs(Path("in"), namespace="/uav")
    Path("p.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": PARAMETERS}}))
    line = "replay in -o out --params p.yaml --remap __ns:=/uav --remap trajectory:=/plan"
    assert run(line)[0] == 0
    replay("in", "expected", "p.yaml", {"__ns": "/uav", "trajectory": "/plan"})
    assert contents(Path("out")) == contents(Path("expected"))
    status, _, err = run(line)
    assert status == 2
    assert "out: exists" in err


def test_an_obstacle_is_given_its_line(run):
    Path("gap.yaml").write_text(ELBOW.replace("[4, -1, 0]", "[4, 2, 0]"))
    status, _, err = run("plan gap.yaml")
    assert status == 3
    assert "corridor[1] is on line 5" in err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_in_the_last_output_leaves_every_file_untouched(run, monkeypatch, number):
    def write_half(_, file):
        file.write("{")
        signal.raise_signal(number)

    monkeypatch.setattr(outputs, "write_plan", write_half)
    for name in ("p.json", "s.csv"):
        Path(name).write_text("old")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        assert run("plan elbow.yaml -o p.json --samples s.csv")[0] == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert Path("p.json").read_text() == Path("s.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["elbow.yaml", "p.json", "s.csv"]


@pytest.mark.parametrize(
    ("module", "line", "extra"),
    [("matplotlib", "plan elbow.yaml --plot p.png", "plots"), ("rosbags", "replay a -o b", "bags")],
)
def test_a_missing_extra_is_named(run, monkeypatch, module, line, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = run(line)
    assert status == 2
    assert f".[{extra}]" in err


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--version"], 0, f"bilevel-planner {__version__}"),
        (["plan", "--help"], 0, "examples:"),
        (["plan", "examples/corridor.yaml", "--tilt", "45", "--plot", "p.png"], 2, "at most pi"),
        (["simulate", "package.xml"], 2, "package.xml"),
    ],
)
def test_help_and_refusals_load_no_heavy_library_and_need_no_utf8(arguments, status, text):
    done = python("-X", "importtime", "-m", "bilevel_planner", *arguments, PYTHONIOENCODING="ascii")
    assert done.returncode == status
    assert text in done.stdout + done.stderr
    assert not re.search(r"\| +(numba|scipy|matplotlib|rclpy)\b", done.stderr)


def test_a_closed_pipe_ends_the_run_without_a_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "bilevel_planner", "plan", "examples/corridor.yaml"]
    with open(writer) as closed:
        done = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE, cwd=ROOT, timeout=600)
    assert done.returncode == 141
    assert b"Error" not in done.stderr


@pytest.mark.parametrize(("terminal", "text"), [(True, "Flying: 25% |#"), (False, "Flying: 25% 0")])
def test_long_work_shows_progress(monkeypatch, terminal, text):
    shown = threading.Event()

    class Screen(io.StringIO):
        def isatty(self):
            return terminal

        def flush(self):
            if text in self.getvalue():
                shown.set()

    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(console, "BAR_DELAY", 0.01)
    monkeypatch.setattr(console, "LINE_DELAY", 0.01)
    with console.progress("Flying", total=8) as meter:
        meter.add(2)
        assert shown.wait(60)


def test_control_characters_in_a_name_do_not_reach_the_terminal(run):
    assert "\\x1b[2J.yaml: cannot be read" in run("plan \x1b[2J.yaml")[2]


@pytest.mark.parametrize("command", ["plan", "check", "simulate", "replay"])
def test_every_flag_is_in_the_manual_and_every_example_parses(capsys, command):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text, manual = capsys.readouterr().out, (ROOT / "docs/command-line.md").read_text("utf-8")
    assert set(re.findall(r"--[a-z-]+", text)) <= set(re.findall(r"--[a-z-]+", manual))
    lines = re.findall(rf"^ +bilevel-planner ({command} [^>\n]*)", text + manual, re.MULTILINE)
    assert len(lines) >= 2
    for line in lines:
        assert parser().parse_args(shlex.split(line)).run.__name__ == f"run_{command}"
