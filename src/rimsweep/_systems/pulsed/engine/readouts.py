"""Fidelities of pulses whose strengths and rates are all worked out, for every kind of target.

A *readout* takes such pulses as `values` (n, steps, T + J) and `lengths` (n, steps). Most
fidelities come straight from a kernel. The others follow the closed system's states along a *path*,
and add up a cost on it by the trapezoid rule: weak dissipation, and the population that stays in a
subspace. An observable is read from the path's end.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Indices, Reals
from rimsweep._systems.pulsed.engine.kernels import decay
from rimsweep._systems.pulsed.engine.kernels.linear_form import weights_of
from rimsweep._systems.pulsed.engine.kernels.sizes import INSTANT
from rimsweep._systems.pulsed.engine.propagator import Propagator

_PATH_ENTRIES, _MOST_PATH_ENTRIES = 2**18, 2**22
"""The usual number of complex numbers in the paths of one batch, and the most."""
_LANES = 8
"""The number of samples that fill the lanes of any CPU's vectors."""


class Readout:
    """The readout of a fidelity that the kernels know."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._propagator = Propagator(dynamics)

    def fidelities(self, values: Reals, lengths: Reals) -> Reals:
        return self._propagator.fidelities(values, lengths)[:, 0]

    def gradients(self, values: Reals, lengths: Reals, shares: Reals) -> tuple[Reals, Reals]:
        """Return the fidelities (n,) and their gradients by the values, both times `shares`."""
        return self._propagator.gradients(values, lengths, weights=shares)[:2]


class _Following(Readout):
    """A readout that follows the states, and stops after every `stride` steps that take time."""

    def __init__(self, closed: Dynamics, stride: int) -> None:
        self._propagator, self._stride = Propagator(closed, has_path=True), stride
        self._driven, self._entries = closed.controls, closed.initial.size

    def _read(
        self, closed: Reals, path: Complexes, doses: Reals, shares: Reals | None
    ) -> tuple[Reals, Reals, Reals]:
        """Return the fidelities, with their slopes by the `closed` ones and by the `doses`.

        A dose (stops, n, jumps) is a rate times the time that a stop stands for. With `shares`, the
        path is replaced by the derivatives by it of the fidelities times those.
        """
        raise NotImplementedError

    def _rates(self, values: Reals, lengths: Reals) -> Reals:
        return values[..., self._driven :]

    def _ends(self, lengths: Reals) -> Indices:
        """Choose the steps after which the path stops, of which the pulse's last is one.

        If they would outgrow the memory, some are picked unevenly, so as to miss no oscillation.
        """
        ends = np.flatnonzero(lengths != INSTANT)[self._stride - 1 :: self._stride]
        if (spacing := len(ends) * self._entries // _MOST_PATH_ENTRIES + 1) > 1:
            firsts = np.arange(0, len(ends) - spacing + 1, spacing)
            ends = ends[firsts + np.random.default_rng(0).integers(spacing, size=len(firsts))]
        return np.union1d(ends, len(lengths) - 1)

    def _batches(self, lengths: Reals) -> Iterator[tuple[slice, Indices]]:
        ends = self._ends(lengths[0])
        each = len(ends) * self._entries
        size = max(_PATH_ENTRIES // each // _LANES, 1) * _LANES
        size = min(size, max(_MOST_PATH_ENTRIES // each, 1))
        return ((slice(first, first + size), ends) for first in range(0, len(lengths), size))

    def _followed(
        self, values: Reals, lengths: Reals, ends: Indices
    ) -> tuple[Reals, Complexes, Reals]:
        """Return the closed system's fidelities, its path, and the doses at the path's stops."""
        areas = self._rates(values, lengths) * lengths[..., None]
        halves = np.add.reduceat(areas, np.r_[0, ends[:-1] + 1], axis=1).swapaxes(0, 1) / 2
        doses = np.zeros((len(ends) + 1, *halves.shape[1:]))
        doses[1:] = halves
        doses[:-1] += halves
        return *self._propagator.path(values[..., : self._driven], lengths, ends), doses

    def fidelities(self, values: Reals, lengths: Reals) -> Reals:
        found = np.empty(len(lengths))
        for rows, ends in self._batches(lengths):
            found[rows] = self._read(*self._followed(values[rows], lengths[rows], ends), None)[0]
        return found

    def gradients(self, values: Reals, lengths: Reals, shares: Reals) -> tuple[Reals, Reals]:
        found, slopes, driven = np.empty(len(lengths)), np.zeros(values.shape), self._driven
        for rows, ends in self._batches(lengths):
            closed, path, doses = self._followed(values[rows], lengths[rows], ends)
            found[rows], by_closed, by_dose = self._read(closed, path, doses, shares[rows])
            slopes[rows, :, :driven] = self._propagator.gradients_along(
                values[rows, :, :driven], lengths[rows], ends, path, shares[rows] * by_closed
            )
            by_area = (by_dose[1:] + by_dose[:-1]).repeat(np.diff(ends, prepend=-1), axis=0) / 2
            by_rate = by_area.swapaxes(0, 1) * (shares[rows, None] * lengths[rows])[..., None]
            slopes[rows, :, driven:] = by_rate[..., : values.shape[2] - driven]
        return shares * found, slopes


def _losses(jumps: decay.Jumps, path: Complexes, doses: Reals, factors: Reals | None) -> Reals:
    """Return each jump's rate of loss at each stop of the path, in the shape of the `doses`.

    With `factors` (n,), the path is replaced by the derivatives by it of the losses times those.
    """
    rates = np.empty(doses.shape)
    weights = doses[:0] if factors is None else doses * factors[:, None]
    decay.loss_rates(jumps, *(x.reshape(-1, *x.shape[2:]) for x in (path, weights, rates)))
    return rates


class WeakDecay(_Following):
    """The readout of a gate or a transfer under weak dissipation.

    The closed system's fidelity is multiplied by 1 − loss, for the loss of `kernels.decay`.
    """

    def __init__(self, dynamics: Dynamics, stride: int) -> None:
        super().__init__(dynamics.closed(), stride)
        self._operators = dynamics.jumps
        self._jumps = decay.prepare(dynamics.jumps, *weights_of(dynamics))
        self._power = 0.5 if dynamics.fidelity == "trace" else 1.0

    def _read(
        self, closed: Reals, path: Complexes, doses: Reals, shares: Reals | None
    ) -> tuple[Reals, Reals, Reals]:
        by_loss = -self._power * closed
        rates = _losses(self._jumps, path, doses, None if shares is None else shares * by_loss)
        left = 1 - self._power * np.einsum("snj,snj->n", rates, doses)
        return (closed * left).clip(0, 1), left, rates * by_loss[:, None]

    def kraus_operators(self, values: Reals, lengths: Reals) -> tuple[Complexes, Reals]:
        """Return one pulse's first-order channel, as operators that act before its unitary.

        They are (k, m, m) on the initial states, and each has a weight. The first has no jump.
        """
        _, path, doses = self._followed(values[None], lengths[None], self._ends(lengths))
        states, damping, jumped = path[:, 0], np.eye(path.shape[2], dtype=complex), []
        for operator, own in zip(self._operators, doses[:, 0].T, strict=True):
            images = (states @ operator.T).swapaxes(1, 2)
            damping -= np.tensordot(own, images.conj().swapaxes(1, 2) @ images, 1) / 2
            jumped.append(states.conj() @ images)
        return np.concatenate([damping[None], *jumped]), np.r_[1, doses[:, 0].T.ravel()]


class _Inside(_Following):
    """The readout of the population that stays in the initial subspace, as a mean over time."""

    def __init__(self, dynamics: Dynamics, stride: int) -> None:
        super().__init__(dynamics, stride)
        outside = np.eye(dynamics.levels) - dynamics.initial @ dynamics.initial.conj().T
        self._jumps = decay.prepare(outside[None], 0.0, 0.0)

    def _rates(self, values: Reals, lengths: Reals) -> Reals:
        return 1 / np.maximum(lengths.sum(axis=1), INSTANT)[:, None, None]

    def _read(
        self, closed: Reals, path: Complexes, doses: Reals, shares: Reals | None
    ) -> tuple[Reals, Reals, Reals]:
        outside = _losses(self._jumps, path, doses, None if shares is None else -shares)
        return 1 - np.einsum("snj,snj->n", outside, doses), 0 * closed, -outside


class _Observable(_Following):
    """The readout of Tr(O·ρ), which follows the eigenvectors Ψ of the initial density matrix.

    With weak dissipation it follows all of them. Then O, taken back to an earlier time, is Ψ·Q·Ψ†
    with Q = Ψ†·O·Ψ at the end, and a jump's dissipator D adds ∫Tr(Ψ·Q·Ψ†·D(ρ))dt.
    """

    def __init__(self, dynamics: Dynamics, stride: int) -> None:
        from scipy import sparse

        assert dynamics.density is not None and dynamics.observable is not None
        self._observable, (weights, states) = dynamics.observable, np.linalg.eigh(dynamics.density)
        floor = 0.0 if dynamics.is_weak else weights[0]
        count = len(weights) if dynamics.is_weak else dynamics.initial.shape[1]
        self._weights, states = weights[-count:] - floor, states[:, -count:]
        self._offset = floor * np.trace(self._observable).real
        super().__init__(replace(dynamics.closed(), initial=states, final=states), stride)
        one, self._dissipators = sparse.eye_array(dynamics.levels), []
        for jump in map(sparse.csr_array, dynamics.jumps):
            loss = jump.conj().T @ jump / 2
            gain = sparse.kron(jump, jump.conj())
            self._dissipators.append(gain - sparse.kron(loss, one) - sparse.kron(one, loss.T))

    def _ends(self, lengths: Reals) -> Indices:
        return super()._ends(lengths) if self._dissipators else np.array([len(lengths) - 1])

    def _dissipated(self, matrices: Complexes, is_adjoint: bool) -> Iterator[Complexes]:
        """Yield each jump's dissipator, or its adjoint, applied to these matrices."""
        columns = np.ascontiguousarray(matrices.reshape(-1, self._observable.size).T)
        for own in self._dissipators:
            yield ((own.conj().T if is_adjoint else own) @ columns).T.reshape(matrices.shape)

    def _read(
        self, closed: Reals, path: Complexes, doses: Reals, shares: Reals | None
    ) -> tuple[Reals, Reals, Reals]:
        kets, bras = path.swapaxes(2, 3), path.conj()
        measured, weighted = self._observable @ kets[-1], kets * self._weights
        found = self._offset + np.einsum("nid,ndi->n", bras[-1], measured * self._weights).real
        by_dose, slopes = np.zeros(doses.shape), np.zeros(kets.shape, complex)
        slopes[-1] = measured * self._weights
        if self._dissipators:
            carried = kets @ (bras[-1] @ measured)
            observables, change = carried @ bras, np.zeros(kets.shape, complex)
            for jump, own in enumerate(self._dissipated(weighted @ bras, False)):
                by_dose[..., jump] = np.einsum("snab,snba->sn", observables, own).real
                change += doses[..., jump, None, None] * own
            found += np.einsum("snj,snj->n", by_dose, doses)
            if shares is not None:
                pairs = zip(
                    np.moveaxis(doses, 2, 0), self._dissipated(observables, True), strict=True
                )
                slopes += sum(dose[..., None, None] * own for dose, own in pairs) @ weighted
                slopes += change @ carried
                slopes[-1] += measured @ (bras @ change @ kets).sum(axis=0)
        if shares is not None:
            kets[...] = 2 * shares[:, None, None] * slopes
        return found.clip(0, 1), 0 * closed, by_dose


@lru_cache(maxsize=8)
def readout_of(dynamics: Dynamics, stride: int = 1) -> Readout:
    """Return a system's readout. Its states are true ones only after every `stride` steps."""
    if dynamics.fidelity == "inside":
        return _Inside(dynamics, stride)
    if dynamics.fidelity == "observable" and not dynamics.is_open:
        return _Observable(dynamics, stride)
    return WeakDecay(dynamics, stride) if dynamics.is_weak else Readout(dynamics)
