"""The kernel cache notices an edit to anything that a kernel uses."""

from bilevel_planner.compiled import jit


def test_the_digest_follows_imports_and_nothing_else(tmp_path, monkeypatch):
    (tmp_path / "part").mkdir()
    files = {
        "caller.py": "from bilevel_planner.part import (\n    callee,\n)\n",
        "part/callee.py": "from bilevel_planner.constants import SIZE\n",
        "constants.py": "SIZE = 1\n",
        "other.py": "SIZE = 1\n",
    }
    monkeypatch.setattr(jit, "_ROOT", tmp_path)

    def digest(edited=None):
        jit._source.cache_clear()
        for name, text in files.items():
            (tmp_path / name).write_text(text + "# edited\n" * (name == edited))
        return jit.source_digest(tmp_path / "caller.py")

    assert digest("other.py") == digest()
    assert (
        len({digest(name) for name in (None, "caller.py", "part/callee.py", "constants.py")}) == 4
    )
