"""The kernel cache notices edits and damage, and can be shared."""

import os
import subprocess
import sys

import numba
import pytest
from support import ROOT

from bilevel_planner.compiled import cache, jit


def test_the_digest_follows_imports_and_nothing_else(tmp_path, monkeypatch):
    (tmp_path / "part").mkdir()
    files = {
        "caller.py": "from bilevel_planner.part import (\n    callee,\n)\n",
        "part/callee.py": "from bilevel_planner.constants import SIZE\n",
        "constants.py": "SIZE = 1\n",
        "other.py": "SIZE = 1\n",
    }
    monkeypatch.setattr(cache, "_ROOT", tmp_path)

    def digest(edited=None):
        cache._source.cache_clear()
        for name, text in files.items():
            (tmp_path / name).write_text(text + "# edited\n" * (name == edited))
        return cache.source_digest.__wrapped__(tmp_path / "caller.py")

    assert digest("other.py") == digest()
    assert (
        len({digest(name) for name in (None, "caller.py", "part/callee.py", "constants.py")}) == 4
    )


def triple(x):
    return 3 * x


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that calls a new copy of a kernel, and says whether it was in the cache."""
    monkeypatch.setattr(cache, "_folders", lambda: ([tmp_path], tmp_path))
    monkeypatch.setattr(jit, "source_of", lambda _: ROOT / "bilevel_planner/errors.py")

    def load(argument=2):
        kernel = jit.kernel(triple)
        assert kernel(argument) == 3 * argument
        return bool(kernel.stats.cache_hits)

    return load


def test_each_signature_is_kept_apart(load):
    assert [load(2), load(2.5), load(2), load(2.5)] == [False, False, True, True]


def test_a_damaged_file_is_rebuilt(load, tmp_path, caplog):
    load()
    (file,) = tmp_path.rglob("*.kernel")
    whole = file.read_bytes()
    zeroed = [whole[:at] + bytes(512) + whole[at + 512 :] for at in (0, len(whole) // 2)]
    for damaged in (*zeroed, whole[:-1], b""):
        file.write_bytes(damaged)
        caplog.clear()
        assert not load() and "is damaged" in caplog.text
        assert load()


def test_a_cache_that_cannot_be_written_is_still_read(load, tmp_path, monkeypatch, caplog):
    load()
    (tmp_path / "full").touch()
    monkeypatch.setattr(cache, "_folders", lambda: ([tmp_path], tmp_path / "full"))
    assert load()
    assert not load(2.5) and "Cannot keep" in caplog.text


def test_folders_are_read_as_far_as_the_first_that_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "image").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "image"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    image, home = (tmp_path / name / "bilevel_planner" for name in ("image", "home"))
    assert cache._folders.__wrapped__() == ([image, home], home)


def test_processes_that_start_together_fill_one_cache(tmp_path):
    (tmp_path / "kernels.py").write_text(
        "import sys\n"
        "from pathlib import Path\n"
        "from bilevel_planner.compiled import jit\n"
        "jit.source_of = lambda _: Path(__file__)\n"
        "triple = jit.kernel(lambda x: 3 * x)\n"
        "for x in (2, 2.5, 1j)[:: int(sys.argv[1])]:\n"
        "    assert repr(triple(x)) == repr(3 * x)\n"
        "print(len(triple.stats.cache_hits))\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}

    def start(order):
        command = [sys.executable, tmp_path / "kernels.py", order]
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    for process in [start("1"), start("-1")]:
        process.communicate()
        assert process.returncode == 0
    assert start("1").communicate()[0] == "3\n"
