"""Compiling ahead. test/ros/test_after_ready.py shows that what it covers is enough."""

from bilevel_planner.cli.main import main
from bilevel_planner.compiled import cache
from bilevel_planner.solver.bilevel import kernels


def test_it_compiles_for_every_objective_and_says_where(capsys):
    assert main(["compile"]) == 0
    assert f"is compiled in {cache.writable_folder()}" in capsys.readouterr().err
    assert len(kernels.solve.signatures) >= 5  # four objectives, and yaw


def test_it_fails_if_the_result_could_not_be_kept(capsys, monkeypatch):
    monkeypatch.setattr(cache, "_folders", lambda: ([], None))
    assert main(["compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
