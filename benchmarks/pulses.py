"""Ratios of the pulse kernels to NumPy, torch, SciPy, QuTiP and qutip-qtrl, on one core."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import qutip
import scipy.linalg
import torch
from qutip_qtrl import pulseoptim

from benchmarks.jobs import print_table
from benchmarks.timing import race, timed
from benchmarks.trial import some
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals
from rimsweep._systems.pulsed.engine.propagator import Propagator

_ROUNDS = 3
_BATCH_ENTRIES = 2**17
"""The matrix entries in a peer's batch: enough to hide its overhead, few enough for the cache."""
_PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
_DECAY_RATE = 1e-3
_ENSEMBLE = 12
"""The number of perturbations that a robust search typically shares among its pulses."""


@dataclass(frozen=True)
class _Case:
    name: str
    dynamics: Dynamics
    duration: float
    bound: float

    def pulses(self, count: int) -> tuple[Reals, Reals]:
        shape = count, self.dynamics.slices, self.dynamics.controls
        amplitudes = np.random.default_rng(0).uniform(-self.bound, self.bound, shape)
        return amplitudes, np.full(shape[:2], self.duration / self.dynamics.slices)

    def areas(self, amplitudes: Reals) -> Reals:
        """Return strength · dt for every term and jump, as (pulses, slices, terms + jumps)."""
        strengths = np.tile(self.dynamics.strengths, (*amplitudes.shape[:2], 1))
        strengths[..., : self.dynamics.controls] = amplitudes
        return strengths * self.duration / self.dynamics.slices

    def as_state(self) -> "_Case":
        initial, final = self.dynamics.initial[:, :1], self.dynamics.final[:, :1]
        dynamics = replace(self.dynamics, initial=initial, final=final, fidelity="state")
        return replace(self, dynamics=dynamics)

    def opened(self) -> "_Case":
        """Return this case as an open system, with decay down the levels and with dephasing."""
        closed = self.dynamics
        lowering = np.diag(np.sqrt(np.arange(1, closed.levels)), 1) + 0j
        dynamics = replace(
            closed,
            jumps=np.array([lowering, lowering.T @ lowering]),
            strengths=np.r_[closed.strengths, _DECAY_RATE, _DECAY_RATE],
            relative=np.pad(closed.relative, ((0, 0), (0, 2))),
            additive=np.pad(closed.additive, ((0, 0), (0, 2))),
        )
        return replace(self, dynamics=dynamics)


def _gate(name: str, terms: list[Any], slices: int, duration: float, bound: float) -> _Case:
    """Return the case of a gate on these terms, of which the last is the drift.

    The time taken does not depend on the target, so every case aims at the Fourier transform.
    """
    count, levels = len(terms), len(terms[0])
    dynamics = Dynamics(
        terms=np.array(terms, complex),
        controls=count - 1,
        jumps=np.empty((0, levels, levels), complex),
        strengths=np.ones(count),
        slices=slices,
        relative=np.eye(count),
        additive=np.zeros((count, count)),
        scales=np.ones(count),
        per_slice=np.zeros(count, bool),
        initial=np.eye(levels, dtype=complex),
        final=scipy.linalg.dft(levels, "sqrtn"),
        fidelity="process",
        typical_amplitude=bound / 2,
        typical_step=duration / slices,
    )
    return _Case(name, dynamics, duration, bound)


def _pauli(letters: str, first: int, qubits: int) -> Complexes:
    word = ("I" * first + letters).ljust(qubits, "I")
    return reduce(np.kron, [np.array(_PAULIS[letter], complex) for letter in word])


def _drives(qubits: int) -> list[Complexes]:
    return [_pauli(axis, site, qubits) / 2 for site in range(qubits) for axis in "XY"]


def _exchange(qubits: int) -> Complexes:
    pairs = [_pauli(2 * axis, site, qubits) for site in range(qubits - 1) for axis in "XYZ"]
    return np.sum(pairs, axis=0) / 2


def _transmon(levels: int) -> _Case:
    a, n = np.diag(np.sqrt(np.arange(1, levels)), 1), np.arange(levels)
    terms = [(a + a.T) / 2, 0.5j * (a.T - a), np.diag(-n * (n - 1.0))]
    return _gate("transmon", terms, 40, 8, 1)


