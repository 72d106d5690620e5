"""Processor instructions that Numba does not expose, for parsing text 8 or 64 bytes at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_WORD, _BYTE = ir.IntType(64), ir.IntType(8)


def _load(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    place = builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())
    return builder.load(place, align=1, typ=kind)


def _word_at(_: Any, text: Any, at: Any) -> Any:
    return types.uint64(text, types.int64), partial(_load, kind=_WORD)


def _matches_in_64(_: Any, text: Any, at: Any, byte: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(_BYTE, 64)
        zero = ir.Constant(ir.IntType(32), 0)
        one = builder.insert_element(ir.Constant(kind, None), arguments[2], zero)
        each = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(zero.type, 64), None))
        loaded = _load(context, builder, signature, arguments, kind)
        return builder.ctpop(builder.bitcast(builder.icmp_unsigned("==", loaded, each), _WORD))

    return types.int64(text, types.int64, types.uint8), code


def _trailing_zeros(_: Any, word: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.uint64(types.uint64), code


word_at: Callable[[Any, int], Any] = intrinsic(_word_at)
"""Load eight bytes from an offset as a little-endian word. All must lie in the array."""
matches_in_64: Callable[[Any, int, int], int] = intrinsic(_matches_in_64)
"""Count the bytes that equal a given one, among the 64 from an offset."""
trailing_zeros: Callable[[Any], Any] = intrinsic(_trailing_zeros)
"""Count the zero bits below a word's lowest set bit."""
