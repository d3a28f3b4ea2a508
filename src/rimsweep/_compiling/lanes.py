"""A Numba type for a vector of `WIDTH` doubles, its *lanes*, that are worked on together.

Code written on lanes reads like the scalar algorithm, and LLVM maps it onto whatever vector unit
the CPU has. No arithmetic mixes lanes, so a result never depends on its neighbours. A *tile* is a
C-ordered array (rows, WIDTH), whose rows `load` and `store` move as vectors.

Sums that must stay in registers take narrower vectors, from `load_at`. Where two widths meet in one
operation, the narrower vector is repeated.
"""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from rimsweep._compiling.jit import Kernel, lane_routine, routine

WIDTH = 32
"""The number of doubles in a vector.

They fill several of the CPU's registers, so that one's latency is hidden behind the others.
"""
_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
if _FEATURES is None:
    _FEATURES = llvmlite.binding.get_host_cpu_features().flatten()
REGISTER = 8 if "+avx512f" in _FEATURES else 4
"""The number of doubles in one of the CPU's vector registers."""

Tile = NDArray[np.float64]
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _Vector(types.Type):
    def __init__(self, width: int, is_mask: bool = False) -> None:
        super().__init__(f"rimsweep.{'mask' if is_mask else 'lanes'}{width}")
        self.width, self.is_mask = width, is_mask


