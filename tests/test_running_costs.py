"""Weak dissipation, penalties, targets with an observable, and a gate's Pauli channel."""

import numpy as np
import pytest
import qutip
import yaml
from chip_reference import Chip
from commands import here, table
from reference import ROOT
from scipy.integrate import simpson
from scipy.stats import unitary_group

import rimsweep
from rimsweep._api.system import model_of

INPUTS = ROOT / "tests/inputs"
DECAYING = yaml.safe_load((INPUTS / "decaying.yaml").read_text())
TUTORIAL = np.loadtxt(INPUTS / "tutorial.csv", delimiter=",", skiprows=1)[::2, 2:]


@pytest.mark.parametrize("fidelity", ["process", "trace", "average", "state"])
def test_weak_dissipation_is_lindblads_to_first_order(fidelity):
    target = (
        {"from": 0, "to": 1} if fidelity == "state" else DECAYING["target"] | {"fidelity": fidelity}
    )
    keys = DECAYING | {"target": target}
    weak, exact = (
        1 - rimsweep.System(**keys, weak_dissipation=own).fidelity(TUTORIAL)
        for own in (True, False)
    )
    assert weak == pytest.approx(exact, rel=2e-3) and weak != exact


@pytest.mark.parametrize("turns", [1, 16, 512])
@pytest.mark.parametrize("by", ["control", "drift"])
def test_the_running_integral_resolves_rotations_within_one_slice(by, turns):
    """A state that turns evenly dephases half of the time, but never at the slice's ends."""
    angle, keys = (
        2 * np.pi * turns,
        {"dissipation": {"operator": "Z", "rate": 1e-3}, "weak_dissipation": True},
    )
    keys |= {"drift": f"{angle}*X/2"} if by == "drift" else {}
    system = rimsweep.System(
        controls="X/2", duration=1, slices=1, target={"from": 0, "to": 0}, **keys
    )
    assert 1 - system.fidelity([angle * (by == "control")]) == pytest.approx(5e-4, rel=3e-3)


def large(rate, **keys):
    spins = ["I" * k + "{}" + "I" * (4 - k) for k in range(5)]
    jumps = [{"operator": spin.format("Z"), "rate": rate} for spin in spins]
    controls = " + ".join(spin.format("X") + "/2" for spin in spins)
    usual = {
        "controls": controls,
        "dissipation": jumps,
        "duration": 1,
        "slices": 2,
        "target": "XXXXX",
    }
    return rimsweep.System(**usual | keys)


def test_above_sixteen_levels_dissipation_is_weak_and_a_large_loss_is_said(caplog):
    assert 1 - large(1e-4).fidelity([np.pi] * 2) == pytest.approx(5e-4) and not caplog.records
    large(1e-2).fidelity([np.pi] * 2)
    assert "dissipation costs a pulse over 2%" in caplog.text
    with pytest.raises(rimsweep.InputError, match="at most 16 levels, got 32"):
        large(1e-4, weak_dissipation=False)


def test_a_path_too_long_for_the_memory_is_thinned(monkeypatch):
    monkeypatch.setattr("rimsweep._systems.pulsed.engine.readouts._MOST_PATH_ENTRIES", 2**12)
    keys = {"dissipation": {"operator": "Z", "rate": 1e-3}, "weak_dissipation": True}
    system = rimsweep.System(
        controls="X/2", duration=1, slices=4096, target={"from": 0, "to": 0}, **keys
    )
    assert 1 - system.fidelity(np.full(4096, 2 * np.pi * 683)) == pytest.approx(5e-4, rel=0.05)


def penalised(**weights):
    return rimsweep.System(**DECAYING | {"penalties": weights, "dissipation": None})


def test_best_csv_has_the_leakage_on_the_way_and_the_power_and_no_rim_has_them(tmp_path):
    penalised(leakage=1, power=1).save(tmp_path / "q.yaml")
    options = (
        "--system",
        tmp_path / "q.yaml",
        "--sigma",
        1,
        "--no-margins",
        "--out",
        tmp_path / "out",
    )
    assert here("score", INPUTS / "tutorial.csv", *options) == 0
    best, chip = table(tmp_path / "out", "best").iloc[0], Chip(DECAYING, TUTORIAL)
    outside = (abs(chip.maps()[:, 2:, :2]) ** 2).sum(axis=(1, 2)) / 2
    assert best.mean_leakage == pytest.approx(simpson(outside, x=chip.times) / 34, rel=3e-3)
    assert best.power == pytest.approx((TUTORIAL**2).sum() / 30) and best.mean_rim < 1e-5


@pytest.mark.parametrize("algorithm", ["lbfgs", "rim-lbfgs"])
@pytest.mark.parametrize("cost", ["leakage", "power"])
def test_a_search_lowers_what_is_penalised(cost, algorithm):
    free, held = (
        rimsweep.optimise(penalised(**{cost: weight}), algorithm=algorithm, budget=500, keep=1)
        for weight in (0, 0.1)
    )
    measure = getattr(model_of(penalised()).simulator().penalties, cost)
    assert measure(held.best.reshape(1, -1)) < 0.9 * measure(free.best.reshape(1, -1))
    assert held.fidelity[0] > 0.999


