"""Compile kernels with Numba, and cache them where no edit can leave them stale.

Numba checks only the file that defines a cached function, not the files of what it calls or of the
constants that it froze. So each module's kernels are cached in a folder named after the source of
that module and of every module of this package that it imports, directly or not.
"""

from __future__ import annotations

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = "bilevel_planner"
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rf"^from {_PACKAGE}([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# No fastmath flag is set: they would remove NaN checks, or let results vary with alignment.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python may call. It releases the GIL and is cached on disk."""
    folder = _cache_folder(function.__module__)
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or before
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


def unchecked(function: F) -> F:
    """Return a way to call a kernel again with arguments of the same types as the last time.

    Checking the types of many arrays takes as long as a small kernel runs.
    """
    versions = list(dict.values(cast(Any, function).overloads))  # its own iterator hashes each key
    return cast(F, versions[0].entry_point) if len(versions) == 1 else function


def inner(function: F) -> F:
    """Compile a function that only kernels call, and that neither allocates nor returns arrays.

    It does no reference counting, which would cost more than the arithmetic in a short loop.
    """
    return _callee(function, forceinline=False)


def inlined(function: F) -> F:
    """Compile an `inner` function that is always merged into its callers."""
    return _callee(function, forceinline=True)


def _callee(function: F, forceinline: bool) -> F:
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": forceinline, **_OPTIONS}
    dispatcher = numba.njit(**options)(function)
    template = dispatcher.get_call_template
    # Numba would otherwise compile the function again for each constant that is passed to it.
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return cast(F, dispatcher)


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's contents, and the files of this package that it imports."""
    text = path.read_bytes()
    files = []
    for module, names in _IMPORT.findall(text.decode()):
        base = _ROOT.joinpath(*module.split("."))
        files += [base.with_suffix(".py"), *(base / f"{n}.py" for n in re.findall(r"\w+", names))]
    return text, [file for file in files if file.is_file()]


def source_digest(path: Path) -> str:
    """Return a digest of a module's source and of all that it imports from this package."""
    seen, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in seen:
            seen.add(file)
            waiting += _source(file)[1]
    return hashlib.sha256(b"".join(_source(file)[0] for file in sorted(seen))).hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (numba.config.CACHE_DIR, home, _ROOT / "__pycache__"):
        if not folder:
            continue
        root = Path(folder, _PACKAGE)
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@cache
def _cache_folder(module: str) -> str | None:
    root, path = _cache_root(), _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return str(root / source_digest(path)) if root and path.is_file() else None


class _Announcer(event.Listener):
    """Say once why the first plan is slow. Numba sends no event for a load from its cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            self.said = True
            later = "Later runs reuse the result."
            if _cache_root() is None:
                later = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
            logging.getLogger(_PACKAGE).warning(
                "Compiling the solver for this machine; this can take a minute. %s", later
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
