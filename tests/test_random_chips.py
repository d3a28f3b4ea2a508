"""Seeded random systems that mix every kind of key, held to independent code."""

import pickle
import random

import numpy as np
import pytest
import qutip
from chip_reference import Chip
from scipy.stats import unitary_group

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.distributions import perturbations

QUICK = range(4)
SEEDS = [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(len(QUICK), 60))]
DRIFTS = (
    "top*(sqrt(cos(pi*u)) - 1)*a.n",
    "g*(exp(1j*(D*t + phase))*a.adag + exp(-1j*(D*t + phase))*a.a)",
    "tanh(2*u)*half*(a.a + a.adag) + abs(u + 2)*a.n",
    "log(2 + x*u)*a.n*a.n + cos(D*t)/(3 + u)*(a.a + a.adag)",
    "g*u*a.n + half",
)
STAGES = (
    {"kind": "gaussian", "bandwidth": "B"},
    {"kind": "rc", "bandwidth": "1.3*B", "controls": ["u"]},
    {"kind": "highpass", "time": "tee"},
    {"kind": "overshoot", "size": "bump", "time": 0.7, "controls": ["x", "u"]},
)
PARAMETERS = {"alpha": -1.3, "w": 30, "top": 4, "g": 0.3, "D": 2.5, "phase": 0.4, "B": 0.9}
PARAMETERS |= {"tee": 20, "bump": 0.05, "T1": 150, "half": "alpha/2"}


def random_chip(seed):
    """Return a system's keys, a pulse, its duration, and an error for each name."""
    rng, pair = random.Random(seed), seed % 3 == 2
    lowering = rng.choice(["a.a", "(1 + alpha/(2*w)*a.n)*a.a"])
    raising = "a.adag" if lowering == "a.a" else "a.adag*(1 + alpha/(2*w)*a.n)"
    keys = {
        "parameters": PARAMETERS,
        "subsystems": {"a": 3} | ({"b": 2} if pair else {}),
        "controls": {"x": f"({lowering} + {raising})/2", "y": f"1j*({raising} - {lowering})/2"},
        "signals": ["u"],
        "drift": {"own": "half*a.n*(a.n - 1)", "first": rng.choice([DRIFTS[0], *DRIFTS[2:]])},
        "bounds": {"x": [-1, 1], "y": [-1, 1], "u": [-0.3, 0.3]},
        "duration": 3,
        "slices": 4,
    }
    keys["drift"] |= {"second": rng.choice(DRIFTS)} if rng.random() < 0.7 else {}
    keys["drift"] |= {"pair": "4*b.n + g*(a.adag*b.a + a.a*b.adag)"} if pair else {}
    if rng.random() < 0.6:
        keys["filter"] = [dict(stage) for stage in rng.sample(STAGES, rng.choice([1, 1, 2, 3]))]
        rng.choice(keys["filter"])["padding"] = rng.choice([0.75, [0.3, 1]])
    elif rng.random() < 0.6:
        keys["duration"] = [1, 4]
    gate = unitary_group.rvs(4 if pair else 2, random_state=seed)
    keys["target"] = {"gate": gate, "subspace": "computational"}
    keys["target"]["fidelity"] = rng.choice(["process", "trace", "average"])
    keys["target"] |= {"up_to": "local-z"} if rng.random() < 0.4 else {}
    keys["target"] |= {"frame": "7*top*a.n"} if rng.random() < 0.3 else {}
    if pair and not any(
        "a.adag)" in text or "*a.a)" in text for text in list(keys["drift"].values())[:-1]
    ):
        keys["target"]["basis"] = "dressed"
    if rng.random() < 0.6:
        keys["dissipation"] = [
            {"name": "decay", "operator": lowering, "rate": rng.choice(["1/T1", 0.005])},
            {
                "name": "flip",
                "operator": rng.choice(["a.n", "a.n + exp(1j*phase)*a.a"]),
                "rate": 0.002,
            },
        ]
        keys["weak_dissipation"] = rng.random() < 0.6
    texts = str([keys["drift"], keys["controls"], keys.get("filter"), keys.get("dissipation")])
    used = [
        name
        for name in PARAMETERS
        if f" {name} " in "".join(c if c.isalnum() else " " for c in texts)
    ]
    used = rng.sample([name for name in used if name != "w"], min(len(used) - 1, 4))
    keys["noise"] = [
        {"name": "gain", "terms": ["x", "y", "u"], "scale": 0.02},
        {"name": "offset", "terms": ["u", "first"], "kind": "additive", "scale": 0.01},
        {"name": "field", "operator": rng.choice(["a.n", "g*cos(t)*a.n"]), "scale": 0.03},
        *({"parameter": name, "kind": "relative", "scale": 0.03} for name in used[2:]),
    ]
    if used[1:]:
        keys["noise"].append({"parameters": used[:2], "covariance": [[4e-4, 1e-4], [1e-4, 1e-4]]})
    if "dissipation" in keys:
        keys["noise"].append({"name": "loss", "terms": ["decay"], "scale": 0.1})
    numbers = np.random.default_rng(seed)
    pulse = numbers.uniform(-1, 1, (4, 3)) * [1, 1, 0.25]
    names = [
        "gain",
        "offset",
        "field",
        *used[: 4 * bool(used[1:])],
        *["loss"] * ("dissipation" in keys),
    ]
    return keys, pulse, 3.0, dict(zip(names, numbers.normal(0, 0.03, len(names)), strict=True))


