"""SIMD vectors of sixteen float32 values, and the transpose that makes them.

numba finds such vectors by itself only along a long, simple loop. Here a vector is one moment of
sixteen channels, or of eight complex ones: first the real parts, then the imaginary.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bids_normmap.compiled import part, read_only

WIDTH = 16
HALF = WIDTH // 2
ROWS = read_only("f4", 2, "A")  # from `with_contiguous_rows`
_FLOAT = ir.FloatType()
_MACHINE_TYPE = ir.VectorType(_FLOAT, WIDTH)


class VectorType(types.Type):
    pass


VECTOR = VectorType("vector")


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: VectorType) -> None:
        super().__init__(manager, numba_type, _MACHINE_TYPE)


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    """Load one row of a (rows, WIDTH) table as a vector."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        at = _pointer(context, builder, table, values[0], [values[1], _index(0)], _MACHINE_TYPE)
        return builder.load(at, align=4)

    return VECTOR(table, types.int64), emit


@intrinsic
def store(_: Any, table: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        at = _pointer(context, builder, table, values[0], [values[1], _index(0)], _MACHINE_TYPE)
        builder.store(values[2], at, align=4)

    return types.void(table, types.int64, VECTOR), emit


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """Broadcast a number to every element of a vector."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        first = builder.insert_element(_MACHINE_TYPE(None), values[0], _index(0))
        return _shuffled(builder, first, first, [0] * WIDTH)

    return VECTOR(types.float32), emit


@intrinsic
def times_i(_: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = [*range(HALF, WIDTH), *range(WIDTH, WIDTH + HALF)]
        return _shuffled(builder, builder.fneg(values[0]), values[0], order)

    return VECTOR(VECTOR), emit


@intrinsic
def conjugate(_: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        order = [*range(HALF), *range(WIDTH + HALF, 2 * WIDTH)]
        return _shuffled(builder, values[0], builder.fneg(values[0]), order)

    return VECTOR(VECTOR), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=["contract"])

        return VECTOR(VECTOR, VECTOR), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        return (lambda left, right: apply(left, right)) if left == right == VECTOR else None

    overload(operation)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def with_contiguous_rows(signal: np.ndarray) -> np.ndarray:
    is_fit = signal.dtype == np.float32 and signal.strides[1] == signal.itemsize
    return signal if is_fit else np.array(signal, np.float32, order="C")


@part
def transpose(source: np.ndarray, target: np.ndarray) -> None:
    """Set ``target[:columns, :rows] = source.T``, in float32. Both need contiguous rows."""
    rows, columns = source.shape
    whole_rows, whole_columns = rows - rows % HALF, columns - columns % HALF
    for row in range(0, whole_rows, HALF):
        for column in range(0, whole_columns, HALF):
            _transpose_square(source, row, column, target)
    for row in range(rows if whole_columns < columns else 0):
        for column in range(whole_columns, columns):
            target[column, row] = source[row, column]
    for row in range(whole_rows, rows):
        for column in range(whole_columns):
            target[column, row] = source[row, column]


@intrinsic
def _transpose_square(_: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        stored = ir.VectorType(context.get_data_type(source.dtype), HALF)
        floats = ir.VectorType(_FLOAT, HALF)
        lines = []
        for line in range(HALF):
            place = [builder.add(values[1], _index(line)), values[2]]
            at = _pointer(context, builder, source, values[0], place, stored)
            read = builder.load(at, align=1)
            lines.append(read if stored == floats else builder.sitofp(read, floats))
        for size in (1, 2, 4):  # swap the blocks of this size across the diagonal
            upper = [HALF + at - size if at & size else at for at in range(HALF)]
            lower = [HALF + at if at & size else at + size for at in range(HALF)]
            lines = [
                _shuffled(
                    builder, lines[at & ~size], lines[at | size], lower if at & size else upper
                )
                for at in range(HALF)
            ]
        for line in range(HALF):
            place = [builder.add(values[2], _index(line)), values[1]]
            at = _pointer(context, builder, target, values[3], place, floats)
            builder.store(lines[line], at, align=4)

    return types.void(source, types.int64, types.int64, target), emit


def _pointer(context: Any, builder: Any, kind: Any, array: Any, place: list[Any], to: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, kind, fields, place)
    return builder.bitcast(item, to.as_pointer())


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def _index(number: int) -> Any:
    return ir.IntType(64)(number)


@part
def table(rows: int) -> np.ndarray:
    """Allocate zeros (rows, WIDTH), with each row aligned to a cache line."""
    spare = np.zeros((rows + 1) * WIDTH, np.float32)
    skip = np.int64(-np.int64(spare.ctypes.data) % (4 * WIDTH) // 4)
    return spare[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
