"""For compiled kernels: four floats that are added, subtracted and multiplied as one vector.

LLVM does not find the vectors in an FFT by itself. Given them, it maps them to any processor.
"""

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Quad(types.Type):
    pass


_QUAD = _Quad("quad")
register_model(_Quad)(partial(models.PrimitiveModel, be_type=_VECTOR))


def _joined(builder: Any, values: list[Any]) -> Any:
    vector = _VECTOR(None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the element that the first two arguments name. Nothing checks the bounds."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _gather(_context: Any, values: Any, first: Any, step: Any) -> Any:
    """Four elements of a contiguous array, `step` apart."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = [_place(context, builder, signature, arguments)]
        for _ in range(LANES - 1):
            places.append(builder.gep(places[-1], [arguments[2]]))
        return _joined(builder, [builder.load(place) for place in places])

    return _QUAD(values, types.intp, types.intp), generate


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows, number = arguments[:2]
    place = _place(context, builder, signature, [rows, builder.mul(number, number.type(LANES))])
    return builder.bitcast(place, _VECTOR.as_pointer())


def _load(_context: Any, rows: Any, number: Any) -> Any:
    """A row of a contiguous array, taken as `(n, LANES)`."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_row(context, builder, *call), align=8, typ=_VECTOR)

    return _QUAD(rows, types.intp), generate


def _store(_context: Any, rows: Any, number: Any, quad: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return types.void(rows, types.intp, _QUAD), generate


def _zeros(_context: Any) -> Any:
    return _QUAD(), lambda *_: _VECTOR(None)


def _define(operation: Any, instruction: str) -> None:
    """For a quad on the left, and on the right a quad or a float."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        left, right = arguments
        right = right if right.type == _VECTOR else _joined(builder, [right] * LANES)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    type_callable(operation)(lambda _: lambda left, right: _QUAD if left == _QUAD else None)
    for kind in (_Quad, types.float64):
        lower_builtin(operation, _Quad, kind)(generate)  # type: ignore[no-untyped-call]


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
gather: Any = intrinsic(_gather)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
zeros: Any = intrinsic(_zeros)
