"""The flux CZ in JAX, written by hand in double precision, entry by entry.

It takes the same steps of fourth order as we do, from a filter's matrix that it is handed, and a
Chebyshev series of the same tolerance with real and imaginary parts apart. Like the peer for
transmons, it follows the gate's four states on all nine levels. *In blocks*, it is also told which
seven of those 36 amplitudes can ever change.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import jv, ndtr

jax.config.update("jax_enable_x64", True)

_TOP, _ALPHA, _COUPLING, _DETUNING = 2 * np.pi * np.array([5.82, -0.22, 0.012, 0.6])
_A, _B = np.divmod(np.arange(9), 3)
_BENDS = _ALPHA / 2 * (_A * (_A - 1) + _B * (_B - 1))
_HOP = np.kron(np.diag([1, 2**0.5], -1), np.diag([1, 2**0.5], 1))
_LINKS = _COUPLING * (_HOP + _HOP.T)
_GATE = [0, 1, 3, 4]
_TOLERANCE = 5e-15


def _evolved(shifts: Any, length: float, unroll: int, in_blocks: bool) -> Any:
    """Return one sample's block of U on the dressed states, from its frequency in each step."""
    states = np.linalg.eigh(np.diag(_DETUNING * _A + _BENDS) + _LINKS)[1]
    basis = states[:, np.abs(states[_GATE]).argmax(axis=1)]
    quanta = (_A + _B)[:, None]
    rows, columns = np.nonzero((quanta == quanta[_GATE].T) & (quanta > 0) | (not in_blocks))
    energies = np.outer([0, _DETUNING], _A[rows]) + _BENDS[rows]
    middle, radius = (
        np.mean([energies.min(), energies.max()]),
        length * (np.ptp(energies) / 2 + 0.3),
    )
    bessels, gain = jv(np.arange(100), radius), 2 * length / radius
    bessels = bessels[: np.flatnonzero(2 * abs(bessels) > _TOLERANCE)[-1] + 1]
    links = gain * _LINKS[rows][:, rows] * (columns[:, None] == columns)

    def step(x: Any, shift: Any) -> tuple[Any, None]:
        diagonal = [gain * (shift * _A[row] + _BENDS[row] - middle) for row in rows]

        def times(part: list[Any]) -> list[Any]:
            found = [own * value for own, value in zip(diagonal, part, strict=True)]
            for i, j in np.argwhere(links):
                found[i] += links[i, j] * part[j]
            return found

        def term(b: Any, c: Any) -> tuple[Any, None]:
            turned = times(b[0][1]), [-own for own in times(b[0][0])]
            return (jax.tree.map(lambda x, m, b: c * x + m + b, x, turned, b[1]), b[0]), None

        b = jax.tree.map(lambda x: bessels[-1] * x, x), jax.tree.map(jnp.zeros_like, x)
        b = jax.lax.scan(term, b, bessels[-2:0:-1], unroll=unroll)[0]
        return term((b[0], jax.tree.map(lambda b: 2 * b, b[1])), bessels[0])[0][0], None

    start = [jnp.asarray(own) for own in basis[rows, columns]], [jnp.zeros(())] * len(rows)
    re, im = map(jnp.asarray, jax.lax.scan(jax.checkpoint(step), start, shifts)[0])
    ends = (re + 1j * im) * np.exp(-1j * middle * length * len(shifts))
    return basis.T @ jnp.asarray(basis + 0j).at[rows, columns].set(ends)


def fidelities(
    intervals: int, unroll: int, chunk: int, in_blocks: bool
) -> Callable[[Any, Any], Any]:
    """Return a function from a pulse, and the flux's errors (samples, steps), to the fidelities."""
    width = 44 / intervals
    nodes = (
        width * (np.arange(intervals)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5) - 2
    ).ravel()
    line = -np.diff(ndtr((nodes[:, None] - np.arange(41)) * 2 * np.pi * 0.3 / np.log(2) ** 0.5))
    mixing = 0.5 + np.array([[1, -1], [-1, 1]]) / 3**0.5

    def block(arriving: Any, error: Any) -> Any:
        shifts = _DETUNING + _TOP * (jnp.sqrt(jnp.cos(np.pi * (arriving + error))) - 1)
        return _evolved((shifts.reshape(-1, 2) @ mixing).ravel(), width / 2, unroll, in_blocks)

    def of_pulse(pulse: Any, errors: Any) -> Any:
        own = partial(block, line @ pulse)
        first, second, both = jnp.angle(jnp.diagonal(own(0 * nodes))[1:] * np.array([1, 1, -1]))
        left = jnp.angle(jnp.exp(1j * (both - first - second))) / 2  # the best Z angles share it
        angles = jnp.array([0, first + left, second + left, first + second + 2 * left + np.pi])
        blocks = jax.lax.map(own, errors, batch_size=chunk)
        traces = (jnp.diagonal(blocks, 0, 1, 2) * jnp.exp(-1j * angles)).sum(axis=1)
        return ((jnp.abs(blocks) ** 2).sum(axis=(1, 2)) + jnp.abs(traces) ** 2) / 20

    return of_pulse
