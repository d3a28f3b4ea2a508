"""The engine's limits and a rough model of its speed, which picks a kernel and plans jobs.

The model is the same on every machine, so that results are. Importing this file loads no kernel. A
step's *radius* is the spectral radius of its generator times its length.
"""

import math
from itertools import compress

import numpy as np

from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.engine.kernels.sizes import LEAST_ACTION_ORDER, WIDEST
from rimsweep._systems.pulsed.engine.sparsity import entries_of

MAX_LEVELS = 256
MAX_DENSE_LEVELS, MOST_IN_A_ROW = 64, 32
"""The most levels of a dense Hamiltonian, and the most entries in a larger one's average row."""
MAX_OPEN_LEVELS = 16
"""The most levels of a system that is evolved by Lindblad's equation.

The Liouvillian is then of order 256, and a slice of a gate takes milliseconds.
"""
GRADIENT_FACTOR = 3.0
"""The time that a gradient takes, as a multiple of a fidelity's."""

_EXPONENTIAL_PRODUCTS = 6
"""The number of matrix products in a slice that needs no squaring."""
_ROW_LATENCY = 10
"""The extra cost of a row-by-matrix product, which must wait for the one before it.

It takes 1 + this/order times as long as one row's share of a matrix product.
"""
_ROW_PRODUCTS = (10, 8)
"""The rough number of row-by-matrix products in a slice: a base, and more per unit of radius."""
_QUBIT_SLICE_SECONDS = 15e-9
_SLICE_SECONDS = 70e-9
_MULTIPLY_ADD_SECONDS = 5.5e-11
_SPARSE_SECONDS = 40e-9, 2e-9, 2.7e-9, 4.2e-11
"""The sparse kernel's seconds per step, per number of H, per series term and per multiply-add."""
_LONGEST_SERIES = 57.0
"""The radius that the sparse kernel's longest series covers. A larger one needs substeps."""
_LEAST_GAIN = 1.3
_MOST_LOSS = 1.5
"""The factor by which the sparse kernel may be slower on a sample before the dense one gets it."""
_FOLLOWING_FACTOR = 2.0
"""The time of a step with weak dissipation, as a multiple of the closed system's."""
IDLE_SAMPLES = 1.5
"""The cost, in samples, of the lanes that a small batch leaves empty in the sparse kernel."""


def most_row_products(order: int, rows: int) -> int:
    """Return how many row-by-matrix products each state may take before forming exp(A) is cheaper.

    The count is for one slice, with `rows` states of length `order`.
    """
    if order < LEAST_ACTION_ORDER or 2 * rows > order:
        return 0
    return int(_EXPONENTIAL_PRODUCTS * order / (rows * (1 + _ROW_LATENCY / order)))


def _areas(dynamics: Dynamics) -> Reals:
    """Return each term's area (strength times length) in a typical step."""
    strengths = np.array(dynamics.strengths, float)
    if dynamics.typical_amplitude:
        strengths[: dynamics.controls] = dynamics.typical_amplitude
    strengths[: len(dynamics.terms)][dynamics.is_instant] = 0
    return strengths * dynamics.typical_step


def _dense_seconds(dynamics: Dynamics, stretch: float = 1.0, padding: int = 0) -> float:
    """Estimate the dense kernel's seconds for a step `stretch` times as long as a typical one.

    `padding` is the number of unused levels that the kernel adds.
    """
    order, rows = dynamics.initial.shape
    radius = stretch * float(np.linalg.norm(_areas(dynamics) * dynamics.rates))
    if len(dynamics.jumps):
        order, rows, row_product = order**2, rows**2, order**4
    else:
        radius, row_product = radius / 2, 4 * (order + padding) ** 2
    products = _ROW_PRODUCTS[0] + _ROW_PRODUCTS[1] * radius
    if products <= most_row_products(order, rows):
        products *= rows * (1 + _ROW_LATENCY / order)
    else:
        products = order * (_EXPONENTIAL_PRODUCTS + math.log2(max(radius, 1)))
    multiply_adds = (products + len(dynamics.strengths)) * row_product
    return _SLICE_SECONDS + _MULTIPLY_ADD_SECONDS * multiply_adds


class Sparse:
    """An estimate of the sparse kernel's speed on a closed system, and of which work to give it."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, (levels, columns) = dynamics, dynamics.initial.shape
        lasting = compress(dynamics.terms, ~dynamics.is_instant)
        reals, others = map(np.count_nonzero, entries_of(lasting))
        held = 1 << (columns - 1).bit_length() if columns < 4 * WIDEST else columns
        self._numbers = (reals + 2 * others) * max(held / WIDEST, 1)
        self.multiply_adds = 2 * (levels + reals + 2 * others) * held
        """The number of multiply-adds in each term of the series."""
        typical = np.tensordot(_areas(dynamics), dynamics.terms, 1)
        centres = typical.diagonal().real
        reaches = np.abs(typical).sum(axis=1) - np.abs(centres)
        self._radius = float(np.ptp([centres - reaches, centres + reaches])) / 2 + 1e-6

    def seconds(self, stretch: float = 1.0) -> float:
        radius = stretch * self._radius
        substeps = math.ceil(radius / _LONGEST_SERIES)
        degree = max(radius + substeps * (2 + 10 * (radius / substeps) ** (1 / 3)), 6)
        counts = 1, self._numbers, degree, degree * self.multiply_adds
        return float(np.dot(_SPARSE_SECONDS, np.array(counts)))

    def gain(self, stretch: float = 1.0) -> float:
        return _dense_seconds(self._dynamics, stretch, self._dynamics.levels % 2) / self.seconds(
            stretch
        )

    @property
    def fewest(self) -> float:
        """The number of samples below which the sparse kernel is slower than the dense one."""
        return IDLE_SAMPLES / (self.gain() - 1)

    @property
    def widest(self) -> float:
        """The largest spectral radius of H·dt in a step that the sparse kernel should take."""
        stretch = 2.0
        while self.gain(stretch * 1.25) * _MOST_LOSS > 1:
            stretch *= 1.25
        return stretch * self._radius


def sparse_if_faster(dynamics: Dynamics) -> Sparse | None:
    if len(dynamics.jumps) or dynamics.levels == 2:
        return None
    return sparse if (sparse := Sparse(dynamics)).gain() > _LEAST_GAIN else None


def step_seconds(dynamics: Dynamics) -> float:
    """Estimate the seconds that one sample takes for a typical step, on one core."""
    if dynamics.is_weak:
        return _FOLLOWING_FACTOR * step_seconds(dynamics.closed())
    if sparse := sparse_if_faster(dynamics):
        return sparse.seconds()
    is_qubit = dynamics.levels == 2 and not len(dynamics.jumps)
    return _QUBIT_SLICE_SECONDS if is_qubit else _dense_seconds(dynamics)
