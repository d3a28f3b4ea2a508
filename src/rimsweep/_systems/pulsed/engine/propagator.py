"""Fidelities and gradients of pulses on one system, at one noise level.

W is the m × m matrix of overlaps between the final states and their targets, as in `Dynamics`.
"""

from types import ModuleType
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Indices, Reals
from rimsweep._systems.pulsed.engine.cost import sparse_if_faster
from rimsweep._systems.pulsed.engine.kernels import dense, qubit
from rimsweep._systems.pulsed.engine.kernels.linear_form import Score, linear_form
from rimsweep._systems.pulsed.engine.kernels.sparse import kernel as sparse
from rimsweep._systems.pulsed.engine.kernels.strengths import (
    NO_STATES,
    Batch,
    Gradients,
    Terms,
    terms_of,
)

_UNPERTURBED = np.empty((1, 0))
_ALIKE = np.ones(1)

_Model = dense.Model | qubit.Model | sparse.Model


class _Prepared(NamedTuple):
    engine: ModuleType
    model: _Model
    terms: Terms
    constant: int
    """The number of noise terms that are drawn once for a whole pulse."""
    varying: int
    """The number of noise terms that are drawn anew in each step."""


_prepared: WeakKeyDictionary[Dynamics, _Prepared] = WeakKeyDictionary()


def _check_shapes(dynamics: Dynamics) -> None:
    """Raise `ValueError` if the shapes of a system's arrays disagree. Kernels check no bounds."""
    d, m, entries = dynamics.levels, dynamics.initial.shape[-1], len(dynamics.scales)
    count = len(dynamics.terms) + len(dynamics.jumps)
    for name, shape in {
        "terms": (len(dynamics.terms), d, d),
        "strengths": (max(count, dynamics.controls),),
        "relative": (entries, count),
        "additive": (entries, count),
        "per_slice": (entries,),
        "initial": (d, min(m, d)),
        "final": (d, m),
    }.items():
        if (found := getattr(dynamics, name).shape) != shape:
            raise ValueError(f"{name} must have shape {shape}, got {found}")


def _prepare(dynamics: Dynamics, may_be_sparse: bool = True, has_path: bool = False) -> _Prepared:
    """Choose the kernel for a system, and build the arrays that it needs."""
    _check_shapes(dynamics)
    form, varying = linear_form(dynamics), int(dynamics.per_slice.sum())
    noise = terms_of(dynamics), len(dynamics.scales) - varying, varying
    if dynamics.levels == 2 and not len(dynamics.jumps) and not has_path:
        return _Prepared(qubit, qubit.prepare(form), *noise)
    if may_be_sparse and (cost := sparse_if_faster(dynamics)):
        return _Prepared(sparse, sparse.prepare(form, dynamics.is_instant, cost), *noise)
    return _Prepared(dense, dense.prepare(form), *noise)


def _plain(array: Reals) -> Reals:
    """Return the array as writable, aligned, C-ordered float64, the one type that kernels take."""
    if type(array) is np.ndarray and array.dtype == np.float64 and array.flags.carray:
        return array  # `require` would take a microsecond to find that out
    return np.require(array, np.float64, ["C", "A", "W", "E"])


