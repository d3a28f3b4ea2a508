"""The compiled transfer fidelity of any spin network, as a mean over its readout window."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import hot_routine, kernel, lane_routine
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
from rimsweep._systems.graph.kernels.householder import Pair, entry, tridiagonalise
from rimsweep._systems.network.kernels.spectrum import Array, Work, gather
from rimsweep._systems.network.kernels.tridiagonal import diagonalise


class Model(NamedTuple):
    """A network under one kind of noise, with its spins in an order that starts at the source."""

    places: NDArray[np.intp]
    """Each spin's place in that order."""
    target: int
    ends: NDArray[np.intp]
    """The places of each edge's two spins, as (edges, 2)."""
    strengths: Array
    anisotropy: float
    window: float
    jitter: float
    sigma: float
    is_relative: bool
    is_complex: bool


@hot_routine
def _build(model: Model, work: Work, matrix: Pair) -> None:
    """Write the perturbed Hamiltonians of the samples that `gather` loaded."""
    (real, imaginary), spins, edges = matrix, len(model.places), len(model.strengths)
    for at in range(len(real)):
        store(real, at, 0.0)
        store(imaginary, at, 0.0)
    for spin in range(spins):
        bias, change = load(work.controller, spin), model.sigma * load(work.gamma, spin)
        at = entry(model.places[spin], model.places[spin])
        store(real, at, bias + (bias * change if model.is_relative else change))
    for edge in range(edges):
        i, j, own = model.ends[edge, 0], model.ends[edge, 1], model.strengths[edge]
        size = model.sigma * own if model.is_relative else model.sigma
        coupling, at = own + size * load(work.gamma, spins + edge), entry(max(i, j), min(i, j))
        store(real, at, coupling)
        if model.is_complex:
            sign = 1.0 if i > j else -1.0
            store(imaginary, at, sign * size * load(work.gamma, spins + edges + edge))
        for at in (entry(i, i), entry(j, j)):
            store(real, at, load(real, at) - model.anisotropy * coupling)


@lane_routine
def _mean_probability(energy: Tile, rows: Tile, time: Lanes, window: float) -> Lanes:
    """Return |Σ c_m|² as a mean over the window, for c_m = V_bm·V_am·exp(−iE_m·t).

    `rows` has the real and the imaginary part of V_b, which c replaces, and then V_a.
    """
    spins, real, imaginary, lost = len(energy), spread(0.0), spread(0.0), spread(0.0)
    for m in range(spins):
        (sine, cosine), own = sine_cosine(load(energy, m) * time), load(rows, 2 * spins + m)
        wr, wi = own * load(rows, m), own * load(rows, spins + m)
        cr, ci = wr * cosine + wi * sine, wi * cosine - wr * sine
        store(rows, m, cr)
        store(rows, spins + m, ci)
        real, imaginary = real + cr, imaginary + ci
        for n in range(m if window else 0):
            angle = 0.5 * window * (load(energy, m) - load(energy, n))
            sinc = where(absolute(angle) > 1e-9, sine_cosine(angle)[0] / angle, 1.0)
            lost = lost + (1.0 - sinc) * (cr * load(rows, n) + ci * load(rows, spins + n))
    return real * real + imaginary * imaginary - 2.0 * lost


@kernel
def fidelities(model: Model, controllers: Array, normals: Array, each: int) -> Array:
    """Return the fidelity of n controllers under `each` perturbations, as (n·each,)."""
    spins = len(model.places)
    draws = spins + len(model.strengths) * (1 + model.is_complex)
    energy, coupling, rows, result = (
        new_tile(spins),
        new_tile(spins),
        new_tile(3 * spins),
        new_tile(1),
    )
    work = Work(new_tile(spins + 1), new_tile(draws + 1), energy, coupling, result, rows, result)
    matrix = new_tile(entry(spins, 0)), new_tile(entry(spins, 0))
    v, w = (new_tile(spins), new_tile(spins)), (new_tile(spins), new_tile(spins))
    out = np.empty(len(controllers) * each)
    for first in range(0, len(out), WIDTH):
        count = gather(work, controllers, normals, each, first)
        _build(model, work, matrix)
        for at in range(3 * spins):
            store(rows, at, 1.0 if at in (model.target, 2 * spins) else 0.0)
        target = rows[:spins], rows[spins : 2 * spins]
        tridiagonalise(matrix, energy, coupling, target, v, w, model.is_complex)
        diagonalise(energy, coupling, rows, spins, 3)
        time = load(work.controller, spins) + model.jitter * model.sigma * load(work.gamma, draws)
        store(result, 0, _mean_probability(energy, rows, time, model.window))
        for lane in range(count):
            out[first + lane] = min(max(result[0, lane], 0.0), 1.0)
    return out
