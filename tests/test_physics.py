import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import expm_fidelity, random_controllers

from rimsweep._compiling.normals import draw_normals
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.simulator import Simulator
from rimsweep._systems.network.transfer import TOPOLOGIES
from rimsweep._systems.protocol import NOISE_MODELS


def assert_matches_expm(simulator, controllers, normals):
    ours = simulator.fidelities(controllers, normals)[:, 0]
    exact = [
        expm_fidelity(simulator.problem, x, simulator.noise, simulator.sigma * g)
        for x, g in zip(controllers, normals, strict=True)
    ]
    np.testing.assert_allclose(ours, exact, rtol=0, atol=1e-10)
    assert ((ours >= 0) & (ours <= 1)).all()


def test_exact_cases():
    t = np.linspace(0, 100, 301)
    two = Simulator(Network(2, 1, 2)).fidelities(np.c_[0 * t, 0 * t, t])[:, 0]
    np.testing.assert_allclose(two, np.sin(t) ** 2, atol=1e-12)
    three = Simulator(Network(3, 1, 3)).fidelities(np.array([[0, 0, 0, np.pi / 2**0.5]]))
    assert 1 - 1e-14 < three[0, 0] <= 1


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_kernel_agrees_with_expm_up_to_32_spins(topology, noise):
    rng = np.random.default_rng(1)
    for spins in range(3 if topology == "ring" else 2, 33):
        source, target = rng.choice(spins, 2, replace=False) + 1
        simulator = Simulator(Network(spins, source, target, topology), noise, 0.05)
        x = np.vstack([random_controllers(rng, 3, spins, bias, 100) for bias in (0.5, 3, 100)])
        x[0, :-1] += 99
        x[1, -1] = 0
        assert_matches_expm(simulator, x, rng.standard_normal((len(x), simulator.draws)))


@pytest.mark.parametrize("topology", TOPOLOGIES)
@pytest.mark.parametrize("spins", [3, 4, 5, 8, 16, 32])
def test_equal_levels_and_zero_couplings(spins, topology):
    rng = np.random.default_rng(2)
    simulator = Simulator(Network(spins, 1, 2, topology), "additive", 1.0)
    x = random_controllers(rng, 60, spins, 100, 100)
    x[:40, :-1] = rng.choice([-100.0, 0.0, 100.0], (40, spins))
    x[:10, :-1] = x[:10, :1]
    x[40:50, :-1] = (x[40:50, :-1] + x[40:50, -2::-1]) / 2
    normals = np.zeros((60, simulator.problem.draws("additive")))
    normals[::2, spins:] = -1.0 * (rng.random((30, simulator.problem.couplings)) < 0.3)
    normals[0, spins:] = -1
    assert_matches_expm(simulator, x, normals)


@given(st.integers(3, 9), st.sampled_from(TOPOLOGIES), st.floats(-50, 50), st.integers(0, 2**32))
def test_a_common_bias_changes_nothing(spins, topology, shift, seed):
    x = random_controllers(np.random.default_rng(seed), 5, spins, 2)
    simulator = Simulator(Network(spins, 1, spins, topology))
    shifted = x + np.r_[np.full(spins, shift), 0]
    np.testing.assert_allclose(simulator.fidelities(shifted), simulator.fidelities(x), atol=1e-10)
    dense = transfer_matrices(x, topology)[:, 0, -1]
    np.testing.assert_allclose(simulator.fidelities(x)[:, 0], dense, atol=1e-10)


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_result_does_not_depend_on_its_neighbours(topology):
    x = random_controllers(np.random.default_rng(3), 100, 7)
    simulator = Simulator(Network(7, 1, 4, topology))
    alone = [simulator.fidelities(row[None])[0, 0] for row in x]
    assert simulator.fidelities(x)[:, 0].tolist() == alone


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_gradient_agrees_with_differences_of_expm(topology, noise):
    rng = np.random.default_rng(4)
    simulator = Simulator(Network(6, 2, 5, topology), noise, 0.1)
    x = random_controllers(rng, 4, 6, 1.5, 10)
    x[0, :-1] = 0
    normals = rng.standard_normal((3, simulator.draws))
    normals[0] = 0

    def mean(point):
        return np.mean([expm_fidelity(simulator.problem, point, noise, 0.1 * g) for g in normals])

    for point, value, gradient in zip(x, *simulator.gradients(x, normals, 3), strict=True):
        differences = [(mean(point + h) - mean(point - h)) / 2e-6 for h in 1e-6 * np.eye(7)]
        assert value == pytest.approx(mean(point), abs=1e-12)
        np.testing.assert_allclose(gradient, differences, atol=1e-7)


def test_compiled_draws_are_numpys():
    ours = draw_normals(np.random.default_rng(5), 100_000, 9)
    np.testing.assert_array_equal(ours, np.random.default_rng(5).standard_normal((100_000, 9)))


def test_wrong_shapes_never_reach_the_kernel():
    simulator = Simulator(Network(4, 1, 4))
    with pytest.raises(ValueError, match=r"\(n, 5\)"):
        simulator.fidelities(np.zeros((2, 4)))
    with pytest.raises(ValueError, match="errors of shape"):
        simulator.fidelities(np.zeros((2, 5)), np.zeros((2, 30)))
