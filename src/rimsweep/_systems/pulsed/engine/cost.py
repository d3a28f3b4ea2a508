"""The engine's limits and a rough model of its speed, for planning. This loads no kernel."""

import numpy as np

from rimsweep._systems.pulsed.dynamics import Dynamics

MAX_LEVELS = 64
MAX_OPEN_LEVELS = 16
"""The Liouvillian is then of order 256, and a slice of a gate takes milliseconds."""
GRADIENT_FACTOR = 3.0
"""A gradient's time over a fidelity's."""
LEAST_ACTION_ORDER = 7
"""Below this order, a matrix's exponential costs no more than its action on one row."""

_EXPONENTIAL_PRODUCTS = 6
"""Matrix products in a slice that needs no squaring."""
_ROW_LATENCY = 10
"""A row's product waits for the one before it, and costs 1 + this/order times its share."""
_ROW_PRODUCTS = (10, 8)
"""A row's products in a slice: about this many, and this many more for each unit of radius."""
_QUBIT_SLICE_SECONDS = 15e-9
_SLICE_SECONDS = 70e-9
_MULTIPLY_ADD_SECONDS = 5.5e-11


def most_row_products(order: int, rows: int) -> int:
    """How many products each of `rows` rows may take in a slice before exp(A) is cheaper."""
    if order < LEAST_ACTION_ORDER or 2 * rows > order:
        return 0
    return int(_EXPONENTIAL_PRODUCTS * order / (rows * (1 + _ROW_LATENCY / order)))


def _radius(dynamics: Dynamics, amplitude_scale: float, duration: float) -> float:
    """About the spectral radius of a slice's generator."""
    strengths = np.abs(dynamics.strengths, dtype=float)
    strengths[: dynamics.controls] = amplitude_scale
    norms = dynamics.rates if len(dynamics.jumps) else dynamics.rates / 2
    return float(np.linalg.norm(strengths * norms)) * duration / dynamics.slices


def fidelity_seconds(dynamics: Dynamics, amplitude_scale: float, duration: float) -> float:
    """One fidelity's time on one core, for amplitudes of about `amplitude_scale`."""
    order, rows = dynamics.initial.shape
    if len(dynamics.jumps):
        order, rows, row_product = order**2, rows**2, order**4
    elif order == 2:
        return dynamics.slices * _QUBIT_SLICE_SECONDS
    else:
        row_product = 4 * order**2
    radius = _radius(dynamics, amplitude_scale, duration)
    products = _ROW_PRODUCTS[0] + _ROW_PRODUCTS[1] * radius
    if products <= most_row_products(order, rows):
        products *= rows * (1 + _ROW_LATENCY / order)
    else:
        products = order * (_EXPONENTIAL_PRODUCTS + float(np.log2(max(radius, 1))))
    multiply_adds = (products + len(dynamics.strengths)) * row_product
    return dynamics.slices * (_SLICE_SECONDS + _MULTIPLY_ADD_SECONDS * multiply_adds)
