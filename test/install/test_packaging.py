import ast
import runpy
import sys
from importlib.metadata import EntryPoint
from xml.etree import ElementTree

import pytest
from support import ROOT

import bilevel_planner

MANIFEST = ElementTree.parse(ROOT / "package.xml")
ROSDEP_KEYS = {
    **{
        name: f"python3-{name}"
        for name in ("matplotlib", "numba", "numpy", "scipy", "tqdm", "yaml")
    },
    "PIL": "python3-pil",
    "llvmlite": "python3-numba",
    "mpl_toolkits": "python3-matplotlib",
    "quadprog": "quadprog-pip",
    # rosbags brings its decompressors along.
    **dict.fromkeys(("rosbags", "lz4", "backports"), "python3-rosbags-pip"),
}
# Only mavlink_node needs the first, and it names the extra. The second comes with Python 3.14.
NOT_FROM_ROSDEP = {"pymavlink", "compression"}


def imported_packages():
    for path in [*ROOT.glob("bilevel_planner/**/*.py"), *ROOT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]


def test_package_xml_declares_all_that_is_imported():
    outside = set(imported_packages()) - sys.stdlib_module_names - {"bilevel_planner"}
    declared = {item.text for item in MANIFEST.findall("exec_depend")}
    assert {ROSDEP_KEYS.get(name, name) for name in outside - NOT_FROM_ROSDEP} <= declared


def test_package_xml_has_the_package_s_version():
    assert MANIFEST.findtext("version") == bilevel_planner.__version__


@pytest.mark.parametrize(
    "node", sorted(path.stem for path in ROOT.glob("bilevel_planner/ros/*_node.py"))
)
def test_each_node_is_installed_and_names_the_extra_without_ros(node, monkeypatch, capsys):
    given = {}
    monkeypatch.setattr(pytest.importorskip("setuptools"), "setup", given.update)
    runpy.run_path(str(ROOT / "setup.py"))
    scripts = dict(line.split(" = ") for line in given["entry_points"]["console_scripts"])
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert EntryPoint(node, scripts[node], "console_scripts").load()() == 2
    assert "'ros' extra" in capsys.readouterr().err
