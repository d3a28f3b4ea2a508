"""The time for one fidelity of a rough pulse behind a filter, beside SciPy's ODE solver."""

import time
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr

import rimsweep
from benchmarks.continuous import Reals
from benchmarks.jobs import print_table
from benchmarks.trial import some
from rimsweep._systems.pulsed.simulation import stepping

_BANDWIDTH, _PADDING, _DETUNING = 0.3, 2, 0.6
_NEAR = 5
"""The filter's reach: the time, in mean slices, beyond which nothing arrives from a slice."""


def _by_ode(pulse: Reals, lengths: Reals) -> float:
    """Return the probability of a flip, by DOP853 on the slices within the filter's reach."""
    edges = np.r_[0, np.cumsum(lengths)]
    deviation, drive = np.sqrt(np.log(2)) / (2 * np.pi * _BANDWIDTH), pulse @ [1, 1j]

    def slope(t: float, state: Reals) -> list[complex]:
        first, last = np.searchsorted(edges, [t - _NEAR, t + _NEAR])
        first = max(first - 1, 0)
        arrives = -np.diff(ndtr((t - edges[first : last + 1]) / deviation)) @ drive[first:last]
        up, down = -0.5j * state
        return [_DETUNING * up + arrives.conjugate() * down, arrives * up - _DETUNING * down]

    state = np.array([1, 0j])
    for span in pairwise(np.linspace(-_PADDING, edges[-1] + _PADDING, len(lengths) // 20 + 2)):
        state = solve_ivp(slope, span, state, "DOP853", rtol=1e-9, atol=1e-11).y[:, -1]
    return float(abs(state[1]) ** 2)


def _row(slices: int, are_equal: bool) -> list[object]:
    """Return a table row with our seconds and SciPy's for a pulse, after checking they agree."""
    rng = np.random.default_rng(0)
    pulse, lengths = rng.uniform(-1, 1, (slices, 2)), rng.uniform(0.5, 1.5, slices)
    lengths = np.ones(slices) if are_equal else lengths * slices / lengths.sum()
    system = rimsweep.System(
        drift=f"{_DETUNING}*Z/2",
        controls={"x": "X/2", "y": "Y/2"},
        duration=slices,
        slices=slices,
        filter={"kind": "gaussian", "bandwidth": _BANDWIDTH, "padding": _PADDING},
        target={"from": 0, "to": 1},
    )
    ours = np.inf
    for _ in some(range(5)):
        stepping._timeline.cache_clear()  # each time is that of a first call
        started = time.perf_counter()
        fidelity = system.fidelity(pulse, dt=lengths)
        ours = min(ours, time.perf_counter() - started)
    started = time.perf_counter()
    np.testing.assert_allclose(_by_ode(pulse, lengths), fidelity, atol=1e-6)
    theirs = time.perf_counter() - started
    kind = "equal" if are_equal else "unequal"
    return [f"{slices:,} {kind}", f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.1f}×"]


def report() -> None:
    cases = [(40, True), (400, True), (1000, True), (4000, True), (400, False), (1000, False)]
    print_table(
        "A rough pulse on a qubit behind a Gaussian filter: seconds for one fidelity",
        ["slices", "ours", "SciPy `DOP853`", "ratio"],
        [_row(*case) for case in some(cases)],
    )
