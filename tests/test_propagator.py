"""The pulse kernels against SciPy, torch and QuTiP, and the promises of their interface."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pulse_reference as reference
import pytest
from pulse_reference import X, Y, Z, evenly, random_system, system, widths_of

from rimsweep._systems.pulsed.engine import cost
from rimsweep._systems.pulsed.engine.kernels import dense
from rimsweep._systems.pulsed.engine.propagator import Propagator

SIGMA = 0.1
# Levels, columns, fidelity, and whether it is open. They reach every kernel and block of a product.
SYSTEMS = [
    (2, 2, "process", False),
    (2, 2, "trace", False),
    (2, 2, "average", False),
    (2, 1, "state", False),
    (2, 1, "average", False),
    (3, 2, "average", False),
    (4, 4, "trace", False),
    (4, 1, "state", False),
    (5, 3, "average", False),
    (7, 1, "state", False),
    (8, 8, "process", False),
    (9, 9, "average", False),
    (13, 1, "state", False),
    (19, 3, "average", False),
    (2, 2, "average", True),
    (2, 2, "trace", True),
    (2, 1, "state", True),
    (3, 2, "average", True),
    (3, 3, "process", True),
    (4, 1, "state", True),
    (5, 1, "state", True),
    (6, 2, "average", True),
]
KERNELS = [SYSTEMS[index] for index in (0, 5, 10, 12, 14, 17, 19)]
DURATIONS = np.array([0, 1e-4, 0.03, 0.3, 1, 2.5, 6, 15, 200])
"""From a slice's lowest degree to many squarings."""
LENGTHS = np.outer(DURATIONS, [0.55, 0.1, 0.35])
LENGTHS[4, 1] = 0


def inputs(dynamics, count, rows):
    rng = np.random.default_rng(1)
    shape = count, dynamics.slices, dynamics.controls
    return rng.normal(size=shape), rng.normal(size=(rows, widths_of(dynamics).sum()))


@pytest.mark.parametrize("case", SYSTEMS, ids=str)
def test_fidelities_match_scipy(case):
    dynamics = random_system(*case)
    amplitudes, normals = inputs(dynamics, len(DURATIONS), 2 * len(DURATIONS))
    expected = [
        reference.fidelity(dynamics, amplitudes[row // 2], LENGTHS[row // 2], gamma)
        for row, gamma in enumerate(reference.gammas(dynamics, SIGMA, normals))
    ]
    found = Propagator(dynamics, SIGMA).fidelities(amplitudes, LENGTHS, normals, 2)
    np.testing.assert_allclose(found.ravel(), expected, rtol=0, atol=2e-13)


@pytest.mark.parametrize("case", SYSTEMS, ids=str)
def test_gradients_match_autograd(case):
    dynamics = random_system(*case)
    amplitudes, normals = inputs(dynamics, len(DURATIONS), 2)
    propagator, gammas = Propagator(dynamics, SIGMA), reference.gammas(dynamics, SIGMA, normals)
    found = propagator.gradients(amplitudes, LENGTHS, normals, 2)
    by_noise = propagator.noise_gradients(amplitudes, LENGTHS)
    for row, pulse in enumerate(zip(amplitudes, LENGTHS, strict=True)):
        first, second = (reference.autograd(dynamics, *pulse, gamma) for gamma in gammas)
        for part in range(3):
            mean = (first[part] + second[part]) / 2
            np.testing.assert_allclose(found[part][row], mean, rtol=0, atol=1e-10)
        expected = reference.autograd(dynamics, *pulse, 0 * gammas[0])[3]
        np.testing.assert_allclose(by_noise[row], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "case",
    [
        (cost.MAX_DENSE_LEVELS, cost.MAX_DENSE_LEVELS, "average", False),
        (cost.MAX_LEVELS, 1, "state", False),
        (cost.MAX_OPEN_LEVELS, cost.MAX_OPEN_LEVELS, "average", True),
        (cost.MAX_OPEN_LEVELS, 1, "state", True),
    ],
    ids=str,
)
def test_the_largest_systems(case):
    dynamics = random_system(*case, slices=2)
    amplitudes, lengths, step = inputs(dynamics, 1, 0)[0], np.array([[2.0, 3.0]]), 1e-5
    value, by_amplitude, by_duration = Propagator(dynamics).gradients(amplitudes, lengths)
    assert value[0] == pytest.approx(
        reference.fidelity(dynamics, amplitudes[0], lengths[0]), abs=1e-13
    )
    moved = Propagator(dynamics).fidelities(
        np.r_[amplitudes + step, amplitudes - step], np.r_[lengths + step / 2, lengths - step / 2]
    )
    slope = (moved[0, 0] - moved[1, 0]) / (2 * step)
    assert by_amplitude.sum() + by_duration[0] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_gradients_where_the_spectrum_is_degenerate(qubits):
    levels, rest = 2**qubits, np.eye(2 ** (qubits - 1))
    target = random_system(levels, levels, "process").final
    controls = [np.kron(X, rest), np.kron(rest, Y), np.eye(levels)]
    dynamics = system(controls, initial=np.eye(levels), final=target, slices=4)
    pulse = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 2], [0, 1e-9, 0.0]])
    found = Propagator(dynamics).gradients(pulse[None], evenly(dynamics, 3))
    expected = reference.autograd(dynamics, pulse, evenly(dynamics, 3)[0], np.zeros(3))
    for part in range(3):
        np.testing.assert_allclose(found[part][0], expected[part], rtol=0, atol=1e-12)


