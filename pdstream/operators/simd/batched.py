"""Linear algebra on 16 small matrices at once, one to each lane of the processor's vectors."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


def _dot_subtraction(_context: Any, rows: Any, target: Any, one: Any, other: Any, n: Any) -> Any:
    """In a C-ordered `(_, LANES)`, `rows[target] -= rows[one + k] * rows[other + k]` for k < n."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, place, *starts, count = arguments
        vector = ir.VectorType(ir.DoubleType(), LANES)
        data = context.make_array(signature.args[0])(context, builder, values).data
        data = builder.bitcast(data, vector.as_pointer())

        def row(number: Any) -> Any:
            return builder.load(builder.gep(data, [number]), align=8, typ=vector)

        total = cgutils.alloca_once_value(builder, row(place))  # type: ignore[no-untyped-call]
        with cgutils.for_range(builder, count) as loop:
            product = builder.fmul(*(row(builder.add(start, loop.index)) for start in starts))
            builder.store(builder.fsub(builder.load(total), product), total)
        builder.store(builder.load(total), builder.gep(data, [place]), align=8)

    return types.void(rows, *[types.intp] * 4), generate


subtract_dot: Any = intrinsic(_dot_subtraction)
