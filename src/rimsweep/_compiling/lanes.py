"""A Numba type for `WIDTH` doubles that are worked on together.

Code written on lanes reads like the scalar algorithm, and LLVM maps it onto whatever vector
unit the CPU has. No operation mixes lanes, so a result never depends on its neighbours.
A *tile* is a C-ordered array (rows, WIDTH), whose rows `load` and `store` move as lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from rimsweep._compiling.jit import Kernel, lane_routine, routine

WIDTH = 32
"""Several hardware vectors, so that one's latency is hidden behind the others."""

Tile = NDArray[np.float64]
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _Vector(types.Type):
    pass


_LANES = _Vector("rimsweep.lanes")
_MASK = _Vector("rimsweep.mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        layout = _DOUBLES if kind == _LANES else ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, layout)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    scalar = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation for `emit(builder, *vectors)`, with scalars spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    return generate


def _unary(emit: Callable[..., Any]) -> Kernel:
    return intrinsic(lambda _, a: (_LANES(a), _lowered(emit)))


def _binary(emit: Callable[..., Any], result: _Vector = _LANES) -> Kernel:
    return intrinsic(lambda _, a, b: (result(a, b), _lowered(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, vectors)

    return emit


def _arithmetic(name: str) -> Kernel:
    return _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))


def _define(symbol: Any, operation: Kernel) -> None:
    overload(symbol, jit_options={"forceinline": True}, strict=False)(
        lambda a, b: (lambda a, b: operation(a, b)) if _LANES in (a, b) else None
    )


def _rough_inverse_root(builder: Any, value: Any) -> Any:
    # Halving and negating the exponent's bits gives x^(-1/2) to within 3.5%.
    halved = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([1] * WIDTH))
    return builder.bitcast(builder.sub(_INTEGERS([0x5FE6EB50C7B537A9] * WIDTH), halved), _DOUBLES)


_define(operator.add, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(operator.gt, _binary(lambda builder, a, b: builder.fcmp_ordered(">", a, b), _MASK))

spread = _unary(lambda _, value: value)
sqrt = _unary(_llvm("sqrt"))
absolute = _unary(_llvm("fabs"))
nearest_integer = _unary(_llvm("rint"))
copysign = _binary(_llvm("copysign"))
_guess_inverse_root = _unary(_rough_inverse_root)
where: Kernel = intrinsic(lambda _, mask, a, b: (_LANES(mask, a, b), _lowered(ir.IRBuilder.select)))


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


any_lane: Kernel = _any_lane
load: Kernel = _load
store: Kernel = _store


@routine
def new_tile(rows: int) -> Tile:
    """A tile of zeros that starts on a cache line."""
    memory = np.zeros(rows * WIDTH + 8)
    start = (-np.intp(memory.ctypes.data) % 64) // 8
    return memory[start : start + rows * WIDTH].reshape(rows, WIDTH)


@lane_routine
def inverse_root(x: Lanes) -> Lanes:
    """x^(−1/2) for normal x > 0, by Newton steps, which outrun the CPU's divider."""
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
    """Both by Taylor series of the half angle, reduced to ±π/2."""
    turns = angle * (0.5 / np.pi)
    half = (turns - nearest_integer(turns)) * np.pi
    square = half * half
    sine, cosine = spread(0.0), spread(0.0)
    for k in range(len(_SINE)):
        sine = sine * square + _SINE[k]
        cosine = cosine * square + _COSINE[k]
    sine = sine * half
    return 2.0 * sine * cosine, (cosine - sine) * (cosine + sine)
