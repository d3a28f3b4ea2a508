"""The documented way to hand a pulse to QuTiP, on pulses that its own integrators get wrong."""

import pickle

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import rimsweep

X, Y, Z = (pauli().full() for pauli in (qutip.sigmax, qutip.sigmay, qutip.sigmaz))


def solved(system, pulse, lengths, time, **more):
    """The propagator by the documented call, after both its arguments have been pickled."""
    handed = system.to_qutip(pulse, dt=lengths), system.qutip_options(pulse, dt=lengths)
    hamiltonian, options = pickle.loads(pickle.dumps(handed))
    return qutip.propagator(hamiltonian, time, options=options, **more).full()


@pytest.mark.parametrize("unit", [1, 1e-9, 1e6])
@pytest.mark.parametrize(
    "lengths", [[1, 1, 1], [8, 2, 3], [500, 0.01, 500], [1, 1e-12, 1], [1, 1e-18, 1], [1, 0, 1]]
)
@pytest.mark.parametrize("detuning", [0, 0.7])
def test_no_slice_is_missed_in_any_unit(lengths, unit, detuning):
    lengths = unit * np.array(lengths, float)
    angles, time = np.array([[0, 0], [2, 1], [0, detuning]]) * (lengths > 0)[:, None], lengths.sum()
    drift = detuning / time * Z
    system = rimsweep.System(drift=drift, controls=[X, Y], target="X", duration=time, slices=3)
    exact = np.eye(2)
    for (x, y), length in zip(angles, lengths, strict=True):
        exact = expm(-1j * (x * X + y * Y + length * drift)) @ exact
    pulse = angles / np.where(lengths, lengths, 1)[:, None]
    np.testing.assert_allclose(solved(system, pulse, lengths, time), exact, atol=1e-8)


@pytest.mark.parametrize(("unit", "short"), [(1, 0.01), (1e-9, 0.01), (1, 1e-7)])
@pytest.mark.parametrize("kind", ["gaussian", "rc", "file"])
def test_a_filtered_kick_between_idle_stretches_keeps_its_area(kind, unit, short):
    line = {"bandwidth": 5 / unit}
    if kind == "file":  # it is delayed into the middle of the idle slice, and has an echo
        times = unit * np.array([3, 3.1, 3.2, 6, 6.1, 6.2])
        line = {"times": times, "response": np.array([0, 9, 0, 0, 1, 0]) / unit}
    lengths = unit * np.array([10, short, 10])
    line |= {"kind": kind, "padding": [unit, 7 * unit], "controls": ["a"]}
    keys = {"target": "X", "duration": lengths.sum(), "slices": 3, "filter": line}
    system = rimsweep.System(controls={"a": X, "b": X / 2}, **keys)
    pulse = np.array([[0, 0], [1, 0.6], [0, 0]]) / lengths[1]
    found = solved(system, pulse, lengths, lengths.sum() + 8 * unit)
    np.testing.assert_allclose(found, expm(-1.3j * X), atol=1e-5)


def test_the_same_options_serve_an_open_system():
    system = rimsweep.System(controls=X / 2, target="X", duration=20, slices=3)
    lengths = np.array([10, 1e-9, 10])
    channel = solved(system, [0, np.pi / 1e-9, 0], lengths, 20, c_ops=[0.1 * qutip.destroy(2)])
    assert channel[3, 0] == pytest.approx(np.exp(-0.01 * 10), abs=1e-8)
