"""The building and diagonalising of `WIDTH` perturbed Hamiltonians at once, one in each lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import hot_routine, lane_routine, routine
from rimsweep._compiling.lanes import WIDTH, Tile, absolute, any_lane, load, new_tile, sqrt, store
from rimsweep._systems.network.kernels.ring import tridiagonalise
from rimsweep._systems.network.kernels.tridiagonal import diagonalise

Array = NDArray[np.float64]


class Work(NamedTuple):
    """The work arrays of one kernel call. Each is a tile, with a column for each Hamiltonian."""

    controller: Tile  # the biases, then the time
    gamma: Tile  # the perturbation, in the order of `Network.draws`
    energy: Tile
    coupling: Tile
    imaginary: Tile
    vectors: Tile
    matrix: Tile


@routine
def new_work(spins: int, ring: bool, sites: int) -> Work:
    return Work(
        new_tile(spins + 1),
        new_tile(3 * spins),
        new_tile(spins),
        new_tile(spins),
        new_tile(spins),
        new_tile(2 * sites * spins),
        new_tile(2 * spins * spins if ring else 0),
    )


@lane_routine
def _transpose(tile: Tile, rows: Array, first: int, count: int, lane: int) -> None:
    # Unsigned indices spare Numba's check for negative ones.
    """Copy `count` of `rows`, from row `first` on, into the tile's columns from `lane` on."""
    for i in range(rows.shape[1]):
        for k in range(count):
            tile[np.uintp(i), np.uintp(lane + k)] = rows[np.uintp(first + k), np.uintp(i)]


@hot_routine
def gather(work: Work, controllers: Array, normals: Array, each: int, first: int) -> int:
    """Load the controllers and noise of up to `WIDTH` samples from `first` on, and count them.

    Sample j is controller j // each under row j mod len(normals) of the normals.
    """
    count = min(WIDTH, len(controllers) * each - first)
    if each == 1:
        _transpose(work.controller, controllers, first, count, 0)
    else:
        row, lane = first // each, 0
        while lane < count:
            end = min(count, (row + 1) * each - first)
            for i in range(controllers.shape[1]):
                for at in range(lane, end):
                    work.controller[i, np.uintp(at)] = controllers[row, i]
            row, lane = row + 1, end
    lane = 0
    while lane < count and normals.shape[1]:
        draw = (first + lane) % len(normals)
        run = min(count - lane, len(normals) - draw)
        _transpose(work.gamma, normals, draw, run, lane)
        lane += run
    return count


@hot_routine
def solve(work: Work, sigma: float, relative: bool, ring: bool, sites: NDArray[np.intp]) -> None:
    """Build and diagonalise the perturbed Hamiltonians of the samples that `gather` loaded.

    Afterwards `work.energy[m]` is level m, and `work.vectors[r * M + m]` its eigenvector's entry at
    `sites[r]`. On a ring, rows 2r and 2r + 1 hold the real and the imaginary part.
    """
    d, e, f, z, gamma = work.energy, work.coupling, work.imaginary, work.vectors, work.gamma
    spins = len(d)
    couplings = spins if ring else spins - 1
    for i in range(spins):
        bias, change = load(work.controller, i), sigma * load(gamma, i)
        store(d, i, bias + (bias * change if relative else change))
    for i in range(couplings):
        real = 1.0 + sigma * load(gamma, spins + i)
        imaginary = sigma * load(gamma, spins + couplings + i)
        store(f, i, imaginary)
        # Along a chain every phase can be gauged away, which leaves the modulus.
        if ring:
            store(e, i, real)
        elif any_lane(absolute(imaginary) > 0.0):
            store(e, i, sqrt(real * real + imaginary * imaginary))
        else:
            store(e, i, absolute(real))

    if ring:
        tridiagonalise(d, e, f, z, work.matrix, spins, sites)
    else:
        for at in range(len(sites) * spins):
            store(z, at, 0.0)
        for r in range(len(sites)):
            store(z, r * spins + sites[r], 1.0)
    diagonalise(d, e, z, spins, len(sites) * (2 if ring else 1))
