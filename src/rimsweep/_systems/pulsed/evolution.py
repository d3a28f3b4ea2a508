"""One pulse's whole noiseless evolution, by SciPy, for what is not worth a kernel."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from rimsweep._errors import InputError
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals
from rimsweep._systems.pulsed.timeline import MAX_STEPS, TOO_MANY_STEPS, Line, Timeline, padding_of

_CONVERGED = 1e-8
"""The change of U on halving the steps. The finer ones err by a 15th of that."""
_FEWEST_SHOWN = 200


def _generators(dynamics: Dynamics) -> Complexes:
    """−iH of each term; or each term's and jump's Liouvillian, on ρ stacked by columns."""
    if not len(dynamics.jumps):
        return -1j * dynamics.terms
    one = np.eye(dynamics.levels)
    parts = [-1j * (np.kron(one, term) - np.kron(term.T, one)) for term in dynamics.terms]
    for jump in dynamics.jumps:
        loss = jump.conj().T @ jump / 2
        parts.append(np.kron(jump.conj(), jump) - np.kron(one, loss) - np.kron(loss.T, one))
    return np.array(parts)


def _step_maps(dynamics: Dynamics, values: Reals, lengths: Reals) -> Iterator[Complexes]:
    from scipy.linalg import expm

    generators, controls = _generators(dynamics), dynamics.controls
    steady = np.tensordot(dynamics.strengths[controls:], generators[controls:], 1)
    for value, length in zip(values, lengths, strict=True):
        yield expm(length * (steady + np.tensordot(value, generators[:controls], 1)))


def _steps(
    dynamics: Dynamics, line: Line | None, amplitudes: Reals, lengths: Reals, halvings: int
) -> tuple[Reals, Reals]:
    if line is None:
        return amplitudes.repeat(2**halvings, axis=0), lengths.repeat(2**halvings) / 2**halvings
    timeline = Timeline(lengths, line, dynamics.slices, False, halvings)
    if len(timeline.lengths) > MAX_STEPS:
        raise InputError(TOO_MANY_STEPS)
    return timeline.values(amplitudes[None])[0], timeline.lengths


def propagator(
    dynamics: Dynamics, line: Line | None, amplitudes: Reals, lengths: Reals
) -> Complexes:
    """U with its global phase, or an open system's superoperator, from the padding's start."""
    coarser, halvings = np.array(np.inf), 0
    while True:
        maps = _step_maps(dynamics, *_steps(dynamics, line, amplitudes, lengths, halvings))
        total = reduce(lambda earlier, step: step @ earlier, maps)
        if line is None or np.abs(total - coarser).max() < _CONVERGED:
            return total
        coarser, halvings = total, halvings + 1


def populations(
    dynamics: Dynamics, line: Line | None, amplitudes: Reals, lengths: Reals
) -> tuple[Reals, Reals]:
    """Times from the first slice's start, and (times, initial states, bare levels) at them."""
    halvings = (_FEWEST_SHOWN // len(lengths)).bit_length()
    values, steps = _steps(dynamics, line, amplitudes, lengths, halvings)
    states, is_open = [dynamics.initial], bool(len(dynamics.jumps))
    if is_open:
        states = [np.stack([np.kron(ket.conj(), ket) for ket in dynamics.initial.T], axis=1)]
    for step in _step_maps(dynamics, values, steps):
        states.append(step @ states[-1])
    found = np.array(states)[:, :: dynamics.levels + 1].real if is_open else np.abs(states) ** 2
    return np.r_[0, np.cumsum(steps)] - padding_of(line)[0], found.swapaxes(1, 2)
