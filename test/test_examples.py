"""What a newcomer tries first: the examples, and the samples in the manual."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT, oracle

from bilevel_planner import load_plan, load_problem, plan
from bilevel_planner.cli.main import main


def blocks(page, language):
    text = (ROOT / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").iterdir()), ids=lambda p: p.name)
def test_an_example_plans_soundly_and_its_plan_file_reads_back_unchanged(example, tmp_path):
    output, problem = str(tmp_path / "plan.json"), load_problem(example)
    assert main(["plan", str(example), "-o", output]) == 0
    written, stored = json.loads(Path(output).read_text()), load_plan(output)
    assert written["status"] == "optimal"
    assert oracle.faults(problem.to_dict(), written) == []
    assert stored.to_dict() == written
    assert stored == replace(plan(problem), solve_seconds=stored.solve_seconds)
    assert main(["check", str(example), output]) == 0


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert main(["plan", "examples/corridor.yaml", "-o", "plan.json"]) == 0
    capsys.readouterr()
    for block in blocks(page, "python"):
        exec(block, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("language", ["yaml", "csv"])
def test_the_manuals_problems_plan(tmp_path, language):
    path = tmp_path / f"problem.{language}"
    found = blocks("docs/problem-files.md", language)
    assert found
    for block in found:
        path.write_text(block, "utf-8")
        problem = load_problem(path)
        assert oracle.faults(problem.to_dict(), plan(problem).to_dict()) == []
