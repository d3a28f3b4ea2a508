"""Spin networks of any wiring, held to SciPy and to the full XXZ model."""

from functools import reduce

import numpy as np
import pytest
from commands import here, table
from scipy.linalg import expm

import rimsweep
from rimsweep import InputError
from rimsweep._search.runner import Search
from rimsweep._study import grid
from rimsweep._study.loading import validated
from rimsweep._study.model import Study
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import NOISE_MODELS
from rimsweep._systems.registry import system_of

STAR = [[1, 2], [1, 3, 0.5], [1, 4], [1, 5]]


def study(problem, **keys):
    return validated(Study, {"problems": [problem], **keys}, "study")


def network(**keys):
    return study(keys).problems[0].expand()[0]


def random_keys(seed):
    rng = np.random.default_rng(seed)
    spins = int(rng.integers(3, 13))
    keys = {"spins": spins, "transitions": (rng.permutation(spins)[:2] + 1).tolist(), "name": "n"}
    if seed % 3 == 0:
        tree = {(int(rng.integers(k)) + 1, k + 1) for k in range(1, spins)}
        more = {tuple(sorted((rng.permutation(spins)[:2] + 1).tolist())) for _ in range(spins)}
        keys["edges"] = [[j, i, rng.uniform(-2, 2)] for i, j in sorted(tree | more)]
    else:
        keys["topology"] = "ring" if seed % 2 else "chain"
        listed = rng.uniform(0.5, 2, spins - 1 + seed % 2).tolist()
        keys["couplings"] = listed if seed % 3 == 1 else {"power_law": rng.uniform(1, 3)}
    return keys | {
        k: rng.random() for k in ("anisotropy", "window", "jitter") if rng.random() < 0.6
    }


def edges_of(keys):
    """In the order of the noise: those given or between neighbours, and then the far pairs."""
    spins, given = keys["spins"], keys.get("couplings")
    if given is None:
        return [(j - 1, i - 1, strength) for i, j, strength in keys["edges"]]
    is_ring = keys["topology"] == "ring"
    near = [(k, (k + 1) % spins) for k in range(spins - 1 + is_ring)]
    if isinstance(given, list):
        return [(*pair, strength) for pair, strength in zip(near, given, strict=True)]
    pairs = [(i, j) for i in range(spins) for j in range(i + 1, spins)]
    far = [(i, j, min(j - i, spins - j + i) if is_ring else j - i) for i, j in pairs]
    return [(*pair, 1) for pair in near] + [
        (i, j, d ** -given["power_law"]) for i, j, d in far if d > 1
    ]


def by_expm(keys, point, noise, gammas):
    spins, edges = keys["spins"], edges_of(keys)
    of_biases, real, rest = np.split(gammas, [spins, spins + len(edges)])
    biases = point[:-1] + of_biases * (point[:-1] if noise == "relative" else 1)
    h = np.diag(biases).astype(complex)
    for k, (i, j, strength) in enumerate(edges):
        own = strength + real[k] * (strength if noise == "relative" else 1)
        h[i, j] = own + 1j * (rest[k] if noise == "additive-complex" else 0)
        h[j, i] = h[i, j].conj()
        h[[i, j], [i, j]] -= keys.get("anisotropy", 0) * own
    time = point[-1] + (keys["jitter"] * gammas[-1] if "jitter" in keys else 0)
    nodes, weights = np.polynomial.legendre.leggauss(24 if "window" in keys else 1)
    source, target = keys["transitions"]
    times = time + nodes * keys.get("window", 0) / 2
    return weights @ [abs(expm(-1j * h * t)[target - 1, source - 1]) ** 2 for t in times] / 2


