"""Structs that kernels pass by address, and arrays cut from one block of memory.

Numba passes a tuple of arrays by value, seven words an array. With the forty arrays of a Newton
step, that is slow both to run and to compile. A struct is one pointer.

A struct owns nothing. Whoever makes one must keep the arrays that it points to alive.
"""

from __future__ import annotations

from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from bilevel_planner.array_types import Array, Indices

# A field is a float, an int, another struct, or an array annotated with its dtype and dimensions.
Floats = Annotated[Array, np.float64, 1]
Matrix = Annotated[Array, np.float64, 2]
Ints = Annotated[Indices, np.int64, 1]
IntMatrix = Annotated[Indices, np.int64, 2]

_WORD = ir.IntType(64)
_WORD_BYTES = 8
_CACHE_LINE = 64  # bytes; vectors load fastest from arrays that begin on one


class _StructType(types.Type):
    """The Numba type of a struct. An array field is stored as its address and then its shape."""

    def __init__(self, struct: type) -> None:
        super().__init__(f"struct.{struct.__name__}")
        self.fields: dict[str, tuple[Any, int]] = {}
        self.words = 0
        for name, hint in get_type_hints(struct, include_extras=True).items():
            kind = _type_of_field(hint)
            self.fields[name] = kind, self.words
            self.words += 1 + getattr(kind, "ndim", 0)


@cache
def _type_of_field(hint: Any) -> Any:
    if isinstance(hint, _StructClass):
        return _StructType(hint)
    if hint in (float, int):
        return numba.typeof(hint())
    _, dtype, dimensions = get_args(hint)
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


class _StructClass(type):
    pass


class Struct(metaclass=_StructClass):
    """Subclasses list their fields as annotations.

    Kernels make one with `new`. Python can make a constant one from its fields, and hand a kernel
    `address_of` it to give to `struct_at`.
    """

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        words: list[int] = []
        for name, (kind, _) in _type_of_field(type(self)).fields.items():
            value = fields[name]
            if not isinstance(kind, types.Array):
                words.append(np.array(value, str(kind)).view(np.int64).item())
            elif numba.typeof(value) == kind:
                words += [value.ctypes.data, *value.shape]
            else:
                raise TypeError(f"{name} must be an {kind}")
        self._words = np.array(words, np.int64)
        self._address = self._words.ctypes.data


def address_of(struct: Struct) -> int:
    return struct._address


@typeof_impl.register(_StructClass)
def _typeof_class(struct: type, context: Any) -> Any:
    return types.TypeRef(_type_of_field(struct))


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields[name][0] if name in struct.fields else None


def _slot(builder: Any, struct: Any, word: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [_WORD(word)]), kind.as_pointer())


def _array(
    context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]
) -> tuple[Any, Any]:
    """Return an array that owns no memory, and its size in bytes."""
    model, array = context.data_model_manager[kind], context.get_value_type(kind)(None)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[::-1]:
        strides.insert(0, builder.mul(strides[0], length))
    members = {
        "data": builder.inttoptr(address, context.get_value_type(model.get_type("data"))),
        "itemsize": strides[-1],
        "nitems": builder.udiv(strides[0], strides[-1]),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides[1:]),
    }
    for name, member in members.items():
        array = builder.insert_value(array, member, model.get_field_position(name))
    return array, strides[0]


@lower_getattr_generic(_StructType)
def _get_field(context: Any, builder: Any, struct_type: Any, struct: Any, name: str) -> Any:
    kind, word = struct_type.fields[name]
    if not isinstance(kind, types.Array):
        return builder.load(_slot(builder, struct, word, context.get_value_type(kind)))
    words = (builder.gep(struct, [_WORD(word + i)]) for i in range(1 + kind.ndim))
    address, *shape = map(builder.load, words)
    return _array(context, builder, kind, address, shape)[0]


@lower_setattr_generic(_StructType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, word = signature.args[0].fields[name]
    struct, value = values[0], context.cast(builder, values[1], signature.args[1], kind)
    parts = [value]
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        parts = [builder.ptrtoint(array.data, _WORD), *cgutils.unpack_tuple(builder, array.shape)]
    for i, part in enumerate(parts):
        builder.store(part, _slot(builder, struct, word + i, part.type))


@intrinsic
def struct_at(typing: Any, struct: Any, address: Any) -> Any:
    """Return the struct that lies at an address."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[1], _WORD.as_pointer())

    return struct.instance_type(struct, types.int64), lower


# An arena is a zeroed array of int64 whose first word counts the words that have been cut from it.
# Nothing checks its length: compare the two before using what was cut.


def _next_address(context: Any, builder: Any, kind: Any, arena: Any, first: bool = False) -> Any:
    """Return the arena's counter, its own address, and the first cache line that is not in use."""
    counter = context.make_array(kind)(context, builder, arena).data
    base = builder.ptrtoint(counter, _WORD)
    used = _WORD(0) if first else builder.mul(builder.load(counter), _WORD(_WORD_BYTES))
    address = builder.and_(
        builder.add(builder.add(base, used), _WORD(_CACHE_LINE)), _WORD(-_CACHE_LINE)
    )
    return counter, base, address


def _advance(builder: Any, counter: Any, base: Any, address: Any, size: Any) -> None:
    end = builder.add(builder.sub(address, base), size)
    builder.store(builder.udiv(end, _WORD(_WORD_BYTES)), counter)


@intrinsic
def new(typing: Any, arena: Any, struct: Any) -> Any:
    """Cut a struct from an arena."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter, base, address = _next_address(context, builder, arena, values[0])
        _advance(builder, counter, base, address, _WORD(_WORD_BYTES * struct.instance_type.words))
        return builder.inttoptr(address, _WORD.as_pointer())

    return struct.instance_type(arena, struct), lower


@intrinsic
def first_struct(typing: Any, arena: Any, struct: Any) -> Any:
    """Return the struct that was the first thing to be cut from an arena."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _next_address(context, builder, arena, values[0], first=True)[2]
        return builder.inttoptr(address, _WORD.as_pointer())

    return struct.instance_type(arena, struct), lower


@intrinsic
def zeros(typing: Any, arena: Any, shape: Any, dtype: Any) -> Any:
    """Cut an array from an arena. The shape is a tuple, and the dtype a `numpy.dtype`."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter, base, address = _next_address(context, builder, arena, values[0])
        lengths = cgutils.unpack_tuple(builder, values[1])
        array, size = _array(context, builder, kind, address, lengths)
        _advance(builder, counter, base, address, size)
        return array

    return kind(arena, types.UniTuple(types.intp, len(shape)), dtype), lower
