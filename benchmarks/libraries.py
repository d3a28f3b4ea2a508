"""A device's fidelities by dynamiqs and by QuTiP, with each of their solvers that suits it."""

from collections.abc import Callable
from typing import Any

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np
import qutip
from qutip_qtrl import pulseoptim

from benchmarks.devices import Device
from rimsweep._systems.pulsed.dynamics import Reals

dq.set_precision("double")

DYNAMIQS_EXPONENTIALS = "sepropagator", "Expm"
"""The solvers of dynamiqs that exponentiate each slice, for all of U or for the states."""
DYNAMIQS_SOLVERS = *DYNAMIQS_EXPONENTIALS, "Tsit5", "Dopri8"
QUTIP_SOLVERS = "expm", "adams", "dop853", "vern7", "vern9", "tsit5"
_TOLERANCES = {"rtol": 1e-8, "atol": 1e-8}
"""The integrators' tolerances, which are generous: ours agrees with an exponential to 1e-14."""


def by_dynamiqs(device: Device, count: int, solver: str) -> Callable[[Any], Any]:
    """Return a function from a pulse to the fidelities of `count` samples, by dynamiqs.

    The integrators get sparse operators, which about halve their time.
    """
    dynamics, (gains, offsets) = device.dynamics, device.perturbed(count)
    edges, steady = np.arange(device.slices + 1.0), dynamics.strengths[dynamics.controls :]
    is_exact = solver in DYNAMIQS_EXPONENTIALS
    terms = [dq.asqarray(term, layout=dq.dense if is_exact else dq.dia) for term in dynamics.terms]
    method = dq.method.Expm() if is_exact else getattr(dq.method, solver)(**_TOLERANCES)
    options = {"method": method, "t0": 0.0, "progress_meter": False}

    def fidelities(pulse: Any) -> Any:
        nominal = jnp.hstack([pulse, jnp.tile(steady, (len(pulse), 1))])
        strengths = nominal.T * gains[..., None] + offsets[..., None]
        first, *others = (dq.pwc(edges, strengths[:, n], term) for n, term in enumerate(terms))
        if solver == "sepropagator":
            solved = dq.sepropagator(sum(others, first), edges[-1:], **options)
            ends = solved.final_propagator.to_jax() @ dynamics.initial
        else:
            starts = dynamics.initial.T[..., None]
            solved = dq.sesolve(sum(others, first), starts, edges[-1:], **options)
            ends = solved.final_state.to_jax()[..., 0].swapaxes(1, 2)
        return jnp.abs((dynamics.final.conj() * ends).sum((1, 2)) / ends.shape[2]) ** 2

    return jax.jit(fidelities)


def by_qutip(device: Device, count: int, solver: str) -> Callable[[Any], Reals]:
    """Return a function from a pulse to the fidelities of `count` samples, by QuTiP.

    An integrator starts afresh in each slice, which is quicker than stepping across the jumps.
    """
    dynamics, options = device.dynamics, _TOLERANCES | {"method": solver, "normalize_output": False}

    def evolved(hamiltonian: Any, states: qutip.Qobj) -> qutip.Qobj:
        if solver == "expm":
            return qutip.Qobj(-1j * hamiltonian).expm() @ states
        integrator = qutip.SESolver(qutip.Qobj(hamiltonian), options=options)
        integrator.start(states, 0)
        return integrator.step(1)

    def fidelity(strengths: Reals) -> float:
        ends = qutip.Qobj(dynamics.initial)
        for hamiltonian in np.tensordot(strengths, dynamics.terms, 1):
            ends = evolved(hamiltonian, ends)
        return abs(np.vdot(dynamics.final, ends.full()) / ends.shape[1]) ** 2

    return lambda pulse: np.array([*map(fidelity, device.strengths(count, pulse))])


def by_qtrl(device: Device, count: int) -> Callable[[Reals], tuple[float, Reals]]:
    """Return a function from a pulse to the mean fidelity and its gradient, by qutip-qtrl.

    Each sample has a GRAPE model of its own.
    """
    dynamics, controls, models = device.dynamics, device.dynamics.controls, []
    ends = qutip.qeye(dynamics.levels), qutip.Qobj(dynamics.final @ dynamics.initial.conj().T)
    for gains, offsets in zip(*device.perturbed(count), strict=True):
        steady = np.r_[np.zeros(controls), dynamics.strengths[controls:]] * gains + offsets
        drift = qutip.Qobj(np.tensordot(steady, dynamics.terms, 1))
        driven = [qutip.Qobj(gains[n] * dynamics.terms[n]) for n in range(controls)]
        size = device.slices, device.slices
        models.append(
            pulseoptim.create_pulse_optimizer(drift, driven, *ends, *size, dyn_type="UNIT").dynamics
        )
        models[-1].initialize_controls(device.pulse.copy())

    def mean(pulse: Reals) -> tuple[float, Reals]:
        value, slopes = 0.0, np.zeros_like(pulse)
        for model in models:
            model.update_ctrl_amps(pulse.copy())
            root = 1 - model.fid_computer.get_fid_err()
            value, slopes = (
                value + root**2,
                slopes - 2 * root * model.fid_computer.get_fid_err_gradient(),
            )
        return value / count, slopes / count

    return mean
