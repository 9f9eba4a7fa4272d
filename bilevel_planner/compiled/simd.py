"""Eight doubles as one value, for kernels whose loops are too short for automatic vectorising.

`Lanes` supports + − * / with itself and with scalars. LLVM maps it to whatever vector registers
the machine has. The functions here exist only inside compiled code.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


def padded(count: int) -> int:
    """Return the least multiple of the width that holds `count` values."""
    return -(-count // WIDTH) * WIDTH


class LanesType(types.Type):
    pass


_LANES = LanesType("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, WIDTH)(order))


def _widen(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Return the values as vectors, repeating any scalar in every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _LANES:
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
            value = _shuffle(builder, first, [0] * WIDTH)
        vectors.append(value)
    return vectors


def _arithmetic(instruction: str, *operations: Any) -> None:
    def typer(context: Any) -> Any:
        return lambda a, b: _LANES if _LANES in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _widen(context, builder, signature.args, values)
        return getattr(builder, instruction)(a, b, flags=["contract"])

    for operation in operations:
        type_callable(operation)(typer)
        for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(operation, *kinds)(lower)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, index), model = values[:2], context.data_model_manager[signature.args[0]]
    if signature.args[0].ndim == 2:
        columns = builder.extract_value(array, [model.get_field_position("shape"), 1])
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, columns), column)
    pointer = builder.gep(model.get(builder, array, "data"), [index], inbounds=True)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _index_type(array: Any) -> Any:
    if array.layout != "C" or array.ndim > 2:
        raise TypingError("lanes are read from contiguous vectors and matrices only")
    return types.UniTuple(types.intp, array.ndim) if array.ndim > 1 else types.intp


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Return the lanes that begin at `array[index]`. Nothing checks the bounds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _LANES(array, _index_type(array)), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write lanes from `array[index]` on. Nothing checks the bounds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, _index_type(array), _LANES), lower


@intrinsic
def accumulate(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Add lanes to those that begin at `array[index]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        total = builder.fadd(builder.load(address, align=8), values[2], flags=["contract"])
        builder.store(total, address, align=8)

    return types.void(array, _index_type(array), _LANES), lower


def _on_vectors(build: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_widen(context, builder, signature.args, values))

    return lower


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
    return builder.call(function, [a])


def _choose(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), a, b)


def _reduction(combine: Callable[..., Any]) -> Any:
    def build(builder: Any, a: Any) -> Any:
        for shift in (4, 2, 1):
            a = combine(builder, a, _shuffle(builder, a, [i ^ shift for i in range(WIDTH)]))
        return builder.extract_element(a, _INDEX(0))

    return intrinsic(lambda typing, a: (types.float64(a), _on_vectors(build)))


splat = intrinsic(lambda typing, a: (_LANES(a), _on_vectors(lambda builder, a: a)))
sqrt = intrinsic(lambda typing, a: (_LANES(a), _on_vectors(_root)))
minimum = intrinsic(lambda typing, a, b: (_LANES(a, b), _on_vectors(_smaller)))
maximum = intrinsic(lambda typing, a, b: (_LANES(a, b), _on_vectors(_larger)))
if_positive = intrinsic(lambda typing, test, a, b: (_LANES(test, a, b), _on_vectors(_choose)))
sum_of = _reduction(ir.IRBuilder.fadd)
product_of = _reduction(ir.IRBuilder.fmul)
least_of = _reduction(_smaller)
most_of = _reduction(_larger)


_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of a double


def _exponent(builder: Any, a: Any) -> Any:
    biased = builder.lshr(builder.bitcast(a, _BITS), _BITS([_FRACTION_BITS] * WIDTH))
    narrow = builder.trunc(biased, ir.VectorType(_INDEX, WIDTH))
    return builder.fsub(builder.sitofp(narrow, _VECTOR), _VECTOR([_EXPONENT_BIAS] * WIDTH))


def _mantissa(builder: Any, a: Any) -> Any:
    fraction = builder.and_(builder.bitcast(a, _BITS), _BITS([(1 << _FRACTION_BITS) - 1] * WIDTH))
    one = _BITS([_EXPONENT_BIAS << _FRACTION_BITS] * WIDTH)
    return builder.bitcast(builder.or_(fraction, one), _VECTOR)


# A positive number is its mantissa, from 1 to 2, times 2 to its exponent.
exponent_of = intrinsic(lambda typing, a: (_LANES(a), _on_vectors(_exponent)))
mantissa_of = intrinsic(lambda typing, a: (_LANES(a), _on_vectors(_mantissa)))
