"""The engine's limits and a rough model of its speed, which picks a kernel and plans jobs.

It is the same on every machine, so that results are. This loads no kernel."""

import math
from itertools import compress

import numpy as np

from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.engine.kernels.sizes import LEAST_ACTION_ORDER, WIDEST
from rimsweep._systems.pulsed.engine.sparsity import entries_of

MAX_LEVELS = 256
MAX_DENSE_LEVELS, MOST_IN_A_ROW = 64, 32
"""A larger system may have so many entries in a row of its Hamiltonian, on average."""
MAX_OPEN_LEVELS = 16
"""The Liouvillian is then of order 256, and a slice of a gate takes milliseconds."""
GRADIENT_FACTOR = 3.0
"""A gradient's time over a fidelity's."""

_EXPONENTIAL_PRODUCTS = 6
"""Matrix products in a slice that needs no squaring."""
_ROW_LATENCY = 10
"""A row's product waits for the one before it, and costs 1 + this/order times its share."""
_ROW_PRODUCTS = (10, 8)
"""A row's products in a slice: about this many, and this many more for each unit of radius."""
_QUBIT_SLICE_SECONDS = 15e-9
_SLICE_SECONDS = 70e-9
_MULTIPLY_ADD_SECONDS = 5.5e-11
_SPARSE_SECONDS = 40e-9, 2e-9, 2.7e-9, 4.2e-11
"""For a step, and in it for each number of H, each term of the series and each multiply-add."""
_LONGEST_SERIES = 57.0
"""The radius that it spans."""
_LEAST_GAIN = 1.3
_MOST_LOSS = 1.5
"""A sample whose steps would take the sparse kernel so many times longer goes to the dense one."""
IDLE_SAMPLES = 1.5
"""The lanes that a small batch leaves empty cost about as much as so many samples."""


def most_row_products(order: int, rows: int) -> int:
    """How many products each of `rows` rows may take in a slice before exp(A) is cheaper."""
    if order < LEAST_ACTION_ORDER or 2 * rows > order:
        return 0
    return int(_EXPONENTIAL_PRODUCTS * order / (rows * (1 + _ROW_LATENCY / order)))


def _areas(dynamics: Dynamics) -> Reals:
    """Each term's in a typical step."""
    strengths = np.array(dynamics.strengths, float)
    strengths[: dynamics.controls] = dynamics.typical_amplitude
    strengths[: len(dynamics.terms)][dynamics.is_instant] = 0
    return strengths * dynamics.typical_step


def _dense_seconds(dynamics: Dynamics, stretch: float = 1.0, padding: int = 0) -> float:
    """Of a step that is so many times as long as a typical one, with so many idle levels."""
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
    """What the sparse kernel would cost a closed system, and so what it is given."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, (levels, columns) = dynamics, dynamics.initial.shape
        lasting = compress(dynamics.terms, ~dynamics.is_instant)
        reals, others = map(np.count_nonzero, entries_of(lasting))
        held = 1 << (columns - 1).bit_length() if columns < 4 * WIDEST else columns
        self._numbers = (reals + 2 * others) * max(held / WIDEST, 1)
        self.multiply_adds = 2 * (levels + reals + 2 * others) * held
        """For each term of the series."""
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
        """The samples below which it is slower."""
        return IDLE_SAMPLES / (self.gain() - 1)

    @property
    def widest(self) -> float:
        """The largest radius of a step that it should take."""
        stretch = 2.0
        while self.gain(stretch * 1.25) * _MOST_LOSS > 1:
            stretch *= 1.25
        return stretch * self._radius


def sparse_if_faster(dynamics: Dynamics) -> Sparse | None:
    if len(dynamics.jumps) or dynamics.levels == 2:
        return None
    return sparse if (sparse := Sparse(dynamics)).gain() > _LEAST_GAIN else None


def step_seconds(dynamics: Dynamics) -> float:
    """One sample's time for a typical step, on one core."""
    if sparse := sparse_if_faster(dynamics):
        return sparse.seconds()
    is_qubit = dynamics.levels == 2 and not len(dynamics.jumps)
    return _QUBIT_SLICE_SECONDS if is_qubit else _dense_seconds(dynamics)
