"""Gives numba vectors of floats, which LLVM maps to whatever the processor has.

LLVM does not find the vectors in an FFT or a graph search by itself. No index is checked, and
arrays must be C-ordered.

numba's cache notices a change only to a kernel's own file. So empty it after a change to this
one, or to any other whose functions are called by kernels elsewhere.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_types_of: Any = type_callable
_code_of: Any = lower_builtin


class Vector(types.Type):
    """A numba type for a SIMD vector of floats, which stays in registers.

    It has `+`, `-`, `*` and `/`, with another such vector or a float.
    """

    def __init__(self, lanes: int, *, fuses: bool) -> None:
        """With `fuses`, a product and a sum may be rounded as one (fused multiply-add)."""
        self.lanes, self.flags = lanes, ("contract",) if fuses else ()
        super().__init__(f"vector({lanes}, {fuses})")

    @property
    def code(self) -> Any:
        """Its type in LLVM."""
        return ir.VectorType(ir.DoubleType(), self.lanes)


def instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turns a function that emits LLVM code into an intrinsic that kernels can call.

    A parameter type of `None` means an array, which comes as a pointer.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [
                value if wanted else context.make_array(kind)(context, builder, value).data
                for wanted, kind, value in zip(parameters, signature.args, arguments, strict=True)
            ]
            return emit(builder, *values)

        @wraps(emit)
        def choose_types(_context: Any, *given: Any) -> Any:
            kinds = [wanted or kind for wanted, kind in zip(parameters, given, strict=True)]
            return result(*kinds), generate

        return intrinsic(choose_types)

    return define


def vector_at(builder: Any, array: Any, start: Any, count: int) -> Any:
    vector = ir.VectorType(array.type.pointee, count)
    return builder.bitcast(builder.gep(array, [start]), vector.as_pointer())


def repeated(builder: Any, value: Any, count: int) -> Any:
    vector = builder.insert_element(
        ir.VectorType(value.type, count)(None), value, ir.IntType(32)(0)
    )
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), count)(None))


def _define_arithmetic(operation: Any, name: str) -> None:
    def choose_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, Vector) and right in (left, types.float64) else None

    def generate(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (left, right), kind = arguments, signature.return_type
        right = right if right.type == left.type else repeated(builder, right, kind.lanes)
        return getattr(builder, name)(left, right, flags=kind.flags)

    _types_of(operation)(lambda _: choose_type)
    for kind in (Vector, types.float64):
        _code_of(operation, Vector, kind)(generate)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    """Tells numba that a `Vector` is held as one LLVM vector."""

    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.code)  # type: ignore[no-untyped-call]


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