@pytest.mark.parametrize("seed", range(18))
def test_fidelities_are_scipys_and_gradients_are_exact(seed):
    keys, rng, noise = random_keys(seed), np.random.default_rng(seed), NOISE_MODELS[seed // 6]
    own = network(**keys)
    assert system_of(own.as_keys()) == own
    simulator = own.simulator(noise, 0.2)
    points = np.c_[rng.uniform(-2, 2, (2, own.spins)), rng.uniform(1, 12, 2)]
    points[0, :-1] = 0  # which leaves degenerate levels
    errors = rng.standard_normal((3, simulator.draws)) * [[0], [1], [1]]
    exact = np.array([[by_expm(keys, x, noise, 0.2 * row) for row in errors] for x in points])
    np.testing.assert_allclose(simulator.fidelities(points, errors, 3), exact, atol=1e-10)
    np.testing.assert_allclose(own.noiseless_fidelities(points), exact[:, 0], atol=1e-10)

    weights, step = rng.dirichlet(np.ones(3)), 1e-6 * rng.standard_normal(points.shape)
    means, slopes = simulator.gradients(points, errors, 3, weights)
    above, below = (simulator.fidelities(points + s, errors, 3) @ weights for s in (step, -step))
    np.testing.assert_allclose(means, exact @ weights, atol=1e-10)
    np.testing.assert_allclose((slopes * step).sum(axis=1), (above - below) / 2, atol=1e-13)

    held = own.for_scans
    terms, scanning = held.noise_terms(noise), held.simulator(noise, 1.0)
    nudges = 1e-6 * np.eye(simulator.draws)[[term.columns[0] for term in terms.values()]]
    above, below = (scanning.fidelities(points, s, len(s)) for s in (nudges, -nudges))
    found = simulator.sensitivities(points).slopes
    np.testing.assert_allclose(found, (below - above) / 2e-6, atol=1e-6)
    columns = [column for term in own.noise_terms(noise).values() for column in term.columns]
    assert sorted(columns) == list(range(simulator.draws))
    assert own.angles(noise, points).shape == (2, len(own.noise_terms(noise)))


def test_one_excitation_of_the_full_xxz_model():
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    edges, kappa, time = [*STAR, [2, 4, -0.7]], 0.8, 3.7
    biases = np.random.default_rng(0).uniform(-1, 1, 5)

    def on(spin, matrix):
        return reduce(np.kron, [matrix if k == spin else np.eye(2) for k in range(1, 6)])

    h = sum(bias * on(spin, np.diag([0, 1])) for spin, bias in enumerate(biases, 1))
    for i, j, *strength in edges:
        pairs = [on(i, pauli) @ on(j, pauli) for pauli in paulis]
        h = h + np.prod(strength) * (pairs[0] + pairs[1] + kappa * pairs[2]) / 2
    exact = abs(expm(-1j * h * time)[0b00100, 0b01000]) ** 2
    found = rimsweep.fidelity(biases, time, 2, 3, edges=edges, anisotropy=kappa)
    assert found == pytest.approx(exact, abs=1e-12) and exact > 0.01


def test_a_chain_as_edges_meets_the_same_noise_as_the_built_in_one():
    biases, edges = np.linspace(-1, 1, 6), [[k + 1, k] for k in range(1, 6)]
    plain, wired = (
        rimsweep.sample(biases, 4, 1, 6, sigma=0.1, **keys) for keys in ({}, {"edges": edges})
    )
    np.testing.assert_allclose(wired, plain, atol=1e-12)


def test_plain_networks_keep_their_kind_and_their_spelling():
    plain = study({"spins": 4, "transitions": "end", "window": 0, "anisotropy": 0})
    assert plain.problems[0].expand() == [Network(4, 1, 4)]
    assert set(plain.model_dump()["problems"][0]) == {"spins", "transitions", "topology"}
    turned = [[edge[1], edge[0], *edge[2:]] for edge in STAR[::-1]]
    assert network(edges=STAR, transitions=[2, 3]) == network(edges=turned, transitions=[2, 3])
    assert network(edges=[["9", "10"], ["1", "9"]], transitions="end").spins == 10


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"edges": [[1, 2], [2, 6]]}, r"the edge \[2, 6\] is to a missing spin"),
        ({"edges": [[0, 2]]}, "missing spin; count them from 1"),
        ({"edges": [[1, 2], [2, 1, 0.5]]}, r"\[2, 1\] is given twice"),
        ({"edges": [[2, 2]]}, "joins a spin to itself"),
        ({"edges": [1, 2]}, "an edge is two spins"),
        ({"edges": [[1, 2], [4, 5]]}, "no couplings lead from spin 1 to spin 5"),
        ({"couplings": [1, 0, 1, 1]}, "no couplings lead"),
        ({"couplings": [1, 1]}, "has 4 links, and `couplings` has 2"),
        ({"couplings": {"power": 3}}, "did you mean 'power_law'"),
        ({"edges": STAR, "couplings": [1] * 4}, "give each of the `edges` its J"),
        ({"edges": STAR, "topology": "ring"}, "drop the topology"),
        ({"window": -1}, "must be at least 0"),
        ({"window": 60}, "reaches before time 0 at every time up to 30"),
        ({"edgs": STAR}, "did you mean 'edges'"),
    ],
)
def test_bad_networks(keys, said):
    with pytest.raises(InputError, match=said) as caught:
        own = study({"spins": 5, "transitions": "end"} | keys)
        grid.search_job(own, grid.sweep(own)[0])
    assert "\n" not in str(caught.value)