@pytest.mark.parametrize("seed", SEEDS)
def test_fidelities_and_propagators(seed):
    keys, pulse, duration, errors = random_chip(seed)
    system = rimsweep.System(**keys)
    # A running integral is taken to 0.2% of the loss.
    allowed = 5e-5 if keys.get("weak_dissipation") else 3e-7
    for own in (None, errors):
        chip = Chip(keys, pulse, duration, own)
        found = system.fidelity(pulse, duration=duration, errors=own)
        # Under errors, the steps are chosen for a share of the infidelity.
        assert found == pytest.approx(chip.fidelity(), abs=allowed + 1e-5 * (1 - found) * bool(own))
    is_open = "dissipation" in keys and not keys["weak_dissipation"]
    whole = chip.maps(is_open)[-1]
    if is_open:  # from rows to columns
        whole = whole.reshape(4 * [chip.levels]).transpose(1, 0, 3, 2).reshape(whole.shape)
    found = system.propagator(pulse, duration=duration, errors=errors)
    np.testing.assert_allclose(found, whole, atol=3e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_searchs_gradients_are_exact(seed):
    keys, pulse, duration, _ = random_chip(seed)
    rng = np.random.default_rng(seed)
    keys["noise"][0] |= [{}, {"per_slice": True}, {"spectrum": {"correlation_time": 1}}][
        seed // 3 % 3
    ]
    model = model_of(rimsweep.System(**keys)).for_search
    simulator, point = model.simulator(sigma=1.0), model.joined(pulse[None], np.array([duration]))
    points = np.vstack([point, 0.7 * point])
    errors = perturbations(model.noise_terms().values(), rng.standard_normal((6, model.draws())))
    weights, direction = rng.dirichlet(np.ones(3)), 1e-5 * rng.standard_normal(point.shape)
    means, slopes = simulator.gradients(points, errors, 3, weights)
    above, own, below = (
        simulator.fidelities(points + k * direction, errors, 3) for k in (1, 0, -1)
    )
    np.testing.assert_allclose(means, own @ weights, atol=1e-12)
    np.testing.assert_allclose(slopes @ direction[0], (above - below) @ weights / 2, 1e-4, 2e-12)
    (above, _), (_, [slope]), (below, _) = (
        simulator.coherent_gradients(point + k * direction, errors[:3], weights) for k in (1, 0, -1)
    )
    assert slope @ direction[0] == pytest.approx((above - below).item() / 2, rel=1e-4, abs=2e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_slopes_by_errors_and_amplitudes(seed):
    keys, pulse, duration, errors = random_chip(seed)
    system, direction = (
        rimsweep.System(**keys),
        np.random.default_rng(0).normal(0, 1e-4, pulse.shape),
    )
    slopes = system.sensitivity(pulse, duration=duration)
    assert slopes.keys() == errors.keys()
    for name, slope in slopes.items():
        below, above = system.fidelity(pulse, duration=duration, errors={name: [-1e-4, 1e-4]})
        # Scans and scores may take a running integral on different steps.
        allowed = 1e-4 if keys.get("weak_dissipation") else 2e-5
        assert slope == pytest.approx((below - above) / 2e-4, rel=2e-3, abs=allowed)
    above, below = (Chip(keys, pulse + k * direction, duration, errors).fidelity() for k in (1, -1))
    found = (system.gradient(pulse, errors, duration=duration) * direction).sum()
    assert found == pytest.approx((above - below) / 2, rel=2e-3, abs=2e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_saved_system_is_the_same_and_qutip_agrees(seed, tmp_path):
    keys, pulse, duration, _ = random_chip(seed)
    (system := rimsweep.System(**keys)).save(tmp_path / "chip.yaml")
    assert rimsweep.System.load(tmp_path / "chip.yaml") == system
    chip = Chip(keys, pulse, duration)
    hamiltonian = pickle.loads(pickle.dumps(system.to_qutip(pulse, duration=duration)))
    options = system.qutip_options(pulse, duration=duration) | {"atol": 1e-8, "rtol": 1e-8}
    found = qutip.propagator(hamiltonian, np.ptp(chip.times), options=options)
    np.testing.assert_allclose(found.full(), chip.maps()[-1], atol=2e-6)
