"""Vector arithmetic on chosen lanes of a row. LLVM maps it to whatever the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# The bits of a word, and those of them that are added at once.
LANES, GROUP = 64, 16


def _row_addition(_context: Any, rows: Any, target: Any, source: Any, chosen: Any) -> Any:
    """In a C-ordered `(n, GROUP)`, adds row `source` to row `target` where `chosen` has a bit."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, *numbers, bits = arguments
        vector = ir.VectorType(ir.DoubleType(), GROUP)
        data = context.make_array(signature.args[0])(context, builder, values).data
        places = [builder.gep(builder.bitcast(data, vector.as_pointer()), [i]) for i in numbers]
        before, added = (builder.load(place, align=8, typ=vector) for place in places)
        flags = ir.VectorType(ir.IntType(1), GROUP)
        mask = builder.bitcast(builder.trunc(bits, ir.IntType(GROUP)), flags)
        after = builder.fadd(before, builder.select(mask, added, vector(None)))
        builder.store(after, places[0], align=8)

    return types.void(rows, types.uint64, types.uint64, types.uint64), generate


add_lanes: Any = intrinsic(_row_addition)
