"""Each example of pulses runs, and makes its point by a reckoning other than its own."""

import runpy

import numpy as np
import pytest
import qutip
from commands import here, table
from reference import ROOT
from scipy.linalg import expm

import rimsweep

PAULIS = {
    "I": np.eye(2),
    **{name: getattr(qutip, f"sigma{name.lower()}")().full() for name in "XYZ"},
}


def example(name):
    return runpy.run_path(str(ROOT / "examples/pulses" / f"{name}.py"))["main"]


def evolution(drift, controls, pulse, duration):
    gate = np.eye(len(drift))
    for amplitudes in np.asarray(pulse):
        hamiltonian = drift + np.tensordot(amplitudes, controls, 1)
        gate = expm(-1j * hamiltonian * duration / len(pulse)) @ gate
    return gate


def test_the_robust_cnot_beats_grape():
    found = example("cnot")(budget=8000)
    names = ("ZZ", "XI", "YI", "IX", "IY")
    terms = np.array([np.kron(PAULIS[a], PAULIS[b]) / 2 for a, b in names])

    def infidelity(pulse, errors):
        drift, *controls = (1 + errors)[:, None, None] * terms
        gate = evolution(drift, controls, pulse, 4)
        return 1 - abs(np.trace(qutip.gates.cnot().full() @ gate)) ** 2 / 16

    # To second order, errors of ±√5·σ in each term in turn average as Gaussian ones do.
    errors = 0.01 * np.sqrt(5) * np.concatenate([np.eye(5), -np.eye(5)])
    rims = {n: np.mean([infidelity(f.best, e) for e in errors]) for n, f in found.items()}
    assert infidelity(found["GRAPE"].best, np.zeros(5)) < 1e-6
    assert rims["robust"] < rims["GRAPE"] / 2


def test_the_transmon_pulse_resists_both_errors_and_does_not_leak():
    pulses = example("transmon")(budget=6000)
    lower, number = qutip.destroy(3).full(), qutip.num(3).full()
    controls = np.array([lower + lower.T, 1j * (lower.T - lower)]) / 2

    def block(name, amplitude=0.0, detuning=0.0):
        drift = np.diag([0, 0, -2 * np.pi * 0.2]) + detuning * number
        return evolution(drift, (1 + amplitude) * controls, pulses[name], 40)[:2, :2]

    def infidelity(*arguments, **errors):
        overlap = PAULIS["X"] @ block(*arguments, **errors)
        return 1 - (np.linalg.norm(overlap) ** 2 + abs(np.trace(overlap)) ** 2) / 6

    assert infidelity("DRAG") < infidelity("Gaussian") / 10
    assert 1 - np.linalg.norm(block("robust")) ** 2 / 2 < 1e-4
    for errors in ({"amplitude": 0.01}, {"detuning": 2 * np.pi * 5e-4}):
        assert infidelity("robust", **errors) < infidelity("DRAG", **errors) / 3


@pytest.mark.parametrize(
    ("name", "error", "leading"),
    [
        ("plain", 0.01, np.pi**2 * 0.01**2 / 8),
        ("bb1", 0.02, 5 * np.pi**6 * 0.02**6 / 1024),
        ("sk1", 0.01, 15 * np.pi**4 * 0.01**4 / 128),
    ],
)
def test_composite_pulses_have_their_exact_leading_errors(name, error, leading, tmp_path):
    example("composite")(tmp_path)
    system = rimsweep.System.load(ROOT / "examples/systems/qubit.yaml")
    pulse = rimsweep.load_controllers(tmp_path / f"{name}.csv", system=system)
    found = system.fidelity(pulse.best * (1 + error), duration=pulse.time[0])
    assert 1 - found == pytest.approx(leading, rel=2e-3)
    detuned = rimsweep.System(
        drift=1e-4 * PAULIS["Z"] / 2,
        controls=["0.5*X", "0.5*Y"],
        target="X",
        fidelity="trace",
        duration=system.duration,
        slices=5,
    )
    assert 1 - detuned.fidelity(pulse.best) == pytest.approx(1e-4**2 / 2, rel=2e-3)


def test_composite_pulses_are_ranked_side_by_side(tmp_path):
    files, system = example("composite")(tmp_path), ROOT / "examples/systems/qubit.yaml"
    options = "--sigma", 0.02, "--samples", 20_000, "--out", tmp_path / "out"
    assert here("score", *files, "--system", system, *options) == 0
    ranking = table(tmp_path / "out", "ranking").sort_values("rank")
    assert ranking["name"].tolist() == ["bb1", "sk1", "plain"]
    exact = 1 - np.exp(-(np.pi**2) * 0.02**2 / 8)
    assert ranking["mean_rim"].iloc[-1] == pytest.approx(exact, rel=0.04)
    assert "bb1, sk1: Row 1 is the header" in (tmp_path / "out/report.html").read_text()


def test_a_pulse_from_qutip_qtrl_is_read_as_it_was_made_and_improved(tmp_path):
    result, improved = example("from_qtrl")(tmp_path, budget=4000)
    system = rimsweep.System.load(tmp_path / "hadamard.yaml")
    result.optimizer.dynamics.save_amps(str(tmp_path / "bare.txt"), times="exclude")
    files = [tmp_path / "grape.txt", tmp_path / "bare.txt"]
    given = rimsweep.load_controllers(files, system=system)
    np.testing.assert_allclose(given.amplitudes, [result.final_amps] * 2, rtol=1e-5)
    np.testing.assert_allclose(1 - given.fidelity, result.fid_err, atol=1e-9)
    before, after = rimsweep.rim(
        system.sample([given.best, improved.best], sigma=0.01, samples=2000, seed=1)
    )
    assert after < before / 10


def test_longer_pulses_resist_errors_and_lose_to_decay():
    short, long = example("decay")(budget=6000)
    x, y = qutip.sigmax(), qutip.sigmay()

    def infidelity(found, error, rate):
        channel, jumps = np.eye(4), [np.sqrt(rate) * qutip.destroy(2)]
        for along_x, along_y in (1 + error) * found.best:
            generator = qutip.liouvillian((along_x * x + along_y * y) / 2, jumps).full()
            channel = expm(generator * found.duration[0] / 8) @ channel
        return 1 - np.trace(qutip.to_super(x).full() @ channel).real / 4

    assert long.duration[0] > 1.5 * short.duration[0]
    assert infidelity(long, 0.1, 4e-4) < infidelity(short, 0.1, 4e-4) / 3
    assert infidelity(long, 0.005, 4e-4) > 1.5 * infidelity(short, 0.005, 4e-4)
    for found in (short, long):
        assert 1 - found.fidelity[0] == pytest.approx(infidelity(found, 0, 4e-4), abs=1e-10)
        # To first order, decay costs any gate of one qubit half its rate times the duration.
        lost = infidelity(found, 0, 4e-4) - infidelity(found, 0, 0)
        assert lost == pytest.approx(4e-4 * found.duration[0] / 2, rel=0.01)