def _cases() -> dict[str, _Case]:
    one_end = [4 * drive for drive in _drives(3)[:2]]
    return {
        "2": _gate("qubit", [*_drives(1), _pauli("Z", 0, 1) / 2], 40, 4, 5),
        "3": _transmon(3),
        "4": _gate("Ising pair", [*_drives(2), _pauli("ZZ", 0, 2) / 2], 40, 4, 5),
        "5": _transmon(5),
        "6": _transmon(6),
        "8": _gate("Heisenberg chain", [*_drives(3), _exchange(3)], 64, 8, 6),
        "8, one end": _gate("Heisenberg, one end", [*one_end, _exchange(3)], 32, 15, 3),
        "9": _transmon(9),
        "16": _gate("Heisenberg chain", [*_drives(4), _exchange(4)], 32, 4, 5),
        "32": _gate("Heisenberg chain", [*_drives(5), _exchange(5)], 32, 4, 5),
    }


def _overlaps(steps: Any, initial: Any, final: Any) -> Any:
    """Return Tr(final†·U·initial) from each slice's propagator, in NumPy or torch."""
    state = initial
    for k in range(steps.shape[1]):
        state = steps[:, k] @ state
    return (final.conj() * state).sum((1, 2))


def _numpy_eigh(case: _Case, amplitudes: Reals) -> Reals:
    dynamics = case.dynamics
    energies, vectors = np.linalg.eigh(np.tensordot(case.areas(amplitudes), dynamics.terms, 1))
    steps = (vectors * np.exp(-1j * energies)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
    traces = _overlaps(steps, dynamics.initial, dynamics.final)
    return np.abs(traces / dynamics.initial.shape[1]) ** 2


def _torch_matrix_exp(case: _Case, amplitudes: Reals) -> Reals:
    dynamics = case.dynamics
    generators = np.tensordot(case.areas(amplitudes), -1j * dynamics.terms, 1)
    steps = torch.linalg.matrix_exp(torch.from_numpy(generators))
    traces = _overlaps(steps, torch.tensor(dynamics.initial), torch.tensor(dynamics.final))
    return np.abs(traces.numpy() / dynamics.initial.shape[1]) ** 2


def _qutip_propagator(case: _Case, amplitudes: Reals) -> Reals:
    dynamics, total = case.dynamics, qutip.qeye(case.dynamics.levels)
    for hamiltonian in np.tensordot(case.areas(amplitudes)[0], dynamics.terms, 1):
        total = qutip.propagator(qutip.Qobj(hamiltonian), 1.0) @ total
    trace = np.vdot(dynamics.final, total.full() @ dynamics.initial)
    return np.abs([trace / dynamics.initial.shape[1]]) ** 2


def _liouvillians(dynamics: Dynamics) -> list[Any]:
    parts = [qutip.liouvillian(qutip.Qobj(term)) for term in dynamics.terms]
    return parts + [qutip.lindblad_dissipator(qutip.Qobj(jump)) for jump in dynamics.jumps]


def _superoperator_ends(dynamics: Dynamics) -> list[Any]:
    return [np.kron(basis.conj(), basis) for basis in (dynamics.initial, dynamics.final)]


def _scipy_expm(case: _Case, parts: Complexes, amplitudes: Reals) -> Reals:
    initial, final = _superoperator_ends(case.dynamics)
    steps = scipy.linalg.expm(np.tensordot(case.areas(amplitudes), parts, 1))
    return _overlaps(steps, initial, final).real / initial.shape[1]


def _qutip_mesolve(case: _Case, parts: list[Any], amplitudes: Reals) -> Reals:
    """Return the first pulse's fidelity by one call of `mesolve`, at its default tolerances.

    The controls are step functions, and time is counted in slices.
    """
    dynamics, areas = case.dynamics, case.areas(amplitudes)[0]
    times, controls = np.arange(dynamics.slices + 1.0), dynamics.controls
    fixed = sum(
        area * part for area, part in zip(areas[0, controls:], parts[controls:], strict=True)
    )
    driven = [[parts[c], np.r_[areas[:, c], areas[-1, c]]] for c in range(controls)]
    generator = qutip.QobjEvo([fixed, *driven], tlist=times, order=0)
    initial, final = _superoperator_ends(dynamics)
    is_state = initial.shape[1] == 1
    start = qutip.Qobj(dynamics.initial) if is_state else qutip.qeye_like(fixed)
    end = qutip.mesolve(generator, start, times[[0, -1]], options={"nsteps": 10**6}).final_state
    reached = end.full().ravel("F") if is_state else end.full() @ initial
    return np.array([np.vdot(final, reached).real / initial.shape[1]])


def _grape(case: _Case) -> Callable[[], Reals]:
    """Return a function that has qutip-qtrl compute the gradient of 1 − |Tr|/d for two pulses.

    The pulses alternate, so that each is new to it, as in its optimiser.
    """
    dynamics, (pulses, _) = case.dynamics, case.pulses(2)
    *controls, drift = map(qutip.Qobj, dynamics.terms)
    ends = qutip.Qobj(dynamics.initial), qutip.Qobj(dynamics.final)
    model = pulseoptim.create_pulse_optimizer(
        drift, controls, *ends, dynamics.slices, case.duration, dyn_type="UNIT"
    ).dynamics
    model.initialize_controls(pulses[1].copy())

    def run() -> Reals:
        for pulse in pulses:
            model.update_ctrl_amps(pulse.copy())
            gradient = model.fid_computer.get_fid_err_gradient()
        return gradient

    return run


def _fastest(works: list[tuple[Callable[[], object], int]]) -> list[float]:
    """Return each work's best time, in µs for one of its units."""
    return [1e6 * seconds for seconds in race(*(timed(*work) for work in works), rounds=_ROUNDS)]


def _side_by_side(case: _Case, batched: list[Callable[..., Reals]], solver: Any) -> list[float]:
    """Return the µs for a fidelity by us, by each batched peer, and by a solver of one pulse."""
    dynamics = case.dynamics
    order = dynamics.levels ** (2 if len(dynamics.jumps) else 1)
    amplitudes, lengths = case.pulses(max(1, _BATCH_ENTRIES // (dynamics.slices * order**2)))
    ours = partial(Propagator(dynamics).fidelities, amplitudes, lengths)
    for peer in batched:
        np.testing.assert_allclose(peer(amplitudes), ours()[:, 0], atol=1e-10)
    np.testing.assert_allclose(solver(amplitudes), ours()[0], atol=1e-3)
    works = [ours, *(partial(peer, amplitudes) for peer in batched)]
    return _fastest([*((work, len(lengths)) for work in works), (partial(solver, amplitudes), 1)])


def _row(case: _Case, times: list[float], ratio: float) -> list[Any]:
    dynamics = case.dynamics
    aim = "state" if dynamics.fidelity == "state" else "gate"
    cells = [f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in times]
    return [f"{case.name}, {aim}", dynamics.levels, dynamics.slices, *cells, f"{ratio:.1f}×"]


def _closed_row(case: _Case, target: int | None) -> list[Any]:
    batched: list[Any] = [partial(_numpy_eigh, case), partial(_torch_matrix_exp, case)]
    times = _side_by_side(case, batched, partial(_qutip_propagator, case))
    return [*_row(case, times, min(times[1:3]) / times[0]), f"{target}×" if target else ""]


def _open_row(case: _Case, target: int | None) -> list[Any]:
    parts = _liouvillians(case.dynamics)
    expm = partial(_scipy_expm, case, np.array([part.full() for part in parts]))
    times = _side_by_side(case, [expm], partial(_qutip_mesolve, case, parts))
    return [*_row(case, times, min(times[1:]) / times[0]), f"{target}×" if target else ""]


def _gradient_row(case: _Case) -> list[Any]:
    propagator = Propagator(replace(case.dynamics, fidelity="trace"), 0.01)
    normals = np.random.default_rng(0).standard_normal((_ENSEMBLE, len(case.dynamics.scales)))
    grape = _grape(case)
    np.testing.assert_allclose(-grape(), propagator.gradients(*case.pulses(2))[1][1], atol=1e-8)
    ensemble = partial(propagator.gradients, *case.pulses(4), normals, _ENSEMBLE)
    alone = partial(propagator.gradients, *case.pulses(1))
    times = _fastest([(ensemble, 4 * _ENSEMBLE), (alone, 1), (grape, 2)])
    return _row(case, times, times[2] / times[1])


def report() -> None:
    cases, heads = _cases(), ["system", "levels", "slices"]
    targets = {"2": 30, "4": 12, "8": 8, "8, one end": 8, "32": 1}
    rows = [_closed_row(case, targets.get(key)) for key, case in some(cases.items())]
    rows += [_closed_row(cases[key].as_state(), None) for key in some(("8", "32"))]
    peers = ["NumPy `eigh`", "torch `matrix_exp`", "QuTiP `propagator`"]
    print_table(
        "Closed systems: µs for each fidelity, and the ratio to the faster of NumPy and torch",
        [*heads, "ours", *peers, "ratio", "target"],
        rows,
    )
    print_table(
        "Open systems: µs for each fidelity, and the ratio to the faster peer",
        [*heads, "ours", "SciPy `expm`", "QuTiP `mesolve`", "ratio", "target"],
        [
            _open_row(case.opened(), target)
            for key, target in some((("2", 10), ("3", None), ("4", 10), ("8", None)))
            for case in (cases[key].as_state(), cases[key])
        ],
    )
    print_table(
        "Closed gates: µs for each gradient, and the ratio for one pulse alone",
        [*heads, "ours, in a batch", "ours, alone", "qutip-qtrl's GRAPE", "ratio"],
        [_gradient_row(cases[key]) for key in some(("2", "3", "4", "8", "8, one end", "16"))],
    )