class Propagator:
    """The time evolution of pulses on one system at the noise level σ, by the kernel that suits it.

    The methods take n pulses, as `amplitudes` (n, steps, controls) and `lengths` (n, steps).
    `normals` has a row per perturbation, laid out as `Dynamics` says. With `each` rows, all pulses
    meet the same perturbations; with n·`each` rows, every pulse meets its own. Without `normals`,
    the system is unperturbed. No sample's result depends on the rest of its batch.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        sigma: float = 0.0,
        may_be_sparse: bool = True,
        has_path: bool = False,
    ) -> None:
        """Choose and prepare the system's kernel, or reuse the one prepared before.

        A benchmark sets `may_be_sparse` to False, to time the dense kernel beside the sparse one.
        `path` and `gradients_along` need `has_path`.
        """
        self.dynamics, self.sigma = dynamics, float(sigma)
        if dynamics not in _prepared:
            _prepared[dynamics] = _prepare(dynamics)
        prepared = _prepared[dynamics]
        if not may_be_sparse or (has_path and prepared.engine is qubit):
            prepared = _prepare(dynamics, may_be_sparse, has_path)
        self._engine, self._model, self._terms, self._constant, self._varying = prepared

    def fidelities(
        self, amplitudes: Reals, lengths: Reals, normals: Reals | None = None, each: int = 1
    ) -> Reals:
        """Return each pulse's fidelity under each of its perturbations, as (n, each)."""
        batch = self._batch(amplitudes, lengths, normals, each)
        out = np.empty(len(batch.lengths) * each)
        self._engine.fidelities(self._model, self._terms, batch, out, NO_STATES)
        return out.reshape(-1, each)

    def states(
        self, amplitudes: Reals, lengths: Reals, normals: Reals | None = None, each: int = 1
    ) -> Complexes:
        """Return the final states of each pulse under each of its perturbations.

        They are the rows of the X that `kernels.linear_form` defines, as (n·each, rows, order).
        """
        batch = self._batch(amplitudes, lengths, normals, each)
        order, rows = np.power(self.dynamics.initial.shape, 2 if len(self.dynamics.jumps) else 1)
        states = np.empty((len(lengths) * each, rows, order), complex)
        self._engine.fidelities(self._model, self._terms, batch, np.empty(len(states)), states)
        return states

    def traces(
        self, amplitudes: Reals, lengths: Reals, normals: Reals | None = None, each: int = 1
    ) -> Complexes:
        """Return a closed system's Tr W for each pulse under each perturbation (n·each,)."""
        states = self.states(amplitudes, lengths, normals, each)
        return (states * self.dynamics.final.T.conj()).sum(axis=(1, 2))

    def gradients(
        self,
        amplitudes: Reals,
        lengths: Reals,
        normals: Reals | None = None,
        each: int = 1,
        weights: Reals | None = None,
    ) -> tuple[Reals, Reals, Reals]:
        """Return each pulse's mean fidelity (n,), and its gradients by amplitudes and by duration.

        `weights` (each,) or (n, each), if given, replace 1/each in the mean.
        """
        batch = self._batch(amplitudes, lengths, normals, each)
        if weights is not None:
            batch, each = batch._replace(weights=_plain(weights.ravel())), 1
        sums = self._sums(batch, self._model)
        if each == 1:
            return sums[:3]
        return sums.fidelity / each, sums.by_amplitude / each, sums.by_duration / each

    def path(self, amplitudes: Reals, lengths: Reals, ends: Indices) -> tuple[Reals, Complexes]:
        """Return a closed system's fidelities (n,) without noise, and its states on the way.

        The states (1 + ends, n, m, levels) are the initial ones, and those after the steps `ends`.
        Each set of m has a global phase of the kernel's choosing.
        """
        path = np.zeros((1 + len(ends), len(lengths), *self.dynamics.initial.T.shape), complex)
        path[0], out = self.dynamics.initial.T, np.empty(len(lengths))
        batch = self._along(amplitudes, lengths, ends, path)
        self._engine.fidelities(self._model, self._terms, batch, out, NO_STATES)
        return out, path

    def gradients_along(
        self, amplitudes: Reals, lengths: Reals, ends: Indices, slopes: Complexes, weights: Reals
    ) -> Reals:
        """Return the gradients by the amplitudes of the fidelities times `weights`, plus a cost.

        `slopes` are that cost's derivatives λ by the states x of `path`, with the change Re⟨λ, dx⟩.
        """
        batch = self._along(amplitudes, lengths, ends, slopes)._replace(weights=_plain(weights))
        return self._sums(batch, self._model).by_amplitude

    def _along(self, amplitudes: Reals, lengths: Reals, ends: Indices, path: Complexes) -> Batch:
        stops = np.full(lengths.shape[1], -1)
        stops[ends] = 1 + np.arange(len(ends))
        return self._batch(amplitudes, lengths, None, 1)._replace(stops=stops, path=path)

    def coherent_gradients(
        self,
        amplitudes: Reals,
        lengths: Reals,
        normals: Reals | None,
        each: int,
        weights: Reals,
        phase: float | None,
    ) -> tuple[Reals, Reals, Reals]:
        """Return one pulse's mean of a fidelity that depends on global phase, and its gradients.

        That fidelity is Re(e^(−i·phase)·Tr W)/m, and the gradients are by amplitudes and by
        duration. The system must be closed and `is_phased`. If `phase` is None, the best one is
        taken.
        """
        final = self.dynamics.final
        trace = weights @ self.traces(amplitudes, lengths, normals, each)
        factor = complex(np.exp(-1j * (np.angle(trace) if phase is None else phase))) / len(final.T)
        batch = self._batch(amplitudes, lengths, normals, each)._replace(weights=_plain(weights))
        sums = self._sums(batch, self._model._replace(score=Score(0.0, 0.0, 0.0, False, factor)))
        return np.real([factor * trace]), sums.by_amplitude, sums.by_duration

    def noise_gradients(self, amplitudes: Reals, lengths: Reals) -> Reals:
        """Return the slope of each pulse's fidelity by every noise error γ, at γ = 0.

        The result is (n, draws). For a dissipation rate of 0 it is the derivative from above.
        """
        batch = self._batch(amplitudes, lengths, None, 1)
        return self._sums(batch, self._model, self._draws(batch.lengths)).by_noise

    def _draws(self, lengths: Reals) -> int:
        return self._constant + self._varying * lengths.shape[1]

    def _sums(self, batch: Batch, model: _Model, draws: int = 0) -> Gradients:
        n = len(batch.lengths)
        out = Gradients(
            np.zeros(n), np.zeros(batch.amplitudes.shape), np.zeros(n), np.zeros((n, draws))
        )
        self._engine.gradients(model, self._terms, batch, out)
        return out

    def _batch(self, amplitudes: Reals, lengths: Reals, normals: Reals | None, each: int) -> Batch:
        """Check the shapes of pulses and perturbations, and pack them as a kernel's input."""
        # The kernels check no bounds, so a wrong shape must stop here.
        amplitudes, lengths = _plain(amplitudes), _plain(lengths)
        controls = self.dynamics.controls
        if amplitudes.shape[2:] != (controls,) or not amplitudes.shape[1]:
            raise ValueError(
                f"amplitudes must have shape (n, steps, {controls}), got {amplitudes.shape}"
            )
        if lengths.shape != amplitudes.shape[:2]:
            raise ValueError(f"lengths must have shape {amplitudes.shape[:2]}, got {lengths.shape}")
        if each < 1:
            raise ValueError(f"each must be at least 1, got {each}")
        if normals is None:
            return Batch(amplitudes, lengths, _UNPERTURBED, int(each), self.sigma, _ALIKE)
        normals, n, draws = _plain(normals), len(lengths), self._draws(lengths)
        if normals.shape not in ((each, draws), (n * each, draws)):
            raise ValueError(
                f"normals must have {each} or {n * each} rows of {draws}, got shape {normals.shape}"
            )
        return Batch(amplitudes, lengths, normals, int(each), self.sigma, _ALIKE)
