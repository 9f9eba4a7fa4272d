"""Numba's compiler, less the work that it repeats. This about halves the first compile.

- Numba optimises every function and makes machine code of it, and does both again for each function
  above it in the call tree. A callee needs neither until it is linked into a kernel.
- It works out the type of an operation, such as adding two floats, afresh at every use.
- Python's garbage collector keeps walking the compiler's objects, few of which are garbage yet.

These reach into Numba's internals, so they apply only to versions that they were tested with.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.functions import BaseFunction

_IS_TESTED = (0, 60) <= numba.version_info.short <= (0, 68)
_call_types: dict[Any, Any] = {}


class _CalleeLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Keep a copy for callers to link, and leave this one no function to make code of."""
        self._shared_module = self._final_module.clone()
        for own in self._final_module.functions:
            if not own.is_declaration:
                if own.linkage.name == "external":
                    self._shared_module.get_function(own.name).linkage = "linkonce_odr"
                own.linkage = "available_externally"


@contextmanager
def _without_repetition() -> Iterator[None]:
    """Remember the types of calls, and pause the collector, under Numba's global lock."""
    resolve, was_collecting = BaseFunction.get_call_type, gc.isenabled()

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return resolve(function, context, arguments, keywords)
        key = function, tuple(arguments)
        if key not in _call_types:
            _call_types[key] = resolve(function, context, arguments, keywords)
        return _call_types[key]

    BaseFunction.get_call_type = remembered  # type: ignore[method-assign, assignment]
    gc.disable()
    try:
        yield
    finally:
        BaseFunction.get_call_type = resolve  # type: ignore[method-assign]
        if was_collecting:
            gc.enable()


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        _call_types.clear()  # a kernel counts references, so its callees' answers may not suit it
        with _without_repetition():
            return super().compile_extra(function)


class _CalleeCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _CalleeLibrary(target.codegen(), "callee"), *others)


KERNEL_COMPILER = _KernelCompiler if _IS_TESTED else Compiler
CALLEE_COMPILER = _CalleeCompiler if _IS_TESTED else Compiler