_LANES = _Vector(WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = ir.IntType(1) if kind.is_mask else ir.DoubleType()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _widest(*kinds: Any) -> int:
    return max((kind.width for kind in kinds if isinstance(kind, _Vector)), default=WIDTH)


def shuffled(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, width: int = WIDTH) -> Any:
    """Emit code that repeats a scalar, or a narrower vector, until it fills `width` lanes."""
    if not isinstance(kind, _Vector):
        scalar = context.cast(builder, value, kind, types.float64)
        empty = ir.VectorType(ir.DoubleType(), width)(None)
        return shuffled(
            builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * width
        )
    if kind.width == width:
        return value
    return shuffled(builder, value, [lane % kind.width for lane in range(width)])


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a Numba code generator that calls `emit(builder, *vectors)`.

    Scalar arguments are first repeated in every lane.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, width = zip(arguments, signature.args, strict=True), _widest(*signature.args)
        return emit(builder, *(_broadcast(context, builder, *pair, width) for pair in pairs))

    return generate


def _unary(emit: Callable[..., Any]) -> Kernel:
    return intrinsic(lambda _, a: (_Vector(_widest(a))(a), _lowered(emit)))


def _binary(emit: Callable[..., Any], is_mask: bool = False) -> Kernel:
    return intrinsic(lambda _, a, b: (_Vector(_widest(a, b), is_mask)(a, b), _lowered(emit)))


def _ternary(emit: Callable[..., Any]) -> Kernel:
    return intrinsic(lambda _, a, b, c: (_Vector(_widest(a, b, c))(a, b, c), _lowered(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        lanes = vectors[0].type
        kind = ir.FunctionType(lanes, [lanes] * len(vectors))
        whole = f"llvm.{name}.v{lanes.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, whole), vectors)

    return emit


def _arithmetic(name: str) -> Kernel:
    return _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))


def _define(symbol: Any, operation: Kernel) -> None:
    overload(symbol, jit_options={"forceinline": True}, strict=False)(
        lambda a, b: (lambda a, b: operation(a, b)) if _Vector in (type(a), type(b)) else None
    )


def _rough_inverse_root(builder: Any, value: Any) -> Any:
    # Halving and negating the exponent's bits gives x^(-1/2) to within 3.5%.
    halved = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([1] * WIDTH))
    return builder.bitcast(builder.sub(_INTEGERS([0x5FE6EB50C7B537A9] * WIDTH), halved), _DOUBLES)


_define(operator.add, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(operator.gt, _binary(lambda builder, a, b: builder.fcmp_ordered(">", a, b), True))

spread = _unary(lambda _, value: value)
sqrt = _unary(_llvm("sqrt"))
absolute = _unary(_llvm("fabs"))
nearest_integer = _unary(_llvm("rint"))
copysign = _binary(_llvm("copysign"))
_guess_inverse_root = _unary(_rough_inverse_root)
where = _ternary(ir.IRBuilder.select)
negative = _unary(ir.IRBuilder.fneg)
fused = _ternary(_llvm("fmuladd"))
"""The multiply-add a·b + c, which rounds alike at every width of vector."""


@intrinsic
def _any_lane(_: Any, mask: Any) -> Any:
    def emit(builder: Any, bits: Any) -> Any:
        word = builder.bitcast(bits, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", word, word.type(0))

    return types.boolean(mask), _lowered(emit)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.mul(arguments[1], arguments[1].type(WIDTH))
    return builder.bitcast(builder.gep(data, [offset]), _DOUBLES.as_pointer())


@intrinsic
def _load(_: Any, tile: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return _LANES(tile, types.intp), generate


@intrinsic
def _store(_: Any, tile: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _broadcast(context, builder, arguments[2], signature.args[2])
        builder.store(lanes, _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(tile, types.intp, value), generate


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, element: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), element.as_pointer())


@intrinsic
def _load_at(_: Any, memory: Any, at: Any, registers: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = context.get_value_type(signature.return_type)
        return builder.load(_pointer(context, builder, signature, arguments, lanes), align=8)

    return _Vector(REGISTER * len(registers))(memory, types.intp, registers), generate


@intrinsic
def _store_at(_: Any, memory: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _pointer(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], place, align=8)
        return context.get_dummy_value()

    return types.none(memory, types.intp, value), generate


@intrinsic
def _folded(_: Any, a: Any, b: Any, total: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        *factors, value = arguments
        for first in range(0, signature.args[0].width, REGISTER):
            parts = (shuffled(builder, x, list(range(first, first + REGISTER))) for x in factors)
            value = _llvm("fmuladd")(builder, *parts, value)
        return value

    return total(a, b, total), generate


load_at: Kernel = _load_at
"""`load_at(memory, at, registers)` loads a vector that starts at double number `at` of an array.

The vector fills as many registers as the tuple `registers` has items.
"""
store_at: Kernel = _store_at
folded: Kernel = _folded
"""`folded(a, b, total)` cuts a·b into registers, and adds them all to the one register `total`."""
any_lane: Kernel = _any_lane
load: Kernel = _load
store: Kernel = _store


@routine
def aligned(memory: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return an array from its first cache line on, which drops up to seven of its doubles."""
    return memory[(-np.intp(memory.ctypes.data) % 64) // 8 :]


@routine
def new_tile(rows: int) -> Tile:
    """Return an array of zeros (rows, WIDTH) that starts on a cache line."""
    return aligned(np.zeros(rows * WIDTH + 8))[: rows * WIDTH].reshape(rows, WIDTH)


@lane_routine
def inverse_root(x: Lanes) -> Lanes:
    """Return 1/√x in each lane, by Newton steps, which are faster than the CPU's division.

    x must be positive, and not subnormal.
    """
    y = _guess_inverse_root(x)
    half = 0.5 * x
    y = y * (1.5 - half * y * y)
    y = y * (1.5 - half * y * y)
    # A last step of fourth order takes the remaining 5e-6 below rounding.
    miss = 1.0 - x * y * y
    return y + y * miss * (0.5 + miss * (0.375 + miss * 0.3125))


_FACTORIALS = np.cumprod(np.maximum(np.arange(24.0), 1.0))
_SINE = tuple((-1.0) ** k / _FACTORIALS[2 * k + 1] for k in range(10, -1, -1))
_COSINE = tuple((-1.0) ** k / _FACTORIALS[2 * k] for k in range(10, -1, -1))


@lane_routine
def sine_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Return the sine and the cosine of the angle in each lane.

    Both come from Taylor series of the half angle, which is first reduced to within ±π/2.
    """
    turns = angle * (0.5 / np.pi)
    half = (turns - nearest_integer(turns)) * np.pi
    square = half * half
    sine, cosine = spread(0.0), spread(0.0)
    for k in range(len(_SINE)):
        sine = sine * square + _SINE[k]
        cosine = cosine * square + _COSINE[k]
    sine = sine * half
    return 2.0 * sine * cosine, (cosine - sine) * (cosine + sine)
