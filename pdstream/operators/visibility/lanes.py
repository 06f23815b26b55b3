"""Vectors and bit sets for the kernels. LLVM maps them to whatever the processor has.

A `Lanes` is 16 floats that stay in registers, with `+`, `-`, `*` and `/`. A set of lanes, or of
64 nodes, is the bits of a word. No index is checked, and arrays must be C-ordered.

numba's cache notices a change only to a kernel's own file, and not to what the kernel calls. So
empty it after a change to this file or to `sweeps.py`.
"""

import operator
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
WORD_BITS = 64
# Of a row of bits, so many words are counted at once.
SPAN_WORDS = 4
# Unsigned, since a signed index is checked for a count from the end.
ZERO, ONE, ROW, WORD = (np.uint64(number) for number in (0, 1, LANES, WORD_BITS))


class Lanes(types.Type):
    """The type of a vector, as numba knows it."""


_VECTOR, _WORD = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(WORD_BITS)
_types_of: Any = type_callable
_code_of: Any = lower_builtin
_lanes, _word = Lanes("Lanes"), types.uint64
register_model(Lanes)(partial(models.PrimitiveModel, be_type=_VECTOR))


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Makes a kernel's function of one that emits code. An array, `None`, comes as a pointer."""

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


def _at(builder: Any, array: Any, start: Any, count: int) -> Any:
    vector = ir.VectorType(array.type.pointee, count)
    return builder.bitcast(builder.gep(array, [start]), vector.as_pointer())


def _repeat(builder: Any, value: Any, count: int) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, count)(None), value, _WORD(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), count)(None))


def _call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = builder.module.declare_intrinsic(f"llvm.{name}", fnty=kind)
    return builder.call(function, values, **flags)


def _as_word(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _WORD)


@_instruction(_lanes, None, _word)
def load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_at(builder, array, start, LANES), align=8)


@_instruction(types.void, None, _word, _lanes)
def store(builder: Any, array: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, _at(builder, array, start, LANES), align=8)


@_instruction(_lanes, types.float64)
def repeat(builder: Any, value: Any) -> Any:
    return _repeat(builder, value, LANES)


@_instruction(_lanes, _lanes, _lanes)
def larger(builder: Any, left: Any, right: Any) -> Any:
    """`right` where `left` is NaN."""
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@_instruction(_word, _lanes, _lanes)
def above(builder: Any, left: Any, right: Any) -> Any:
    """The lanes in which `left` is the greater."""
    return _as_word(builder, builder.fcmp_ordered(">", left, right))


@_instruction(_lanes, _word, _lanes)
def only(builder: Any, chosen: Any, lanes: Any) -> Any:
    """Zero in the lanes that are not chosen."""
    flags = builder.trunc(chosen, ir.IntType(LANES))
    flags = builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES))
    return builder.select(flags, lanes, _VECTOR(None))


@_instruction(types.float64, _lanes)
def total(builder: Any, lanes: Any) -> Any:
    name, zero = f"vector.reduce.fadd.v{LANES}f64", ir.DoubleType()(-0.0)
    return _call(builder, name, zero.type, zero, lanes, fastmath=("reassoc",))


@_instruction(_word, None, _word, _word)
def having(builder: Any, lane_sets: Any, word: Any, chosen: Any) -> Any:
    """Which of a word's 64 nodes have a chosen lane in their entry of `lane_sets`."""
    place = _at(builder, lane_sets, builder.mul(word, _WORD(WORD_BITS)), WORD_BITS)
    sets = builder.load(place, align=2)
    wanted = _repeat(builder, builder.trunc(chosen, sets.type.element), WORD_BITS)
    shared = builder.and_(sets, wanted)
    return _as_word(builder, builder.icmp_unsigned("!=", shared, sets.type(None)))


@_instruction(_word, None, _word)
def changes(builder: Any, lane_sets: Any, word: Any) -> Any:
    """Which of a word's 64 nodes have another entry in `lane_sets` than the node after."""
    start = builder.mul(word, _WORD(WORD_BITS))
    places = start, builder.add(start, _WORD(1))
    own, after = (builder.load(_at(builder, lane_sets, at, WORD_BITS), align=2) for at in places)
    return _as_word(builder, builder.icmp_unsigned("!=", own, after))


@_instruction(_word, None, _word, _word)
def count_shared(builder: Any, words: Any, left: Any, right: Any) -> Any:
    """The bits that are set in both of the spans that start at `left` and `right`."""
    spans = [builder.load(_at(builder, words, at, SPAN_WORDS), align=8) for at in (left, right)]
    counts = _call(builder, f"ctpop.v{SPAN_WORDS}i64", spans[0].type, builder.and_(*spans))
    return _call(builder, f"vector.reduce.add.v{SPAN_WORDS}i64", _WORD, counts)


@_instruction(_word, _word)
def lowest_bit(builder: Any, word: Any) -> Any:
    """Its position, in a word that is not zero."""
    return builder.cttz(word, ir.IntType(1)(1))


@_instruction(_word, _word)
def highest_bit(builder: Any, word: Any) -> Any:
    return builder.sub(_WORD(WORD_BITS - 1), builder.ctlz(word, ir.IntType(1)(1)))


def _define_arithmetic(operation: Any, name: str) -> None:
    _types_of(operation)(lambda _: lambda left, right: _lanes if left == right == _lanes else None)
    _code_of(operation, Lanes, Lanes)(
        lambda _context, builder, _signature, values: getattr(builder, name)(*values)
    )


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")
