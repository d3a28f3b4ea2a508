"""The fastest peer that we could write: a sparse Chebyshev series in JAX, in double precision.

It is handed the spectrum's range, keeps real and imaginary parts apart, and skips the parts that
are 0. `forms` gives several ways to write it, of which the benchmark takes the fastest.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import jv

from benchmarks.devices import Device
from benchmarks.trial import some

jax.config.update("jax_enable_x64", True)

_TOLERANCE = 5e-15
_FORMS = (False, 2, 128), (True, 2, 32), (True, 2, 128), (True, 4, 64)
"""The ways to write the series: (entry by entry?, terms unrolled, samples at a time)."""
_MOST_WRITTEN_OUT = 16
Parts = tuple[Any, Any]


def _series(device: Device, count: int) -> tuple[float, float, Any]:
    """Return the middle and radius of the Hamiltonians' spectra, and the Bessel coefficients."""
    some_strengths = device.strengths(count, device.pulse)[:32]
    energies = np.linalg.eigvalsh(np.tensordot(some_strengths, device.dynamics.terms, 1))
    radius = 1.02 * np.ptp(energies) / 2
    bessels = jv(np.arange(200), radius)
    degree = np.flatnonzero(2 * np.abs(bessels) > _TOLERANCE)[-1]
    return (energies.max() + energies.min()) / 2, radius, bessels[: degree + 1]


def _by_diagonals(terms: Any) -> tuple[Callable[[Any], Any], Callable[[Any, Parts], Parts]]:
    """Return two functions that build H from the strengths and give −iH·x, by shifted diagonals."""
    levels = terms.shape[1]
    bands = {}
    for offset, (part, own) in product(
        range(1 - levels, levels), enumerate((terms.real, terms.imag))
    ):
        if (band := np.diagonal(own, offset, 1, 2)).any():
            bands[offset, part] = np.pad(band, ((0, 0), (max(-offset, 0), max(offset, 0))))
    reach = max(offset for offset, _ in bands)

    def build(strengths: Any) -> Any:
        return [
            sum(strengths[t] * band[t, :, None] for t in np.flatnonzero(band.any(axis=1)))
            for band in bands.values()
        ]

    def times(built: Any, x: Parts) -> Parts:
        padded = [jnp.pad(part, ((reach, reach), (0, 0))) for part in x]
        re = im = 0.0
        for (offset, is_imaginary), h in zip(bands, built, strict=True):
            u, v = (part[reach + offset :][:levels] for part in padded)
            re, im = (re + h * u, im + h * v) if is_imaginary else (re + h * v, im - h * u)
        return re, im

    return build, times


def _by_entries(terms: Any) -> tuple[Callable[[Any], Any], Callable[[Any, Parts], Parts]]:
    """Return two functions that build H from the strengths and give −iH·x, entry by entry.

    The state x is a list with one item for each level.
    """
    parts = np.array([terms.real, terms.imag])
    entries = np.argwhere(parts.any(axis=1))

    def build(strengths: Any) -> Any:
        values = (parts[part, :, row, column] for part, row, column in entries)
        return [sum(strengths[t] * own[t] for t in np.flatnonzero(own)) for own in values]

    def times(built: Any, x: Parts) -> Parts:
        re, im = [0.0] * terms.shape[1], [0.0] * terms.shape[1]
        for (is_imaginary, row, column), h in zip(entries, built, strict=True):
            u, v = x[0][column], x[1][column]
            re[row] += h * (u if is_imaginary else v)
            im[row] += h * v if is_imaginary else -h * u
        return re, im

    return build, times


def _fidelities(device: Device, count: int, by_entries: bool, unroll: int) -> Callable[..., Any]:
    """Return a function from a pulse, and each sample's gains and offsets, to the fidelities."""
    dynamics, (middle, radius, bessels) = device.dynamics, _series(device, count)
    terms = np.concatenate([dynamics.terms, -middle * np.eye(dynamics.levels)[None]]) * 2 / radius
    build, times = (_by_entries if by_entries else _by_diagonals)(terms)
    steady, final = dynamics.strengths[dynamics.controls :], dynamics.final.conj()

    def step(x: Parts, strengths: Any) -> tuple[Parts, None]:
        built = build(strengths)

        def term(b: tuple[Parts, Parts], c: Any) -> tuple[tuple[Parts, Parts], None]:
            return (
                jax.tree.map(lambda x, m, b: c * x + m + b, x, times(built, b[0]), b[1]),
                b[0],
            ), None

        b = jax.tree.map(lambda x: bessels[-1] * x, x), jax.tree.map(jnp.zeros_like, x)
        b = jax.lax.scan(term, b, bessels[-2:0:-1], unroll=unroll)[0]
        return term((b[0], jax.tree.map(lambda b: 2 * b, b[1])), bessels[0])[0][0], None

    def column(pulse: Any, gains: Any, offsets: Any, start: Any, end: Any) -> Any:
        nominal = jnp.hstack([pulse, jnp.tile(steady, (len(pulse), 1))])
        strengths = jnp.pad(nominal * gains + offsets, ((0, 0), (0, 1)), constant_values=1)
        parts = tuple(list(p) if by_entries else p for p in (start.real, start.imag))
        re, im = map(jnp.asarray, jax.lax.scan(jax.checkpoint(step), parts, strengths)[0])
        return (end * (re + 1j * im)).sum()

    def several(pulse: Any, gains: Any, offsets: Any) -> Any:
        if by_entries:  # each column is then a sample of its own, so that vectors are full
            noise = (own.repeat(final.shape[1], 0) for own in (gains, offsets))
            ends = (np.tile(end.T, (len(gains), 1)) for end in (dynamics.initial, final))
            parts = jax.vmap(partial(column, pulse))(*noise, *ends)
        else:
            parts = jax.vmap(partial(column, pulse, start=dynamics.initial, end=final))(
                gains, offsets
            )
        return (
            jnp.abs(
                parts.reshape(len(gains), -1).mean(axis=1) / (1 if by_entries else final.shape[1])
            )
            ** 2
        )

    return several


def forms(device: Device, count: int) -> Iterator[Callable[[Any], Any]]:
    """Yield each form of the series, as a function from a pulse to `count` samples' fidelities."""
    for by_entries, unroll, chunk in some(_FORMS):
        if not by_entries or device.dynamics.levels <= _MOST_WRITTEN_OUT:
            several, size = _fidelities(device, count, by_entries, unroll), min(chunk, count)
            noise = tuple(x.reshape(-1, size, x.shape[1]) for x in device.perturbed(count))
            yield jax.jit(partial(_in_chunks, several, noise))


def _in_chunks(several: Callable[..., Any], noise: Any, pulse: Any) -> Any:
    return jax.lax.map(lambda own: several(pulse, *own), noise).ravel()
