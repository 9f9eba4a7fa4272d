"""Write files so that a failed or interrupted run leaves the old ones untouched."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bilevel_planner.formats.source import FilePath


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a path to write to. What is there takes the place of `path` if the block succeeds.

    The yielded path has the same name as `path` and does not exist yet. A folder may be made there
    too, but never replaces one that has contents. Missing parent folders are made. A symbolic link
    is followed, and a device or a pipe is written to directly.
    """
    given = Path(path)
    is_stream = os.path.abspath(given).startswith(("/dev/std", "/dev/fd/"))
    if is_stream or (given.exists() and not (given.is_file() or given.is_dir())):
        yield given
        return
    target = Path(os.path.realpath(given))
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    with folder:
        draft = Path(folder.name, given.name)
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
        try:
            draft.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
