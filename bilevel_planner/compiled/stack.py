"""Small scratch arrays inside a kernel, as in `carray(stack_memory(), (4, 11))`."""

from __future__ import annotations

from typing import Any

import numba
from numba import carray
from numba.core import cgutils
from numba.extending import intrinsic

__all__ = ["carray", "stack_memory"]

_ROOM = 64  # numbers in one scratch array; the largest in use is 4 by 11


@intrinsic
def stack_memory(_: Any) -> Any:
    """Return scratch memory on the caller's stack, which the compiler can keep in registers."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(numba.float64), size=_ROOM)

    return numba.types.CPointer(numba.float64)(), generate