@pytest.mark.parametrize("case", [(2, 2, "average"), (3, 2, "average"), (8, 8, "trace")], ids=str)
def test_closed_systems_match_qutip(case):
    qutip = pytest.importorskip("qutip")
    dynamics = random_system(*case)
    amplitudes, total = inputs(dynamics, 1, 0)[0], np.eye(dynamics.levels)
    options = {"atol": 1e-14, "rtol": 1e-13, "method": "vern9"}
    for h in np.tensordot(reference.strengths(dynamics, amplitudes[0]), dynamics.terms, 1):
        total = qutip.propagator(qutip.Qobj(h), 1.0, options=options).full() @ total
    found = Propagator(dynamics).fidelities(amplitudes, np.ones((1, dynamics.slices)))
    assert found[0, 0] == pytest.approx(reference.score(dynamics, total), abs=1e-11)


@pytest.mark.parametrize("case", [(2, 2, "average"), (3, 2, "average"), (8, 1, "state")], ids=str)
def test_open_systems_match_mesolve(case):
    qutip = pytest.importorskip("qutip")
    dynamics = random_system(*case, is_open=True)
    amplitudes, states = inputs(dynamics, 1, 0)[0], [np.ones(1)]
    if dynamics.fidelity == "average":
        # The six eigenstates of X, Y and Z average as all of a qubit's states do.
        states = [state for axis in (X, Y, Z) for state in np.linalg.eigh(axis)[1].T]
    jumps = [np.sqrt(dynamics.strengths[3]) * qutip.Qobj(dynamics.jumps[0])]
    hamiltonians = np.tensordot(
        reference.strengths(dynamics, amplitudes[0])[:, :3], dynamics.terms, 1
    )
    options, overlaps = {"atol": 1e-14, "rtol": 1e-13, "method": "vern9"}, []
    for state in states:
        rho = qutip.Qobj(dynamics.initial @ state).proj()
        for h in hamiltonians:
            rho = qutip.mesolve(qutip.Qobj(h), rho, [0, 1], jumps, options=options).final_state
        overlaps.append(qutip.expect(rho, qutip.Qobj(dynamics.final @ state)).real)
    found = Propagator(dynamics).fidelities(amplitudes, np.ones((1, dynamics.slices)))
    assert found[0, 0] == pytest.approx(np.mean(overlaps), abs=1e-11)


@pytest.mark.parametrize("case", KERNELS, ids=str)
def test_a_sample_does_not_depend_on_its_batch(case):
    dynamics = random_system(*case, slices=35)
    amplitudes, normals = inputs(dynamics, len(DURATIONS), 3)
    amplitudes[2], lengths = np.nan, np.outer(DURATIONS[::-1], np.linspace(0, 0.6, 35))
    propagator = Propagator(dynamics, SIGMA)
    together = propagator.fidelities(amplitudes, lengths, normals, 3)
    own = propagator.fidelities(amplitudes, lengths, np.tile(normals, (len(lengths), 1)), 3)
    np.testing.assert_array_equal(own, together)
    gradients = propagator.gradients(amplitudes, lengths, normals, 3)
    for row in range(len(lengths)):
        pulse = amplitudes[row : row + 1], lengths[row : row + 1]
        np.testing.assert_array_equal(
            propagator.fidelities(*pulse, normals[1:2])[0, 0], together[row, 1]
        )
        for part, alone in zip(gradients, propagator.gradients(*pulse, normals, 3), strict=True):
            np.testing.assert_array_equal(alone[0], part[row])
    np.testing.assert_array_equal(
        propagator.fidelities(amplitudes, lengths),
        Propagator(dynamics).fidelities(amplitudes, lengths, normals[:1]),
    )


