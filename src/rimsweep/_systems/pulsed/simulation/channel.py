"""A gate's error, averaged over the noise, as the probability of each Pauli string and of leakage.

Each Kraus operator K on the subspace is written as E·G, so the error E follows the gate G. The
string P then has the probability Σ|Tr(P·E)|²/m², and leakage is what all of those leave of 1.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import product

import numpy as np

from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.kernels.linear_form import kraus_blocks
from rimsweep._systems.pulsed.engine.propagator import Propagator
from rimsweep._systems.pulsed.engine.readouts import WeakDecay
from rimsweep._systems.pulsed.notation.scope import PAULIS
from rimsweep._systems.pulsed.simulation.evolvers import Tabulated
from rimsweep._systems.pulsed.steps.timeline import Steps

MAX_QUBITS = 5


def _kraus_operators(
    evolver: Tabulated, steps: Steps, errors: Array
) -> Iterator[tuple[Complexes, Array]]:
    """Yield each sample's Kraus operators (k, m, m) on the subspace, and a weight for each."""
    dynamics, readout, angles = evolver.framed_dynamics, evolver.readout(), evolver.angles(steps)
    evolved = dynamics.closed() if dynamics.is_weak else dynamics
    propagator = Propagator(evolved)
    for *_, table in evolver.tables(steps, errors, len(errors)):
        values, lengths = evolver.framed(table, angles)
        blocks = kraus_blocks(evolved, propagator.states(values[..., : evolved.controls], lengths))
        for sample in np.flatnonzero(~table.is_lost):
            if isinstance(readout, WeakDecay):
                before, weights = readout.kraus_operators(values[sample], lengths[sample])
                yield blocks[sample] @ before, weights
            else:
                yield blocks[sample], np.ones(blocks.shape[1])


def pauli_channel(
    system: Device, sigma: float, steps: Steps, batches: Iterable[Array]
) -> dict[str, float]:
    """Return one pulse's error probabilities, as their means over some batches of perturbations."""
    evolver, (initial, final) = (
        Tabulated(system, sigma),
        (system.dynamics.initial, system.dynamics.final),
    )
    gate, size = initial.conj().T @ final, initial.shape[1]
    names = [*map("".join, product(PAULIS, repeat=size.bit_length() - 1))]
    strings = np.array([reduce(np.kron, map(PAULIS.__getitem__, name)) for name in names])
    duals = (strings @ gate).conj().reshape(len(names), -1).T / size
    sums, count = np.zeros(len(names)), 0
    for errors in batches:
        count += len(errors)
        for operators, weights in _kraus_operators(evolver, steps, errors):
            sums += weights @ np.abs(operators.reshape(len(weights), -1) @ duals) ** 2
    shares = (sums / count).clip(0)
    return dict(zip(names, shares.tolist(), strict=True)) | {
        "leakage": max(1 - float(shares.sum()), 0.0)
    }
