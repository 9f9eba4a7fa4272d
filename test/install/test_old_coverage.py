"""ROS machines have an old `coverage`, beside which a plain `import numba` fails."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

PROGRAM = """
import sys
{before}
from bilevel_planner import Problem, plan
print(plan(Problem([0, 0, 1], [3, 0, 1], limits={{"speed": 2}})).status)
import coverage
print(coverage.__version__, coverage is sys.modules["coverage"] is {same})
"""


def python_path_with_coverage(version):
    folder = Path(sys.prefix, "old-coverage", version)
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs coverage {version} in {folder}, where `make test` installs it")
    return os.pathsep.join(filter(None, [str(folder), str(ROOT), os.environ.get("PYTHONPATH")]))


@pytest.mark.parametrize(("version", "imported_first"), [("6.2", False), ("7.4.4", True)])
def test_it_plans_beside_an_old_coverage_and_leaves_that_usable(version, imported_first):
    program = PROGRAM.format(
        before="import coverage as earlier" if imported_first else "",
        same="earlier" if imported_first else "coverage",
    )
    environment = {**os.environ, "PYTHONPATH": python_path_with_coverage(version)}
    run = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert run.stdout.split() == ["optimal", version, "True"], run.stderr
