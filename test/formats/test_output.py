import os
import stat

import pytest

from bilevel_planner.formats.output import replacing


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text("old")
    return path


def test_the_old_file_stays_until_the_new_one_is_whole_and_passes_on_its_mode(old):
    old.chmod(0o640)
    with replacing(old) as draft:
        draft.write_text("new")
        assert old.read_text() == "old"
    assert old.read_text() == "new"
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(old, failure):
    with pytest.raises(failure), replacing(old) as draft:
        draft.write_text("half")
        raise failure
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_link_is_followed_and_missing_folders_are_made(old):
    (link := old.with_name("latest")).symlink_to(old)
    for path in (link, old.parent / "a/b/plan.json"):
        with replacing(path) as draft:
            draft.write_text("new")
        assert path.read_text() == "new"
    assert link.is_symlink()


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with replacing(pipe) as draft:
        assert draft == pipe
    assert pipe.is_fifo()


def test_an_error_names_the_path_that_was_asked_for(old):
    with pytest.raises(OSError) as caught, replacing(old / "inside"):
        pass
    assert caught.value.filename == str(old / "inside")
