"""The decorators that compile kernels with Numba."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from bilevel_planner.compiled.cache import PACKAGE, KernelCache, source_of, writable_folder
from bilevel_planner.compiled.pipeline import CALLEE_COMPILER, KERNEL_COMPILER

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath flag is set: they would remove NaN checks, or let results vary with alignment.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python may call. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(pipeline_class=KERNEL_COMPILER, **_OPTIONS)(function)
    if source := source_of(function.__module__):
        dispatcher._cache = KernelCache(function, source)
    return cast(F, dispatcher)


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
    dispatcher = numba.njit(pipeline_class=CALLEE_COMPILER, **options)(function)
    template = dispatcher.get_call_template
    # Numba would otherwise compile the function again for each constant that is passed to it.
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return cast(F, dispatcher)


class _Announcer(event.Listener):
    """Say once why the first plan is slow. Numba sends no event for a load from its cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(PACKAGE):
            self.said = True
            later = "Later runs reuse the result."
            if writable_folder() is None:
                later = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
            logging.getLogger(PACKAGE).warning(
                "Compiling the solver for this machine; this can take a minute. %s", later
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
