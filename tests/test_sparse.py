"""The sparse kernel against SciPy and torch, the rule that picks it, and the largest systems."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pulse_reference as reference
import pytest
from commands import execute
from hypothesis import given
from hypothesis import strategies as st
from pulse_reference import random_system, widths_of
from reference import ROOT
from scipy.special import jv

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.engine import cost, propagator
from rimsweep._systems.pulsed.engine.kernels import dense
from rimsweep._systems.pulsed.engine.kernels.sparse import chebyshev, kernel

SIGMA = 0.1
LENGTHS = np.outer([0, 1e-9, 0.03, 1, 6, 40, 700], [0.55, 0.1, 0.35])
"""From the lowest degree to many substeps."""
LENGTHS[3, 1] = 0
SHAPES = [(3, 1, "state"), (5, 2, "average"), (6, 3, "trace"), (9, 4, "process"), (8, 8, "average")]
SHAPES += [(37, 35, "average")]


def thinned(levels, columns, fidelity):
    """With a real, an imaginary and a complex term, each on other entries."""
    dynamics = random_system(levels, columns, fidelity)
    kept = np.triu(np.random.default_rng(levels).random((3, levels, levels)) < 2 / levels)
    terms = dynamics.terms * (kept | kept.transpose(0, 2, 1)) * levels**0.5
    return replace(dynamics, terms=np.array([terms[0].real, 1j * terms[1].imag, terms[2]]))


def on_kernel(dynamics, widest):
    """The dense one, without any."""
    with pytest.MonkeyPatch.context() as patch:
        chosen = widest and SimpleNamespace(widest=widest, fewest=0)
        patch.setattr(propagator, "sparse_if_faster", lambda _: chosen)
        return propagator.Propagator(replace(dynamics), SIGMA)


def inputs(dynamics, rows):
    rng = np.random.default_rng(1)
    return rng.normal(size=(len(LENGTHS), 3, 2)), rng.normal(size=(rows, widths_of(dynamics).sum()))


def test_the_series_has_scipys_bessel_functions_and_drops_only_rounding():
    radii, bessels = (own[chebyshev.LOWEST :] for own in chebyshev.series())
    exact = jv(np.arange(chebyshev.HIGHEST + 1), radii[:, None])
    np.testing.assert_allclose(bessels, exact, rtol=0, atol=3e-15)


@pytest.mark.parametrize("widest", [1e6, 5], ids=["alone", "with the dense kernel"])
@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_fidelities_and_gradients_match_autograd(shape, widest):
    dynamics = thinned(*shape)
    ours, (amplitudes, normals) = on_kernel(dynamics, widest), inputs(dynamics, 2)
    weights, gammas = np.array([0.3, 0.7]), reference.gammas(dynamics, SIGMA, normals)
    fidelities = ours.fidelities(amplitudes, LENGTHS, normals, 2)
    found = ours.gradients(amplitudes, LENGTHS, normals, 2, weights)
    by_noise = ours.noise_gradients(amplitudes, LENGTHS)
    for row, pulse in enumerate(zip(amplitudes, LENGTHS, strict=True)):
        first, second, plain = (
            reference.autograd(dynamics, *pulse, g) for g in (*gammas, 0 * gammas[0])
        )
        np.testing.assert_allclose(fidelities[row], [first[0], second[0]], rtol=0, atol=1e-12)
        for part in range(3):
            mean = 0.3 * first[part] + 0.7 * second[part]
            np.testing.assert_allclose(found[part][row], mean, rtol=0, atol=1e-10)
        np.testing.assert_allclose(by_noise[row], plain[3], rtol=1e-10, atol=1e-10)


@given(st.sampled_from(SHAPES[:5]), st.lists(st.integers(0, 6), min_size=1, max_size=19))
def test_a_fidelity_does_not_depend_on_its_batch(shape, rows):
    dynamics = thinned(*shape)
    ours, (amplitudes, normals) = on_kernel(dynamics, 100), inputs(dynamics, 7)
    amplitudes[1, 1, 0] = np.nan
    alone = [ours.fidelities(amplitudes[[n]], LENGTHS[[n]], normals[[n]])[0] for n in rows]
    together = ours.fidelities(amplitudes[rows], LENGTHS[rows], normals[rows])
    np.testing.assert_array_equal(together, alone)
    assert np.isnan(together[:, 0]).tolist() == [row == 1 for row in rows]


@pytest.mark.parametrize("states", [0, 2])
def test_a_gradient_finds_the_states_that_its_tape_cannot_hold(states, monkeypatch):
    dynamics = thinned(9, 4, "process")
    (amplitudes, normals), whole = inputs(dynamics, 8), on_kernel(dynamics, 1e6)
    monkeypatch.setattr(dense, "TAPE_BYTES", states * 9 * 4 * 16 * kernel.REGISTER)
    short = on_kernel(dynamics, 1e6).gradients(amplitudes, LENGTHS, normals, 8)
    for found, expected in zip(
        short, whole.gradients(amplitudes, LENGTHS, normals, 8), strict=True
    ):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("scale", [1, 30, 1e4, 1e8])
def test_the_series_holds_however_far_noise_moves_the_spectrum(scale):
    dynamics = thinned(9, 4, "process")
    amplitudes, normals = inputs(dynamics, 9)
    given = amplitudes[:1], np.ones((1, 3)), scale * normals, 9
    expected = on_kernel(dynamics, 0).states(*given)
    found = on_kernel(dynamics, 1e5).states(*given)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 * scale)


def device(name, **changes):
    return model_of(rimsweep.System.load(ROOT / f"examples/systems/{name}.yaml", **changes))


def test_both_kernels_agree_behind_a_filter_between_dressed_states_with_free_z(monkeypatch):
    system, rng = device("cross-resonance", T=32).for_search, np.random.default_rng(0)
    pulses, errors = rng.uniform(-0.2, 0.2, (2, system.dimension)), rng.normal(size=(5, 2))

    def results():
        monkeypatch.setattr(propagator, "_prepared", {})
        simulator = system.simulator(sigma=0.01)
        coherent = simulator.coherent_gradients(pulses[:1], errors, np.full(5, 0.2))
        return *simulator.gradients(pulses, errors, 5), *coherent, simulator.leakage(pulses)

    ours = results()
    assert {prepared.engine for prepared in propagator._prepared.values()} == {kernel}
    monkeypatch.setattr(propagator, "sparse_if_faster", lambda _: None)
    for found, expected in zip(ours, results(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_the_rule_picks_by_the_system_alone():
    names = "playable-transmon", "rydberg", "spectator", "cnot", "transmon", "qubit", "decaying"
    chosen = [bool(cost.sparse_if_faster(device(name).dynamics)) for name in names]
    assert chosen == [True] * 3 + [False] * 4
    assert not cost.sparse_if_faster(device("playable-transmon", T=1e4).dynamics)


def test_a_dense_hamiltonian_keeps_its_limit():
    full = np.ones((65, 65))
    keys = {"duration": 1, "slices": 1, "target": {"from": 0, "to": 1}}
    with pytest.raises(
        ValueError, match="65 levels are over the limit of 64 for a Hamiltonian with"
    ):
        rimsweep.System(controls=[full], **keys)
    assert rimsweep.System(controls=[np.triu(np.tril(full, 1), -1)], **keys).levels == 65


FOUR_TRANSMONS = """
import resource, numpy as np, rimsweep
from scipy.sparse import csr_array, diags_array, eye_array, kron
from scipy.sparse.linalg import expm_multiply
names, pulse = "abcd", np.random.default_rng(0).uniform(-0.3, 0.3, (6, 4))
system = rimsweep.System(
    subsystems=dict.fromkeys(names, 4),
    drift=" + ".join(f"{n}*{q}.n - 0.6*{q}.n*({q}.n - 1)" for n, q in enumerate(names))
    + "".join(f" + 0.03*({p}.a*{q}.adag + {p}.adag*{q}.a)" for p, q in zip(names, names[1:])),
    controls=[f"({q}.a + {q}.adag)/2" for q in names], bounds=[-0.3, 0.3], duration=6, slices=6,
    target={"gate": "IIII", "subspace": "computational"}, noise={"operator": "a.n"},
)
one = diags_array(np.sqrt([1, 2, 3]), offsets=1)
a = [csr_array(kron(kron(eye_array(4**n), one), eye_array(4 ** (3 - n)))) for n in range(4)]
h = sum(n * q.T @ q - 0.6 * q.T @ q.T @ q @ q for n, q in enumerate(a))
h += sum(0.03 * (p @ q.T + p.T @ q) for p, q in zip(a, a[1:]))
start = ends = np.eye(256)[:, [int(f"{n:b}", 4) for n in range(16)]]
for step in pulse:
    ends = expm_multiply(-1j * (h + sum(u * (q + q.T) / 2 for u, q in zip(step, a))), ends)
assert abs(system.fidelity(pulse) - abs(np.vdot(start, ends) / 16) ** 2) < 1e-12
found = rimsweep.optimise(system, sigma=0.01, budget=100, start=pulse)
assert system.fidelity(found.best) > system.fidelity(pulse)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def test_four_transmons_match_scipy_within_the_memory(tmp_path):
    (tmp_path / "four.py").write_text(FOUR_TRANSMONS)
    said = execute("sh", "-c", f"{sys.executable} four.py; exit $?", cwd=tmp_path)
    assert int(said.split()[-1]) < 600


def test_the_model_of_the_cost_knows_how_far_the_series_reaches():
    from rimsweep._systems.pulsed.engine import cost
    from rimsweep._systems.pulsed.engine.kernels.sparse.chebyshev import series

    assert series()[0][-1] == pytest.approx(cost._LONGEST_SERIES, abs=1)
