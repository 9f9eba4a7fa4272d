"""Keep compiled kernels on disk, where neither an edit, damage nor a second process can spoil them.

Numba's own cache checks only the file that defines a kernel, trusts whatever bytes it reads, and
keeps an index that two processes can write at once. Here each version of a kernel is one file. Its
name is a digest of all that the machine code depends on, and it begins with its own checksum.
"""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult

PACKAGE = "bilevel_planner"
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rf"^from {PACKAGE}([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger(PACKAGE)


class KernelCache:
    """Takes the place of a Numba dispatcher's cache, and has the methods that it calls."""

    def __init__(self, function: Callable[..., Any], source: Path) -> None:
        self._function, self._digest = function, source_digest(source)

    @property
    def cache_path(self) -> str:
        return str(writable_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in _folders()[0]:
            if payload := _read_checked(folder / name):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        folder = writable_folder()
        if folder and not compiled.library.has_dynamic_globals:  # which are this process's alone
            path = folder / self._file_name(signature, compiled.codegen)
            _write_checked(path, serialize.dumps(compiled._reduce()))

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        identity = (
            *(function.__module__, function.__code__.co_firstlineno, serialize.dumps(closure)),
            *(str(signature), codegen.magic_tuple(), numba.config.BOUNDSCHECK),
            *(sys.implementation.cache_tag, numba.__version__, np.__version__),
        )
        version = hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
        return f"{self._digest}/{function.__name__}-{version}.kernel"


def _read_checked(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        _log.warning("The compiled kernel %s is damaged, so it is being rebuilt.", path)
        return None
    return payload


def _write_checked(path: Path, payload: bytes) -> None:
    """Put a whole file in place at once, so that a reader never sees a part of it."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(path)
    except OSError as error:  # a full disk must not keep a vehicle from flying
        _log.warning("Cannot keep the compiled kernel %s: %s", path, error.strerror)
        with contextlib.suppress(OSError):
            draft.unlink()


def writable_folder() -> Path | None:
    """Return the folder in which new kernels are kept."""
    return _folders()[1]


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """Return the folders to read, and the last of them, which is the first that can be written.

    Those before it may hold kernels that were compiled ahead into a read-only image.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = []
    for parent in filter(None, (numba.config.CACHE_DIR, home, _ROOT / "__pycache__")):
        folders.append(folder := Path(parent, PACKAGE))
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folders, folder
    return folders, None


def source_of(module: str) -> Path | None:
    """Return the file of one of this package's modules."""
    package, *parts = module.split(".")
    path = _ROOT.joinpath(*parts).with_suffix(".py")
    return path if package == PACKAGE and path.is_file() else None


@cache
def source_digest(path: Path) -> str:
    """Return a digest of a module's source and of all that it imports from this package."""
    seen, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in seen:
            seen.add(file)
            waiting += _source(file)[1]
    return hashlib.sha256(b"".join(_source(file)[0] for file in sorted(seen))).hexdigest()[:16]


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's contents, and the files of this package that it imports."""
    text = path.read_bytes()
    files = []
    for module, names in _IMPORT.findall(text.decode()):
        base = _ROOT.joinpath(*module.split("."))
        files += [base.with_suffix(".py"), *(base / f"{n}.py" for n in re.findall(r"\w+", names))]
    return text, [file for file in files if file.is_file()]
