"""Vector arithmetic on chosen lanes of a row. LLVM maps it to whatever the processor has."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pdstream.arrays import Floats
from pdstream.operators.compiled import inlined

LANES = 64
GROUP = 16


def _group_addition(_context: Any, rows: Any, target: Any, source: Any, chosen: Any) -> Any:
    """`rows.flat[target + i] += rows.flat[source + i]`, for each bit `i` of `chosen` in a group."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, *starts, bits = arguments
        data = context.make_array(signature.args[0])(context, builder, values).data
        vector = ir.VectorType(ir.DoubleType(), GROUP)
        places = [builder.bitcast(builder.gep(data, [i]), vector.as_pointer()) for i in starts]
        before, added = (builder.load(place, align=8, typ=vector) for place in places)
        flags = ir.VectorType(ir.IntType(1), GROUP)
        mask = builder.bitcast(builder.trunc(bits, ir.IntType(GROUP)), flags)
        after = builder.fadd(before, builder.select(mask, added, vector(None)))
        builder.store(after, places[0], align=8)

    return types.void(rows, types.uint64, types.uint64, types.uint64), generate


def _lowest_set_bit(_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), generate


_add_group: Any = intrinsic(_group_addition)
_first_lane: Any = intrinsic(_lowest_set_bit)


@inlined
def add_lanes(rows: Floats, target: np.uint64, source: np.uint64, lanes: np.uint64) -> None:
    """Adds row `source` to row `target` of a C-ordered `(n, 64)`, in the lanes whose bit is set.

    The lanes are usually a few neighbours, so groups that have none are passed over.
    """
    while lanes:
        first = _first_lane(lanes) & ~np.uint64(GROUP - 1)
        width = np.uint64(LANES)
        _add_group(rows, target * width + first, source * width + first, lanes >> first)
        lanes &= ~(np.uint64((1 << GROUP) - 1) << first)
