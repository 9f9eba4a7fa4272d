import numpy as np
import pytest

from bilevel_planner.compiled.jit import inner, kernel
from bilevel_planner.compiled.structs import (
    Floats,
    Matrix,
    Struct,
    address_of,
    first_struct,
    new,
    struct_at,
    zeros,
)

FLOAT = np.dtype(float)


class Weights(Struct):
    count: int
    scale: float
    table: Matrix


class Sums(Struct):
    weights: Weights
    rows: Floats


@inner
def add_up(sums):
    for i in range(sums.weights.count):
        for value in sums.weights.table[i]:
            sums.rows[i] += sums.weights.scale * value


@kernel
def begin(arena, address):
    sums = new(arena, Sums)
    sums.weights = struct_at(Weights, address)
    sums.rows = zeros(arena, (sums.weights.count,), FLOAT)
    add_up(sums)
    return sums.rows.ctypes.data


@kernel
def last_sum(arena):
    return first_struct(arena, Sums).rows[-1]


def test_a_struct_lasts_from_one_kernel_to_the_next_and_its_arrays_are_aligned():
    weights = Weights(count=2, scale=0.5, table=np.arange(6.0).reshape(2, 3))
    arena = np.zeros(64, np.int64)
    assert begin(arena, address_of(weights)) % 64 == 0
    assert last_sum(arena) == 6 and 0 < arena[0] < len(arena)


def test_an_array_of_another_layout_is_refused():
    with pytest.raises(TypeError, match="table"):
        Weights(count=2, scale=1.0, table=np.ones((3, 2)).T)
