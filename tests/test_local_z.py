"""Gates up to local Z rotations, beside a plain search over all the angles."""

from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import unitary_group

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.definition.targets import target_of

GATES = {"X": 1, "H": 1, "RX(0.3)": 1, "CZ": 2, "CNOT": 2, "iSWAP": 2, "random": 2, "Toffoli": 3}


def case(name, fidelity="average", rate=0, extra=1):
    """Random terms, on the qubits' levels and some more."""
    size, rng = 2 ** GATES[name], np.random.default_rng(len(name))
    gate = unitary_group.rvs(4, random_state=0) if name == "random" else target_of(name, size).final
    parts = rng.normal(size=(4, size + extra, size + extra, 2)) @ [1, 1j] / size
    drift, x, y, jump = parts + parts.conj().swapaxes(1, 2)
    system = rimsweep.System(
        drift=drift,
        controls=[x, y],
        target={"gate": gate, "subspace": [*range(size)], "up_to": "local-z", "fidelity": fidelity},
        noise=[{"terms": "u1"}, {"terms": "drift", "per_slice": True}],
        dissipation={"operator": np.triu(jump), "rate": rate} if rate else None,
        duration=(0.5, 2),
        slices=3,
    )
    return system, gate, np.c_[rng.normal(size=(4, 6)), np.ones(4)]


def rotation(angles):
    return reduce(np.kron, [np.diag(np.exp([-0.5j * a, 0.5j * a])) for a in angles])


def fidelity_of(whole, gate, before, after):
    """The average fidelity of a unitary, or of a superoperator."""
    size, wanted = len(gate), rotation(after).conj() @ gate @ rotation(before).conj()
    channel = whole if len(whole) > 2 * size else np.kron(whole.conj(), whole)
    levels = round(len(channel) ** 0.5)
    block = channel.reshape([levels] * 4)[(slice(size),) * 4]
    square = np.einsum("ac,bd,abcd", wanted, wanted.conj(), block).real
    return (np.einsum("aabb", block).real + square) / (size * (size + 1))


@pytest.mark.parametrize(
    ("name", "rate"), [*((name, 0) for name in GATES), ("H", 0.3), ("CZ", 0.3)]
)
def test_the_angles_are_the_best_and_make_the_gate(name, rate):
    (system, gate, points), rng = case(name, rate=rate), np.random.default_rng(0)
    simulator = model_of(system).simulator()
    found = zip(
        points, simulator.fidelities(points)[:, 0], *simulator.z_angles(points), strict=True
    )
    for point, fidelity, before, after in found:
        whole = system.propagator(point[:-1].reshape(3, 2), duration=1)
        assert fidelity == pytest.approx(fidelity_of(whole, gate, before, after), abs=1e-12)
        for start in rng.uniform(-np.pi, np.pi, (4, 2 * GATES[name])):
            lowest = minimize(lambda x, u=whole: -fidelity_of(u, gate, *np.split(x, 2)), start).fun
            assert -lowest <= fidelity + 1e-12
        assert before.any() != (name in ("X", "CZ", "iSWAP"))


def test_the_angles_are_held_under_noise():
    keys = {"controls": "Z/2", "duration": 1, "slices": 1}
    system = rimsweep.System(**keys, target={"gate": "I", "up_to": "local-z"})
    found = (
        model_of(system)
        .simulator(sigma=0.1)
        .fidelities(np.array([[2.0]]), np.array([[0.0], [3]]), 2)
    )
    np.testing.assert_allclose(found[0], [1, np.cos(0.3) ** 2], atol=1e-14)
    assert system.sensitivity([[2.0]])["u"] == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "fidelity", "rate", "extra"),
    [
        ("H", "trace", 0, 0),
        ("CZ", "average", 0, 1),
        ("CNOT", "process", 0, 1),
        ("random", "trace", 0, 0),
        ("H", "average", 0.3, 1),
    ],
)
def test_the_gradient_under_noise_includes_how_the_angles_move(name, fidelity, rate, extra):
    (system, _, points), rng = case(name, fidelity, rate, extra), np.random.default_rng(0)
    simulator, normals = model_of(system).simulator(sigma=0.4), rng.standard_normal((2, 4))
    slopes = simulator.gradients(points, normals, 2)[1]
    for column, step in enumerate(1e-5 * np.eye(7)):
        up, down = (simulator.fidelities(points + s * step, normals, 2).mean(1) for s in (1, -1))
        np.testing.assert_allclose(slopes[:, column], (up - down) / 2e-5, atol=1e-7)


@pytest.mark.parametrize("rate", [0, 0.3])
def test_leakage_is_what_the_subspace_loses(rate):
    system, _, points = case("CZ", rate=rate)
    whole = system.propagator(points[0, :-1].reshape(3, 2), duration=1)
    moved = whole[::6, ::6].real if rate else np.abs(whole) ** 2
    assert model_of(system).simulator().leakage(points)[0] == pytest.approx(moved[4, :4].mean())
    if not rate:
        terms, pulse = model_of(system).dynamics.terms, np.c_[points[0, :-1].reshape(3, 2), [1] * 3]
        steps = expm(-1j * np.tensordot(pulse, terms, 1) / 3)
        np.testing.assert_allclose(whole, steps[2] @ steps[1] @ steps[0], atol=1e-13)
