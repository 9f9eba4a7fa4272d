"""Import an optional dependency, or name the extra that installs it."""

from __future__ import annotations

import importlib
import importlib.util
from types import ModuleType


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Return the module, or raise `MissingExtra` with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise _missing(module, extra, f" ({error})") from error


def require_installed(package: str, extra: str) -> None:
    """Raise as `require` does, without spending the time that the import takes."""
    if importlib.util.find_spec(package) is None:
        raise _missing(package, extra, "")


def _missing(module: str, extra: str, detail: str) -> MissingExtra:
    return MissingExtra(
        f"this needs {module.partition('.')[0]}, from the '{extra}' extra{detail}. "
        f'In the project\'s folder, run: pip install ".[{extra}]"',
        name=module,
    )
