"""The compiled transfer fidelity of a chain or ring, and its gradient, which `Simulator` calls.

There are M spins with biases Δ. H has the eigenvalues E, and the columns of V as its eigenvectors.
"""

import numpy as np

from rimsweep._compiling.jit import kernel, lane_routine
from rimsweep._compiling.lanes import (
    WIDTH,
    Lanes,
    Tile,
    absolute,
    load,
    new_tile,
    sine_cosine,
    spread,
    store,
    where,
)
from rimsweep._systems.network.kernels.spectrum import Array, Work, gather, new_work, solve


@lane_routine
def _overlap(z: Tile, spins: int, ring: bool, b: int, m: int, a: int) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary part of V[b, m]·conj(V[a, m]), two entries of eigenvector m.

    a and b are positions in the list of sites that `solve` was given.
    """
    if not ring:
        return load(z, b * spins + m) * load(z, a * spins + m), spread(0.0)
    br, bi = load(z, 2 * b * spins + m), load(z, (2 * b + 1) * spins + m)
    ar, ai = load(z, 2 * a * spins + m), load(z, (2 * a + 1) * spins + m)
    return br * ar + bi * ai, bi * ar - br * ai


@lane_routine
def _amplitude(work: Work, ring: bool, a: int, b: int) -> tuple[Lanes, Lanes, Lanes]:
    """Return the real and imaginary part of the amplitude A = ⟨b| exp(−iHt) |a⟩, and d|A|²/dt."""
    spins = len(work.energy)
    time = load(work.controller, spins)
    real, imaginary = spread(0.0), spread(0.0)
    real_rate, imaginary_rate = spread(0.0), spread(0.0)
    for m in range(spins):
        energy = load(work.energy, m)
        sine, cosine = sine_cosine(energy * time)
        wr, wi = _overlap(work.vectors, spins, ring, b, m, a)
        x, y = wr * cosine + wi * sine, wi * cosine - wr * sine
        real, imaginary = real + x, imaginary + y
        real_rate, imaginary_rate = real_rate + energy * y, imaginary_rate - energy * x
    return real, imaginary, 2.0 * (real * real_rate + imaginary * imaginary_rate)


@lane_routine
def _probability(real: Lanes, imaginary: Lanes) -> Lanes:
    square = real * real + imaginary * imaginary
    return where(square > 1.0, 1.0, square)


@kernel
def fidelities(
    controllers: Array,
    normals: Array,
    each: int,
    sigma: float,
    relative: bool,
    ring: bool,
    source: int,
    target: int,
) -> Array:
    """Return the transfer fidelity of n controllers under `each` perturbations, as (n·each,)."""
    spins = controllers.shape[1] - 1
    sites = np.empty(2, np.intp)
    sites[0], sites[1] = source, target
    work, result = new_work(spins, ring, len(sites)), new_tile(1)
    out = np.empty(len(controllers) * each)
    first = np.intp(0)
    while first < len(out):
        count = gather(work, controllers, normals, each, first)
        solve(work, sigma, relative, ring, sites)
        real, imaginary, _ = _amplitude(work, ring, 0, 1)
        store(result, 0, _probability(real, imaginary))
        for lane in range(count):
            out[first + lane] = result[0, lane]
        first += count
    return out


@kernel
def amplitudes(
    controllers: Array,
    normals: Array,
    each: int,
    sigma: float,
    relative: bool,
    ring: bool,
    source: int,
    target: int,
) -> Array:
    """Return the real and imaginary part of each sample's transfer amplitude, as (n·each, 2).

    On a chain, each coupling is replaced by its modulus, so its phase is missing from the result.
    """
    sites = np.array([source, target])
    work, parts = new_work(controllers.shape[1] - 1, ring, len(sites)), new_tile(2)
    out = np.empty((len(controllers) * each, 2))
    for first in range(0, len(out), WIDTH):
        count = gather(work, controllers, normals, each, first)
        solve(work, sigma, relative, ring, sites)
        real, imaginary, _ = _amplitude(work, ring, 0, 1)
        store(parts, 0, real)
        store(parts, 1, imaginary)
        for lane in range(count):
            out[first + lane, 0], out[first + lane, 1] = parts[0, lane], parts[1, lane]
    return out


@kernel
def mean_gradients(
    controllers: Array,
    normals: Array,
    each: int,
    sigma: float,
    relative: bool,
    ring: bool,
    source: int,
    target: int,
) -> Array:
    """Return each controller's gradient and fidelity, averaged over its `each` perturbations.

    The result is (n, M + 2), with the columns ∂F/∂Δ_1 … ∂F/∂Δ_M, ∂F/∂t and F. For the amplitude A,

        ∂A/∂Δ_l = −it Σ_mn V_bm V̄_lm V_ln V̄_an exp(−i(E_m + E_n)t/2) sinc((E_m − E_n)t/2).
    """
    spins = controllers.shape[1] - 1
    sites = np.arange(spins)
    work, result = new_work(spins, ring, spins), new_tile(spins + 2)
    sinc, half_phase, outgoing = new_tile(spins * spins), new_tile(2 * spins), new_tile(2 * spins)
    out = np.zeros((len(controllers), spins + 2))
    first = np.intp(0)
    while first < len(controllers) * each:
        count = gather(work, controllers, normals, each, first)
        solve(work, sigma, relative, ring, sites)
        real, imaginary, rate = _amplitude(work, ring, source, target)
        store(result, spins, rate)
        store(result, spins + 1, _probability(real, imaginary))

        time = load(work.controller, spins)
        for m in range(spins):
            sine, cosine = sine_cosine(0.5 * time * load(work.energy, m))
            store(half_phase, m, cosine)
            store(half_phase, spins + m, sine)
            store(sinc, m * spins + m, 1.0)
            for n in range(m):
                angle = 0.5 * time * (load(work.energy, m) - load(work.energy, n))
                ratio = where(absolute(angle) > 1e-9, sine_cosine(angle)[0] / angle, 1.0)
                store(sinc, m * spins + n, ratio)
                store(sinc, n * spins + m, ratio)

        for site in range(spins):
            for n in range(spins):
                wr, wi = _overlap(work.vectors, spins, ring, site, n, source)
                cosine, sine = load(half_phase, n), load(half_phase, spins + n)
                store(outgoing, n, wr * cosine + wi * sine)
                store(outgoing, spins + n, wi * cosine - wr * sine)
            sum_r, sum_i = spread(0.0), spread(0.0)
            for m in range(spins):
                xr, xi = spread(0.0), spread(0.0)
                for n in range(spins):
                    ratio = load(sinc, m * spins + n)
                    xr, xi = xr + ratio * load(outgoing, n), xi + ratio * load(outgoing, spins + n)
                wr, wi = _overlap(work.vectors, spins, ring, target, m, site)
                cosine, sine = load(half_phase, m), load(half_phase, spins + m)
                yr, yi = wr * cosine + wi * sine, wi * cosine - wr * sine
                sum_r, sum_i = sum_r + yr * xr - yi * xi, sum_i + yr * xi + yi * xr
            slope = 2.0 * time * (real * sum_i - imaginary * sum_r)
            store(
                result, site, slope * (1.0 + sigma * load(work.gamma, site)) if relative else slope
            )

        for lane in range(count):
            row = (first + lane) // each
            for i in range(spins + 2):
                out[row, i] += result[i, lane] / each
        first += count
    return out
