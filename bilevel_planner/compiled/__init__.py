"""Support for the Numba kernels: how they are compiled and cached, and explicit SIMD.

No other part imports Numba, so it is always loaded in the way below.
"""

import importlib
import os
import sys


def _load_numba() -> None:
    """Import Numba as if `coverage` were not installed, unless Numba is asked to measure coverage.

    Numba's import raises AttributeError beside the old `coverage` that ROS machines have, such as
    6.2 on Humble and 7.4 on Jazzy. No requirement of ours could prevent that, since colcon installs
    none.
    """
    if os.environ.get("NUMBA_JIT_COVERAGE", "0") != "0":
        return
    loaded = sys.modules.get("coverage")
    sys.modules["coverage"] = None  # type: ignore[assignment]  # this makes its import fail
    try:
        importlib.import_module("numba")
    finally:
        del sys.modules["coverage"]
        if loaded is not None:
            sys.modules["coverage"] = loaded


_load_numba()
