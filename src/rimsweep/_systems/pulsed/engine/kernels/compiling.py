"""Two ways to keep the engine's compilation short."""

from typing import Any

import numba
from numba import types
from numba.extending import intrinsic

from rimsweep._compiling.jit import Kernel


def called_routine(function: Kernel) -> Kernel:
    """Compile a function that only compiled code calls, without forcing it inline.

    Like a `hot_routine`, it must allocate nothing. It also has no wrapper for Python. Without the
    explicit option, Numba would force inline all that a `lane_routine` calls.
    """
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=False, **options)(function)


@intrinsic
def _keep_compact(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate


keep_compact: Kernel = _keep_compact
"""A call that stops LLVM from unrolling the caller's loops and from inlining much into it.

Where the work is in vectors already, both only lengthen the compilation.
"""