@pytest.mark.parametrize("case", [(4, 4, "process"), (13, 1, "state")], ids=str)
def test_checkpoints_give_the_same_gradient(case, monkeypatch):
    dynamics = random_system(*case, slices=101)
    pulses = inputs(dynamics, 2, 0)[0], evenly(dynamics, 30, 900)
    whole = Propagator(dynamics)
    monkeypatch.setattr(dense, "TAPE_BYTES", 20 * whole._model.ends.nbytes / 3)
    pieces = Propagator(replace(dynamics))
    assert pieces._model.tape == 20  # two slices, and checkpoints for every sixth
    for found, expected in zip(pieces.gradients(*pulses), whole.gradients(*pulses), strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("levels", [2, 3])
def test_no_noise_entries_and_no_pulses(levels):
    known = random_system(levels, 2, "process")
    dynamics = system(
        known.terms, initial=known.initial, final=known.final, relative=np.zeros((0, 3))
    )
    propagator, pulse = Propagator(dynamics, SIGMA), np.ones((1, 1, 3), int)
    found = propagator.fidelities(pulse, [[2]], np.empty((4, 0)), 4)
    np.testing.assert_allclose(
        found, np.full((1, 4), reference.fidelity(dynamics, pulse[0], np.array([2])))
    )
    assert propagator.noise_gradients(pulse, [[2]]).shape == (1, 0)
    assert propagator.fidelities(pulse[:0], np.empty((0, 1)), np.empty((0, 0)), 4).shape == (0, 4)
    assert propagator.gradients(pulse[:0], np.empty((0, 1)))[1].shape == (0, 1, 3)


@pytest.mark.parametrize(
    ("amplitudes", "lengths", "normals", "each", "named"),
    [
        ((3, 2), (1,), None, 1, "amplitudes"),
        ((2, 2, 3), (2, 2), None, 1, "amplitudes"),
        ((2, 0, 2), (2, 0), None, 1, "amplitudes"),
        ((2, 4, 2), (2, 4), (4, 8), 4, "normals"),
        ((2, 3, 2), (3,), None, 1, "lengths"),
        ((2, 3, 2), (2, 1), None, 1, "lengths"),
        ((2, 3, 2), (2, 3), (4, 7), 4, "normals"),
        ((2, 3, 2), (2, 3), (3, 8), 4, "normals"),
        ((2, 3, 2), (2, 3), (8,), 1, "normals"),
        ((2, 3, 2), (2, 3), None, 0, "each"),
    ],
)
def test_wrong_shapes_are_refused(amplitudes, lengths, normals, each, named):
    propagator = Propagator(random_system(3, 3, "process"))
    arguments = np.ones(amplitudes), np.ones(lengths), normals and np.ones(normals), each
    for method in (propagator.fidelities, propagator.gradients):
        with pytest.raises(ValueError, match=named):
            method(*arguments)


@pytest.mark.parametrize("field", ["strengths", "relative", "additive", "per_slice", "final"])
def test_arrays_that_disagree_are_refused(field):
    dynamics = random_system(3, 3, "process")
    with pytest.raises(ValueError, match=field):
        Propagator(replace(dynamics, **{field: getattr(dynamics, field)[:-1]}))


def test_the_cost_grows_with_the_work():
    def seconds(*case, duration=1):
        return cost.step_seconds(replace(random_system(*case), typical_step=duration))

    assert 0 < seconds(2, 2, "process") < seconds(4, 4, "process") < seconds(32, 32, "process")
    assert seconds(32, 1, "state") < seconds(32, 32, "process")
    assert seconds(4, 4, "process") < seconds(4, 4, "process", duration=1e3)
    assert seconds(4, 4, "process", False) < seconds(4, 4, "process", True)


def test_the_cost_loads_no_kernel():
    code = f"import sys, {cost.__name__}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
