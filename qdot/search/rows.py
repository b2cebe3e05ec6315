"""Many short rows, copied to and from scattered places in a large array.

numpy waits for memory at each row. These ask for the rows ahead of time.
"""

from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types, uint64
from numba.core import cgutils
from numba.extending import intrinsic

from qdot.arrays import Array, Ints
from qdot.compiling import kernel

# Other copies are left to numpy, so that a small search never waits for the compiler.
FEWEST_ROWS, MOST_BYTES = 256, 256
AHEAD = 24


def are_many_and_short(rows: int, array: Array) -> bool:
    return rows >= FEWEST_ROWS and 0 < array.strides[0] <= MOST_BYTES


def take_rows(source: Array, rows: Ints) -> Array:
    """`source[rows]`, for rows that are known to exist."""
    if not are_many_and_short(len(rows), source):
        return source.take(rows, axis=0)
    taken = np.empty((len(rows), *source.shape[1:]), source.dtype)
    copy_rows(source, rows, taken, np.arange(len(rows)))
    return taken


def copy_rows(source: Array, rows: Ints, to: Array, places: Ints) -> None:
    """`to[places] = source[rows]`, for rows and places that are known to exist."""
    width, spare = divmod(to.strides[0], 8)
    alike = source.dtype == to.dtype and source.shape[1:] == to.shape[1:]
    if alike and source.flags.carray and to.flags.carray and to.size and not spare:
        _copy(np.frombuffer(source, np.int64), rows, np.frombuffer(to, np.int64), places, width)
    else:
        to[places] = source[rows]


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel, start loading `array.flat[index]` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        for_reading, keep_close, of_data = map(cgutils.int32_t, (0, 3, 1))
        values = [address, for_reading, keep_close, of_data]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), values
        )

    return types.void(array, types.int64), generate


@kernel
def _copy(source: Ints, rows: Ints, to: Ints, places: Ints, width: int) -> None:
    for k in range(len(rows)):
        if k + AHEAD < len(rows):
            start, place = rows[k + AHEAD] * width, places[k + AHEAD] * width
            prefetch(source, start)
            prefetch(source, start + width - 1)
            prefetch(to, place)
            prefetch(to, place + width - 1)
        first, other = uint64(rows[k] * width), uint64(places[k] * width)
        for word in range(uint64(width)):
            to[other + word] = source[first + word]
