"""Pulsed systems for tests, and their fidelities straight from the definitions."""

import numpy as np
from scipy.linalg import expm

from rimsweep._systems.pulsed.dynamics import Dynamics

X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.array([[1, 0], [0, -1]], complex)


def widths_of(dynamics):
    return np.where(dynamics.per_slice, dynamics.slices, 1)


def system(controls, drift=(), *, initial, final, slices=1, fidelity="process", decay=(), **noise):
    """`decay` has pairs of a jump and its rate. By default every term has a relative error."""
    levels, terms = len(initial), [*controls, *drift]
    count = len(terms) + len(decay)
    relative = np.asarray(noise.get("relative", np.eye(len(terms), count)), float)
    return Dynamics(
        terms=np.array(terms, complex).reshape(-1, levels, levels),
        controls=len(controls),
        jumps=np.array([jump for jump, _ in decay], complex).reshape(-1, levels, levels),
        strengths=np.array([1.0] * len(terms) + [rate for _, rate in decay]),
        slices=slices,
        relative=relative,
        additive=np.asarray(noise.get("additive", 0 * relative), float),
        scales=np.asarray(noise.get("scales", np.ones(len(relative))), float),
        per_slice=np.asarray(noise.get("per_slice", np.zeros(len(relative))), bool),
        initial=np.asarray(initial, complex).reshape(levels, -1),
        final=np.asarray(final, complex).reshape(levels, -1),
        fidelity=fidelity,
    )


def random_system(levels, columns, fidelity, is_open=False, slices=3):
    """Two controls, a drift, and noise of every kind; if open, two jumps, one of rate 0."""
    rng = np.random.default_rng([levels, columns])
    shape = 7, levels, levels
    matrices = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(8 * levels)
    terms = matrices[:3] + matrices[:3].conj().transpose(0, 2, 1)
    initial, final = np.linalg.qr(matrices[5:, :, :columns])[0]
    count = 5 if is_open else 3
    relative = [[1, 1, 0, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
    additive = [[0, 0, 0, 0, 0], [0, 0, 0, 0, 0], [1, 0, 0, 0, 1], [0, 0, 1, 1, 0]]
    return system(
        terms[:2],
        terms[2:],
        initial=initial,
        final=final,
        slices=slices,
        fidelity=fidelity,
        decay=[(matrices[3], 0.2), (matrices[4], 0.0)] if is_open else [],
        relative=np.array(relative)[:, :count],
        additive=np.array(additive)[:, :count],
        scales=[1, 2, 0.5, 3],
        per_slice=[False, True, True, False],
    )


def gammas(dynamics, sigma, normals):
    return sigma * np.repeat(dynamics.scales, widths_of(dynamics)) * normals


def strengths(dynamics, amplitudes, gamma=None):
    """(slices, T + J), for the γ of each column of normals."""
    nominal = np.tile(dynamics.strengths, (dynamics.slices, 1))
    nominal[:, : dynamics.controls] = amplitudes
    errors = np.zeros((dynamics.slices, len(dynamics.scales)))
    if gamma is not None:
        for entry, end in enumerate(np.cumsum(widths_of(dynamics))):
            errors[:, entry] = gamma[end - widths_of(dynamics)[entry] : end]
    values = nominal * (1 + errors @ dynamics.relative) + errors @ dynamics.additive
    values[:, len(dynamics.terms) :] = np.maximum(values[:, len(dynamics.terms) :], 0)
    return values


def generators(dynamics):
    """−iH of each term, or else each term's and jump's Liouvillian on ρ flattened by rows."""
    if not len(dynamics.jumps):
        return -1j * dynamics.terms
    one = np.eye(dynamics.levels)
    parts = [-1j * (np.kron(h, one) - np.kron(one, h.T)) for h in dynamics.terms]
    for jump in dynamics.jumps:
        loss = jump.conj().T @ jump / 2
        parts.append(np.kron(jump, jump.conj()) - np.kron(loss, one) - np.kron(one, loss.T))
    return np.array(parts)


def score(dynamics, evolution, convert=np.asarray):
    """The fidelity of a unitary or a superoperator. `convert` makes arrays of its kind."""
    initial, final, m = dynamics.initial, dynamics.final, dynamics.initial.shape[1]
    if len(dynamics.jumps):
        into, out = (convert(np.kron(basis, basis.conj())) for basis in (initial, final))
        channel = out.conj().T @ evolution @ into
        square, kept = channel.trace().real, channel[:: m + 1, :: m + 1].sum().real
    else:
        overlap = convert(final).conj().T @ evolution @ convert(initial)
        square, kept = abs(overlap.trace()) ** 2, (overlap.conj() * overlap).sum().real
    if dynamics.fidelity == "average":
        return (kept + square) / (m * (m + 1))
    return square**0.5 / m if dynamics.fidelity == "trace" else square / m**2


def evenly(dynamics, *durations):
    """The lengths of equal steps, as (n, slices)."""
    return np.outer(durations, np.full(dynamics.slices, 1 / dynamics.slices))


def evolution(dynamics, amplitudes, lengths, gamma=None):
    areas = strengths(dynamics, amplitudes, gamma) * lengths[:, None]
    steps = expm(np.tensordot(areas, generators(dynamics), 1))
    total = steps[0]
    for step in steps[1:]:
        total = step @ total
    return total


def fidelity(dynamics, amplitudes, lengths, gamma=None):
    return score(dynamics, evolution(dynamics, amplitudes, lengths, gamma))


def autograd(dynamics, amplitudes, lengths, gamma):
    """F, and its gradients by amplitudes, by time that all steps share, and by γ, by torch."""
    import torch

    leaves = [
        torch.tensor(np.array(x, float), requires_grad=True) for x in (amplitudes, lengths, gamma)
    ]
    pulse, time, noise = leaves
    slices, first_rate = dynamics.slices, len(dynamics.terms)
    fixed = torch.tensor(dynamics.strengths[dynamics.controls :]).expand(slices, -1)
    errors = torch.stack([x.expand(slices) for x in noise.split(widths_of(dynamics).tolist())], 1)
    values = torch.cat([pulse, fixed], 1) * (1 + errors @ torch.tensor(dynamics.relative))
    values = values + errors @ torch.tensor(dynamics.additive)
    clipped = (values < 0) & (torch.arange(values.shape[1]) >= first_rate)
    areas = torch.where(clipped, 0, values) * time[:, None] + 0j
    steps = torch.linalg.matrix_exp(torch.tensordot(areas, torch.tensor(generators(dynamics)), 1))
    total = steps[0]
    for step in steps[1:]:
        total = step @ total
    value = score(dynamics, total, torch.tensor)
    by_amplitude, by_length, by_gamma = (x.numpy() for x in torch.autograd.grad(value, leaves))
    return value.item(), by_amplitude, by_length.mean(), by_gamma
