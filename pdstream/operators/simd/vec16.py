"""The graph kernels' instructions, on vectors of 16 floats and on sets of bits.

A set of lanes, or of 64 nodes, is the bits of a word.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from pdstream.operators.simd.vectors import Vector, instruction, repeated, vector_at

LANES = 16
WORD_BITS = 64
# Of a row of bits, so many words are counted at once.
SPAN_WORDS = 4
# Unsigned, since a signed index is checked for a count from the end.
ZERO, ONE, ROW, WORD = (np.uint64(number) for number in (0, 1, LANES, WORD_BITS))

_lanes, _word = Vector(LANES, fuses=False), types.uint64
_VECTOR, _WORD = _lanes.code, ir.IntType(WORD_BITS)


def _call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = builder.module.declare_intrinsic(f"llvm.{name}", fnty=kind)
    return builder.call(function, values, **flags)


def _as_word(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _WORD)


@instruction(_lanes, None, _word)
def load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(vector_at(builder, array, start, LANES), align=8)


@instruction(types.void, None, _word, _lanes)
def store(builder: Any, array: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, vector_at(builder, array, start, LANES), align=8)


@instruction(_lanes, types.float64)
def broadcast(builder: Any, value: Any) -> Any:
    return repeated(builder, value, LANES)


@instruction(_lanes, _lanes, _lanes)
def larger(builder: Any, left: Any, right: Any) -> Any:
    """The maximum in each lane, and `right` where `left` is NaN."""
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@instruction(_word, _lanes, _lanes)
def above(builder: Any, left: Any, right: Any) -> Any:
    """The lanes in which `left` is the greater."""
    return _as_word(builder, builder.fcmp_ordered(">", left, right))


@instruction(_lanes, _word, _lanes)
def masked(builder: Any, chosen: Any, lanes: Any) -> Any:
    """Sets the lanes that are not chosen to zero."""
    flags = builder.trunc(chosen, ir.IntType(LANES))
    flags = builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES))
    return builder.select(flags, lanes, _VECTOR(None))


@instruction(types.float64, _lanes)
def total(builder: Any, lanes: Any) -> Any:
    name, zero = f"vector.reduce.fadd.v{LANES}f64", ir.DoubleType()(-0.0)
    return _call(builder, name, zero.type, zero, lanes, fastmath=("reassoc",))


@instruction(_word, None, _word, _word)
def nodes_in_lanes(builder: Any, lane_sets: Any, word: Any, chosen: Any) -> Any:
    """Which of a word's 64 nodes have a chosen lane in their entry of `lane_sets`."""
    place = vector_at(builder, lane_sets, builder.mul(word, _WORD(WORD_BITS)), WORD_BITS)
    sets = builder.load(place, align=2)
    wanted = repeated(builder, builder.trunc(chosen, sets.type.element), WORD_BITS)
    shared = builder.and_(sets, wanted)
    return _as_word(builder, builder.icmp_unsigned("!=", shared, sets.type(None)))


@instruction(_word, None, _word)
def changes(builder: Any, lane_sets: Any, word: Any) -> Any:
    """Which of a word's 64 nodes have another entry in `lane_sets` than the node after."""
    start = builder.mul(word, _WORD(WORD_BITS))
    places = start, builder.add(start, _WORD(1))
    own, after = (
        builder.load(vector_at(builder, lane_sets, at, WORD_BITS), align=2) for at in places
    )
    return _as_word(builder, builder.icmp_unsigned("!=", own, after))


@instruction(_word, None, _word, _word)
def count_shared(builder: Any, words: Any, left: Any, right: Any) -> Any:
    """The bits that are set in both of the spans that start at `left` and `right`."""
    spans = [
        builder.load(vector_at(builder, words, at, SPAN_WORDS), align=8) for at in (left, right)
    ]
    counts = _call(builder, f"ctpop.v{SPAN_WORDS}i64", spans[0].type, builder.and_(*spans))
    return _call(builder, f"vector.reduce.add.v{SPAN_WORDS}i64", _WORD, counts)


@instruction(_word, _word)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The position of the lowest set bit, in a word that is not zero."""
    return builder.cttz(word, ir.IntType(1)(1))


@instruction(_word, _word)
def highest_bit(builder: Any, word: Any) -> Any:
    return builder.sub(_WORD(WORD_BITS - 1), builder.ctlz(word, ir.IntType(1)(1)))
