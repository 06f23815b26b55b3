"""SIMD instructions on vectors of four floats, for the kernels of cepstra and i-vectors."""

from typing import Any

from llvmlite import ir
from numba import types

from pdstream.operators.simd.vectors import Vector, instruction, vector_at

LANES = 4
_quad = Vector(LANES, fuses=True)


def _row(builder: Any, rows: Any, number: Any) -> Any:
    return vector_at(builder, rows, builder.mul(number, number.type(LANES)), LANES)


@instruction(_quad, None, types.intp, types.intp)
def gather(builder: Any, values: Any, first: Any, step: Any) -> Any:
    """Four elements, `step` apart."""
    quad, place = _quad.code(None), builder.gep(values, [first])
    for lane in range(LANES):
        quad = builder.insert_element(quad, builder.load(place), ir.IntType(32)(lane))
        place = builder.gep(place, [step])
    return quad


@instruction(_quad, None, types.intp)
def load(builder: Any, rows: Any, number: Any) -> Any:
    """A row of an array that is taken as `(n, LANES)`."""
    return builder.load(_row(builder, rows, number), align=8)


@instruction(types.void, None, types.intp, _quad)
def store(builder: Any, rows: Any, number: Any, quad: Any) -> None:
    builder.store(quad, _row(builder, rows, number), align=8)


@instruction(_quad)
def zeros(_builder: Any) -> Any:
    return _quad.code(None)