def searched(problem, algorithm, budget=100_000):
    own = study(problem, search={"algorithms": algorithm, "sigma_train": 0.02, "budget": budget})
    return Search(grid.search_job(own, grid.sweep(own)[0])).finish()


def test_a_search_keeps_its_window_after_time_0_and_says_so():
    own = study(problem := {"spins": 2, "transitions": "end", "window": 8})
    assert searched(problem, "nelder-mead", 2000).points[:, -1].min() >= 4
    systems = own.problems[0].expand()
    [said] = grid.cautions(own, systems, systems)
    assert "searches keep to times from 4 on" in said
    late = study(problem, bounds={"time": [4, 30]})
    assert not grid.cautions(late, systems, systems)


@pytest.mark.parametrize(
    ("problem", "fidelity", "rim"),
    [
        ({"spins": 20}, 0.96, 0.08),
        ({"spins": 30}, 0.94, 0.093),
        ({"edges": [[k, k + 1] for k in range(1, 20)], "anisotropy": 1e-9}, 0.96, 0.08),
    ],
)
def test_long_chains(problem, fidelity, rim):
    problem = problem | {"transitions": "end"}
    assert searched(problem, "lbfgs", 30_000).fidelities[0] > fidelity
    *biases, time = searched(problem, "rim-lbfgs").points[0]
    keys = {"sigma": 0.02, "noise": "additive", "samples": 2**14, "method": "sobol"}
    assert rimsweep.rim(rimsweep.sample(biases, time, 1, len(biases), **keys)) < rim


def test_a_networks_sets_and_tables_of_biases_are_scored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "star.yaml").write_text(f"{{name: star, edges: {STAR}, window: 0.4}}")
    own = "--source", 2, "--target", 3, "--network", "star.yaml"
    words = "--spins", 5, *own, "--algorithm", "lbfgs", "--budget", 500, "--out", "set.h5"
    assert here("search", *words) == 0
    found = rimsweep.load_controllers("set.h5")
    expected = rimsweep.fidelity(found.biases, found.time, 2, 3, edges=STAR, window=0.4)
    np.testing.assert_allclose(found.fidelity, expected, atol=1e-12)
    assert found.topology == "graph" and found.fidelity[0] > 0.9
    assert here("search", *words[:-1], "better.h5", "--start", "set.h5") == 0

    rows = np.r_[np.c_[found.biases, found.time], [[0, 0, 0, 0, 0, 0.1]]]
    np.savetxt("lab.csv", rows, delimiter=",", header="b1,b2,b3,b4,b5,time", comments="")
    assert here("score", "lab.csv", *own, "--sigma", 0.01, "--samples", 8) == 0
    assert "before time 0 for 1 of the controllers" in capsys.readouterr().err
    ranking = table(tmp_path / "lab-rim", "ranking")
    np.testing.assert_allclose(ranking["fidelity"][:-1], expected, atol=1e-12)
    assert set(ranking["problem"]) == {"5 spins, 2 → 3 (star)"} and "bias_5" in ranking
