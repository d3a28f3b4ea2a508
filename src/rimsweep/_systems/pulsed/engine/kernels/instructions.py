"""Vector instructions for small matrices, which LLVM does not find from plain loops.

A *packet* is four doubles: four real entries of a row, or two complex ones. An argument `parts` is
a tuple of one item for real entries and two for complex ones, so that its type tells them apart.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rimsweep._compiling.jit import Kernel
from rimsweep._compiling.lanes import shuffled

PACKET = 4

_DOUBLE = ir.DoubleType()
_FUSED = ("contract",)


def _repeat(builder: Any, scalar: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(_DOUBLE, width)(None), scalar, ir.IntType(32)(0))
    return shuffled(builder, first, [0] * width)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _join(builder: Any, sums: list[Any]) -> Any:
    """Emit code that forms the sum Σ a·b from its parts Σ Re(a)·b and, for complex a, Σ Im(a)·b."""
    if len(sums) == 1:
        return sums[0]
    width = sums[0].type.count
    swapped = shuffled(builder, sums[1], [lane ^ 1 for lane in range(width)])
    return _multiply_add(builder, swapped, sums[0].type([-1.0, 1.0] * (width // 2)), sums[0])


class _Memory:
    """A helper that emits pointers to a matrix's doubles, at origin + row · stride + column."""

    def __init__(self, builder: Any, data: Any, origin: Any, stride: Any) -> None:
        self._builder, self._stride = builder, stride
        self._origin = builder.gep(data, [origin])

    def at(self, row: Any, column: Any) -> Any:
        row, column = (self._stride.type(x) if isinstance(x, int) else x for x in (row, column))
        start = self._builder.gep(self._origin, [self._builder.mul(row, self._stride)])
        return self._builder.gep(start, [column])

    def vector_at(self, row: Any, column: Any, width: int) -> Any:
        kind = ir.VectorType(_DOUBLE, width).as_pointer()
        return self._builder.bitcast(self.at(row, column), kind)


def _block_product(packets: int, one_row: bool = False) -> Kernel:
    """Build the instruction that sets one block of `out` to left · right, or adds that to it.

    The block stays in registers while `inner` terms are summed. It is `packets` wide, and has as
    many rows as a packet has entries, or one if `one_row`. The instruction's `out`, `left` and
    `right` count doubles from the start of `memory`, and `stride` is the number of doubles in a
    row.
    """
    doubles = packets * PACKET
    pieces = [(at, min(2 * PACKET, doubles - at)) for at in range(0, doubles, 2 * PACKET)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        stride, inner, add = arguments[4:7]
        out, left, right = (_Memory(builder, data, at, stride) for at in arguments[1:4])
        parts = len(signature.args[7])
        rows = range(1 if one_row else PACKET // parts)
        sums = {
            (row, part, at): cgutils.alloca_once_value(
                builder, ir.VectorType(_DOUBLE, width)([-0.0] * width)
            )
            for row in rows
            for part in range(parts)
            for at, width in pieces
        }
        with cgutils.for_range(builder, inner) as loop:
            k = loop.index
            vectors = {at: builder.load(right.vector_at(k, at, w), align=8) for at, w in pieces}
            for (row, part, at), total in sums.items():
                column = builder.add(builder.mul(k, k.type(parts)), k.type(part))
                factor = _repeat(
                    builder, builder.load(left.at(row, column)), vectors[at].type.count
                )
                builder.store(
                    _multiply_add(builder, factor, vectors[at], builder.load(total)), total
                )
        results = [
            (
                out.vector_at(row, at, width),
                _join(builder, [builder.load(sums[row, part, at]) for part in range(parts)]),
            )
            for row in rows
            for at, width in pieces
        ]
        with builder.if_else(add) as (adding, replacing):
            with adding:
                for place, value in results:
                    builder.store(builder.fadd(value, builder.load(place, align=8)), place, align=8)
            with replacing:
                for place, value in results:
                    builder.store(value, place, align=8)
        return context.get_dummy_value()

    def typed(
        _: Any,
        memory: Any,
        out: Any,
        left: Any,
        right: Any,
        stride: Any,
        inner: Any,
        add: Any,
        parts: Any,
    ) -> Any:
        return types.none(memory, *[types.intp] * 5, types.boolean, parts), generate

    return intrinsic(typed)


# Three packets need twelve sums and four operands, which are all the registers of AVX2.
block_of_one, block_of_two, block_of_three = (_block_product(packets) for packets in (1, 2, 3))
row_of_one, row_of_two, row_of_four = (_block_product(packets, True) for packets in (1, 2, 4))


@intrinsic
def _lane_sum(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (width := vector.type.count) > 1:
            low, high = list(range(width // 2)), list(range(width // 2, width))
            vector = builder.fadd(shuffled(builder, vector, low), shuffled(builder, vector, high))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(lanes), generate


lane_sum: Kernel = _lane_sum
"""The sum of a vector's lanes, taken by halves and so in the same order on every CPU."""


@intrinsic
def _scale_packet(_: Any, memory: Any, out: Any, x: Any, factor: Any, add: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        packet = ir.VectorType(_DOUBLE, PACKET)
        to, source = (
            builder.bitcast(builder.gep(data, [at]), packet.as_pointer()) for at in arguments[1:3]
        )
        value = builder.fmul(_repeat(builder, arguments[3], PACKET), builder.load(source, align=8))
        total = builder.fadd(value, builder.load(to, align=8))
        builder.store(builder.select(arguments[4], total, value), to, align=8)
        return context.get_dummy_value()

    return types.none(memory, types.intp, types.intp, types.float64, types.boolean), generate


scale_packet: Kernel = _scale_packet
"""The instruction that sets four doubles at offset `out` to factor · x, or adds that to them."""
