"""Import an optional dependency, or name the extra that installs it."""

from __future__ import annotations

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Return the module, or raise `MissingExtra` with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"this needs {module.partition('.')[0]}, from the '{extra}' extra ({error}). "
            f'In the project\'s folder, run: pip install ".[{extra}]"',
            name=module,
        ) from error