def test_the_penalties_gradients_are_exact():
    keys = {
        key: DECAYING[key] for key in ("parameters", "subsystems", "drift", "controls", "target")
    }
    system = rimsweep.System(
        **keys, bounds=[-1, 1], duration=[2, 6], slices=5, penalties={"leakage": 2, "power": 3}
    )
    penalty, rng = model_of(system).for_search.simulator().penalty, np.random.default_rng(0)
    points, step = np.c_[rng.uniform(-1, 1, (2, 10)), [3, 4]], rng.normal(0, 1e-6, 11)
    values, slopes = penalty.gradients(points)
    np.testing.assert_allclose(values, penalty.values(points))
    np.testing.assert_allclose(
        slopes @ step, (penalty.values(points + step) - penalty.values(points - step)) / 2, 1e-6
    )


def test_coherence_is_transferred_between_two_spins(tmp_path):
    system = rimsweep.System.load(INPUTS / "coherence.yaml")
    assert system.fidelity(np.zeros((40, 4))) == pytest.approx(0.5)
    found = rimsweep.optimise(system, algorithm="lbfgs", budget=200, keep=1)
    gate, x = system.propagator(found.best), qutip.sigmax().full()
    np.testing.assert_allclose(
        gate @ np.kron(x, np.eye(2)) @ gate.conj().T, np.kron(np.eye(2), x), atol=1e-3
    )
    np.save(tmp_path / "pulse.npy", found.best)
    options = "--system", INPUTS / "coherence.yaml", "--sigma", 0, "--out", tmp_path / "out"
    assert here("score", tmp_path / "pulse.npy", *options) == 0
    assert table(tmp_path / "out", "evolution").value.iloc[[0, -1]].tolist() == pytest.approx(
        [0.5, 1]
    )


@pytest.mark.parametrize("kind", ["closed", "exact", "weak"])
@pytest.mark.parametrize("weights", [[0.5, 0.3, 0.2], [0.6, 0.2, 0.2], [1, 0, 0]])
def test_an_observable_is_scaled_between_its_unitary_bounds(weights, kind):
    rng, (first, second) = np.random.default_rng(0), unitary_group.rvs(3, 2, 0)
    density, values = first * weights @ first.conj().T, np.array([5.0, -1, -2])
    observable = second * values @ second.conj().T
    keys = {key: DECAYING[key] for key in ("subsystems", "drift", "controls")}
    keys |= {"parameters": {"alpha": -1, "levels": 3}, "duration": 3, "slices": 4}
    keys |= {"target": {"from": density, "to": observable, "frame": "0.7*q.n"}}
    if kind != "closed":
        keys |= {
            "dissipation": [{"name": "a", "operator": "q.a + 0.5j*q.n", "rate": 1e-4}],
            "weak_dissipation": kind == "weak",
        }

    def exact(pulse):
        chip = Chip(keys, pulse)
        final = (
            chip.frame()
            @ (chip.maps(True)[-1] @ density.ravel()).reshape(3, 3)
            @ chip.frame().conj().T
        )
        return np.interp(
            np.trace(observable @ final).real, [values[::-1] @ weights, values @ weights], [0, 1]
        )

    system, pulse, step = (
        rimsweep.System(**keys),
        rng.normal(size=(4, 2)),
        rng.normal(0, 1e-5, (4, 2)),
    )
    assert system.fidelity(pulse) == pytest.approx(
        exact(pulse), abs=1e-6 if kind == "weak" else 1e-12
    )
    rise = (system.fidelity(pulse + step) - system.fidelity(pulse - step)) / 2
    assert (system.gradient(pulse) * step).sum() == pytest.approx(rise, rel=1e-7)


@pytest.mark.parametrize("is_weak", [False, True])
def test_the_tutorials_pauli_channel(is_weak):
    channel = rimsweep.System(**DECAYING, weak_dissipation=is_weak).channel(TUTORIAL, samples=64)
    known = {"I": 1, "X": 1.02e-4, "Y": 0.98e-4, "Z": 1.12e-4, "leakage": 2.2e-5}
    assert channel == pytest.approx(known, rel=0.02) and sum(channel.values()) == pytest.approx(1)


def test_a_channels_error_follows_the_gate_and_its_free_z_rotations():
    """The pulse is H on the first qubit, then a small XZ, then a Z that is free."""
    keys = {
        "controls": ["(XI + ZI)/sqrt(8)", "XZ/2", "IZ/2"],
        "duration": 3,
        "slices": 3,
        "noise": [],
    }
    system = rimsweep.System(**keys, target={"gate": "(XI + ZI)/sqrt(2)", "up_to": "local-z"})
    channel = system.channel(np.diag([np.pi, 0.02, 1]))
    assert channel["XZ"] == pytest.approx(1e-4, rel=1e-3) and channel["II"] + channel[
        "XZ"
    ] == pytest.approx(1, abs=1e-9)
    with pytest.raises(rimsweep.InputError, match="for a gate on 1 to 5 qubits"):
        rimsweep.System(**keys, target={"from": 0, "to": 1}).channel(np.eye(3))
