"""The pulse kernels on systems with a known answer, and on the published pulses."""

from dataclasses import replace

import numpy as np
import pulse_reference
import pytest
import scipy.io
from pulse_reference import X, Y, Z, evenly, random_system, system
from reference import PUBLISHED, needs_published

from rimsweep._systems.pulsed.engine.propagator import Propagator

PI = np.pi
_PHASE = np.arccos(-1 / 4)
# The phases of consecutive π rotations.
PLAIN = [0]
BB1 = [0, _PHASE, 3 * _PHASE, 3 * _PHASE, _PHASE]
SK1 = [0, _PHASE, _PHASE, -_PHASE, -_PHASE]


def embedded(matrix, levels):
    return np.pad(matrix, (0, levels - len(matrix)))


def ladder(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


@pytest.mark.parametrize("levels", [2, 3, 9])
@pytest.mark.parametrize(
    ("phases", "errors", "infidelity"),
    [
        (PLAIN, (1e-5, 0), PI**2 * 1e-10 / 8),
        (BB1, (1e-2, 0), 5 * PI**6 * 1e-12 / 1024),
        (SK1, (1e-3, 0), 15 * PI**4 * 1e-12 / 128),
        *((phases, (0, 1e-5), 1e-10 / 2) for phases in (PLAIN, BB1, SK1)),
    ],
)
def test_composite_pulses(levels, phases, errors, infidelity):
    qubit = np.eye(levels, 2)
    dynamics = system(
        [embedded(axis / 2, levels) for axis in (X, Y, Z)],
        initial=qubit,
        final=qubit @ X,
        slices=len(phases),
        fidelity="trace",
        relative=[[1, 1, 0], [0, 0, 0]],
        additive=[[0, 0, 0], [0, 0, 1]],
    )
    pulse = np.c_[np.cos(phases), np.sin(phases), np.zeros(len(phases))]
    found = Propagator(dynamics, 1).fidelities(
        pulse[None], [[PI] * len(phases)], np.array([errors])
    )
    assert 1 - found[0, 0] == pytest.approx(infidelity, rel=2e-3, abs=0)


def test_the_plain_pulses_mean_under_gaussian_noise():
    dynamics, sigma = system([X / 2], initial=np.eye(2), final=X, fidelity="trace"), 0.02
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    found = Propagator(dynamics, sigma).fidelities(np.ones((1, 1, 1)), [[PI]], nodes[:, None], 12)
    mean = np.average(found[0], weights=weights)
    assert mean == pytest.approx(np.exp(-(PI**2) * sigma**2 / 8), abs=1e-14)


@pytest.mark.parametrize("spins", [2, 3, 6, 8, 17, 64])
def test_perfect_transfer_along_a_chain(spins):
    links, sites = np.arange(1, spins), np.eye(spins)
    hopping = np.diag(np.sqrt(links * (spins - links)) / 2, 1)
    dynamics = system([], [hopping + hopping.T], initial=sites[0], final=sites[-1], slices=20)
    times = np.linspace(0, 3 * PI, 13)
    found = Propagator(dynamics).fidelities(np.empty((13, 20, 0)), evenly(dynamics, *times))[:, 0]
    np.testing.assert_allclose(found, np.sin(times / 2) ** (2 * spins - 2), rtol=0, atol=2e-13)
    assert 0 <= found.min() <= found.max() <= 1


@pytest.mark.parametrize("spins", [2, 5, 9])
def test_a_chain_as_one_long_slice(spins):
    sites = np.eye(spins)
    hopping = np.eye(spins, k=1) + np.eye(spins, k=-1)
    dynamics = system([*map(np.diag, sites)], [hopping], initial=sites[0], final=sites[1])
    biases = np.random.default_rng(0).uniform(-10, 10, (30, 1, spins))
    energies, vectors = np.linalg.eigh(hopping + biases * sites)
    expected = abs((vectors[:, 0] * vectors[:, 1] * np.exp(-30j * energies)).sum(axis=1)) ** 2
    found = Propagator(dynamics).fidelities(biases, np.full((30, 1), 30.0))
    np.testing.assert_allclose(found[:, 0], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("rate", [0, 1e-3, 1e3])
def test_a_transmon_with_a_large_anharmonicity(rate):
    a, qubit = ladder(4), np.eye(4, 2)
    dynamics = system(
        [(a + a.T) / 2],
        [-150 * a.T @ a.T @ a @ a],
        initial=qubit,
        final=qubit @ X,
        slices=10,
        fidelity="average",
        decay=[(a, rate)] if rate else [],
    )
    pulse = np.full((10, 1), PI / 20)
    found = Propagator(dynamics).fidelities(pulse[None], evenly(dynamics, 20))[0, 0]
    assert found == pytest.approx(
        pulse_reference.fidelity(dynamics, pulse, np.full(10, 2)), abs=1e-11
    )


@pytest.mark.parametrize("levels", [2, 4, 8])
def test_a_perfect_pulse_of_many_slices(levels):
    dynamics = random_system(levels, levels, "process", slices=4096)
    half = np.random.default_rng(0).normal(size=(2048, 2))
    echo = replace(dynamics, strengths=np.zeros(3), final=dynamics.initial)
    value, by_amplitude, _ = Propagator(echo).gradients(
        np.r_[half, -half[::-1]][None], evenly(echo, 1000)
    )
    assert 0 <= 1 - value[0] < 2e-13
    assert abs(by_amplitude).max() < 1e-13


@pytest.mark.parametrize("levels", [2, 3])
def test_t1_and_t2_decay(levels):
    t1, t2, times = 7.0, 5.0, np.array([0, 1e-9, 0.5, 10, 1e3])
    dephasing = (1 / t2 - 1 / (2 * t1)) / 2
    decay = [(embedded(ladder(2), levels), 1 / t1), (embedded(Z, levels), dephasing)]
    qubit, relaxed, dephased = np.eye(levels, 2), np.exp(-times / t1), np.exp(-times / t2)
    for states, fidelity, expected in [
        (qubit[:, 1], "state", relaxed),
        (qubit.sum(axis=1) / np.sqrt(2), "state", (1 + dephased) / 2),
        (qubit, "process", (1 + relaxed + 2 * dephased) / 4),
        (qubit, "average", (3 + relaxed + 2 * dephased) / 6),
    ]:
        idle = system(
            [embedded(X, levels)], initial=states, final=states, fidelity=fidelity, decay=decay
        )
        found = Propagator(idle).fidelities(np.zeros((len(times), 1, 1)), times[:, None])
        np.testing.assert_allclose(found[:, 0], expected, rtol=0, atol=1e-13)


def test_an_uncertain_rate_stops_at_zero():
    excited, normals = [0, 1], np.array([[-3.0], [-1], [0.5]])
    dynamics = system(
        [X], initial=excited, final=excited, decay=[(ladder(2), 0.2)], relative=[[0, 1]]
    )
    found = Propagator(dynamics, 1).fidelities(np.zeros((1, 1, 1)), [[1]], normals, 3)
    np.testing.assert_allclose(found[0], [1, 1, np.exp(-0.3)], rtol=0, atol=1e-15)


@needs_published
@pytest.mark.parametrize("name", ["problem1_tf4_K40", "problem5_tf8_K64", "problem9_tf15_K32"])
def test_published_errors_and_sensitivities(name):
    folder = PUBLISHED / "pulses"
    problem = scipy.io.loadmat(folder / f"{name[:8]}.mat", simplify_cells=True)["problem"]
    (drift, *controls), gate = problem["H"], problem["UT"]
    table = np.loadtxt(folder / f"{name}.csv", delimiter=",")
    slices, count = int(table[0, 3]), len(controls)
    end = 5 + slices * count
    pulses = table[:, 5:end].reshape(-1, slices, count), table[:, [2] * slices] / slices
    propagator = Propagator(
        system(
            controls,
            [drift],
            initial=np.eye(len(gate)),
            final=gate,
            slices=slices,
            fidelity="trace",
        )
    )
    errors = 1 - propagator.fidelities(*pulses)[:, 0]
    np.testing.assert_allclose(errors, table[:, 4], rtol=0, atol=1e-13)
    zeta = -propagator.noise_gradients(*pulses) / np.linalg.norm([*controls, drift], axis=(1, 2))
    published = table[:, end + 2 : end + 3 + count]
    np.testing.assert_allclose(np.roll(zeta, 1, axis=1), published, rtol=0, atol=1e-12)
