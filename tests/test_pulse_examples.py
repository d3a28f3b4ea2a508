"""Each example of pulses runs, and makes its point by a reckoning other than its own."""

import runpy

import commands
import numpy as np
import pytest
import qutip
from commands import here, table
from continuous import evolve, waveform
from reference import ROOT
from scipy.linalg import expm
from test_processes import leading_order

import rimsweep
from benchmarks import true_chips

PAULIS = {
    "I": np.eye(2),
    **{name: getattr(qutip, f"sigma{name.lower()}")().full() for name in "XYZ"},
}


FINER = runpy.run_path(str(ROOT / "benchmarks/continuous.py"))


@pytest.fixture(autouse=True)
def beside_the_examples(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/pulses")


def example(name):
    return runpy.run_path(str(ROOT / "examples/pulses" / f"{name}.py"))["main"]


def reported_rim(system, pulse, dt, sigma=0.01):
    return rimsweep.rim(system.sample(pulse, dt=dt, sigma=sigma, samples=4096, method="sobol"))


@pytest.mark.manual
def test_a_robust_cnot_beats_grapes_on_a_finer_model(tmp_path):
    pulses = example("cnot")(tmp_path, budget=12_000)
    rims = {key: FINER["cnot_rim"](np.array(pulse), 0.01) for key, (_, pulse, _) in pulses.items()}
    assert rims["robust"] < rims["GRAPE"] / 2
    assert reported_rim(*pulses["GRAPE"]) == pytest.approx(rims["GRAPE"], rel=0.01)
    assert (tmp_path / "cnot.png").exists()


@pytest.mark.manual
def test_a_robust_pulse_beats_drag_on_the_cosine_transmon(tmp_path):
    pulses = example("transmon")(tmp_path, budget=20_000)
    rims = {name: reported_rim(*own, sigma=1) for name, own in pulses.items()}
    assert (
        rims["robust"] < rims["short DRAG"] < rims["DRAG"] and (tmp_path / "transmon.png").exists()
    )
    drag, robust = (
        true_chips.transmon_rim(np.array(pulses[name][1]), 3) for name in ("DRAG", "robust")
    )
    # On the lowest two levels, decay costs (1/T1 + 2/T2)/6 in each of the 34 ns.
    assert robust < drag / 5 and rims["DRAG"] - drag == pytest.approx(34 * 3.5e-5 / 6, rel=0.05)


@pytest.mark.manual
def test_a_flux_that_flips_its_sign_undoes_its_noise(tmp_path):
    one, either = example("flux_cz")(tmp_path, budget=30_000).values()
    rims = [true_chips.flux_cz_rim(np.array(own[1])) for own in (one, either)]
    assert rims[1] < 2.1e-4 < rims[0] / 5 and (tmp_path / "flux-cz.png").exists()
    assert reported_rim(*either, sigma=1) == pytest.approx(rims[1], rel=0.02)


@pytest.mark.manual
def test_a_pulse_that_knows_of_the_crosstalk_beats_drag(tmp_path):
    pulses = example("crosstalk")(tmp_path, budget=5000)
    drag, robust = (true_chips.crosstalk_rim(np.array(own[1])) for own in pulses.values())
    assert robust < drag / 5 and (tmp_path / "crosstalk.png").exists()
    assert reported_rim(*pulses["DRAG"], sigma=1) == pytest.approx(drag, rel=0.01)


@pytest.mark.manual
def test_weak_decay_through_a_coupler_is_that_of_the_master_equation(tmp_path):
    _, (system, pulse, _) = example("coupler")(tmp_path, 5000, (10, 25)).values()
    closed, damped = true_chips.coupler_infidelities(np.array(pulse))
    assert system.levels == 27 and closed < 0.01 and (tmp_path / "coupler.png").exists()
    assert 1 - system.fidelity(pulse) - closed == pytest.approx(damped - closed, rel=0.01)


@pytest.mark.manual
def test_the_longer_rydberg_gate_is_the_more_robust(tmp_path):
    pulses = example("rydberg")(tmp_path, budget=5000)
    (_, fastest, _), (_, robust, _) = pulses.values()
    assert FINER["rydberg_infidelity"](fastest, 7.62) < 1e-6
    assert reported_rim(*pulses["fastest"]) == pytest.approx(4.28e-4, rel=0.02)
    keys, edges = {"kind": "gaussian", "bandwidth": 2}, np.linspace(0, 15, 65)
    middles = np.arange(-0.25, 15.25, 0.02) + 0.01
    arrives = np.array([*map(waveform(np.array(robust), edges, keys), middles)])
    assert FINER["rydberg_infidelity"](1.01 * arrives, 15.5) < 4.28e-4 / 5


@pytest.mark.manual
def test_the_cross_resonance_gate_is_a_cnot_between_dressed_states(tmp_path):
    system, pulse, _ = example("cross_resonance")(tmp_path, budget=2500)["GRAPE"]
    c, t = np.kron(qutip.destroy(6).full(), np.eye(4)), np.kron(np.eye(6), qutip.destroy(4).full())
    drift = 0.12 * c.T @ c - 0.15 * (c.T @ c.T @ c @ c + t.T @ t.T @ t @ t)
    drift = 2 * np.pi * (drift + 0.005 * (c.T @ t + t.T @ c))
    drives = np.array([part / 2 for a in (c, t) for part in (a + a.T, 1j * (a.T - a))])
    keys, states = {"kind": "gaussian", "bandwidth": 0.15}, np.linalg.eigh(drift)[1]
    arriving = waveform(np.array(pulse), np.linspace(0, 120, 61), keys)
    dressed = states[:, abs(states[[0, 1, 4, 5]]).argmax(axis=1)]
    ends = evolve(
        lambda t: -1j * (drift + np.tensordot(arriving(t), drives, 1)), [-3, 123], dressed
    )
    # Free Z rotations can align all four phases of a CNOT.
    fidelity = abs(np.diag((dressed.conj().T @ ends)[[0, 1, 3, 2]])).mean() ** 2
    assert fidelity > 0.999 and system.fidelity(pulse) == pytest.approx(fidelity, abs=2e-4)


@pytest.mark.manual
def test_a_composite_pulse_is_improved_and_exported(tmp_path):
    rims = []
    for system, pulse, dt in example("open_controls")(tmp_path, budget=40_000).values():
        edges = np.linspace(0, 25 * np.pi / 3, 51) if dt is None else np.r_[0, np.cumsum(dt)]
        arriving = waveform(np.array(pulse), edges, {"kind": "gaussian", "bandwidth": 0.5})
        nodes, weights = np.polynomial.hermite_e.hermegauss(7)
        gains, offsets = 0.05 * np.reshape(np.meshgrid(nodes, nodes), (2, -1, 1, 1))

        def generator(t, arriving=arriving, gains=gains, offsets=offsets):
            x, y = arriving(t)
            return -0.5j * (
                (1 + gains) * (x * PAULIS["X"] + y * PAULIS["Y"]) + offsets * PAULIS["Z"]
            )

        gates = evolve(generator, [-1, edges[-1] + 1], np.tile(np.eye(2), (49, 1, 1)))
        errors = 1 - abs(gates[:, 0, 1] + gates[:, 1, 0]) ** 2 / 4
        rims.append(np.average(errors, weights=np.outer(weights, weights).ravel()))
        assert np.hypot(*pulse.T).max() <= 1 + 1e-9
        assert system.sample(pulse, dt=dt, sigma=0).mean() == pytest.approx(
            1 - errors[24], abs=1e-7
        )
    assert rims[1] < rims[0] / 10


@pytest.mark.manual
def test_the_best_pulse_against_an_offset_is_not_the_best_under_pink_noise(tmp_path):
    found = []
    for _, pulse, _ in example("pink")(tmp_path, budget=50_000).values():
        keys, edges = {"kind": "gaussian", "bandwidth": 1}, np.linspace(0, 6 * np.pi, 33)
        times = np.linspace(-0.3, 6 * np.pi + 0.3, 301)
        arrives = np.array(
            [*map(waveform(np.array(pulse), edges, keys), times[1:] - np.diff(times) / 2)]
        )
        spectra = {"power_law": 1, "band": [1e-6, 1]}, {"power_law": 1, "band": [1e-7, 1e-6]}
        found.append([leading_order(arrives, np.diff(times), own, 0.02) for own in spectra])
    (for_offset, for_pink) = found
    assert for_pink[0] < for_offset[0] / 1.3 and for_offset[1] < for_pink[1]


@pytest.mark.manual
def test_our_margin_is_wider_than_corpses(tmp_path):
    margins = example("margins")(tmp_path, budget=30_000)
    for name, (_, high) in margins.iterrows():
        gate = np.eye(2)
        for dt, x, y in np.loadtxt(tmp_path / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2):
            gate = (
                expm(-0.5j * dt * (x * PAULIS["X"] + y * PAULIS["Y"] + high * PAULIS["Z"])) @ gate
            )
        assert abs(gate[0, 1] + gate[1, 0]) ** 2 / 4 == pytest.approx(0.999, abs=1e-8)
    assert 3 * margins["high"]["plain"] < margins["high"]["CORPSE"] < margins["high"]["ours"] / 1.3
    assert (tmp_path / "margins/figures/scans_system_offset.png").exists()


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


@pytest.mark.manual
def test_a_pulse_that_knows_of_the_spectator_does_better_beside_it(tmp_path):
    (system, alone, _), (_, aware, _) = example("spectator")(tmp_path, 150, 8).values()
    assert system.levels == 36 and (tmp_path / "spectator.png").exists()
    assert 1 - system.fidelity(aware) < (1 - system.fidelity(alone)) / 3


def swept(name, system, durations, folder, *words):
    """The shipped study, at some of its durations."""
    problems = (
        f"problems=[{{system: systems/{system}.yaml, vary: {{T: {durations}}}, polish: true}}]"
    )
    study = ROOT / f"examples/{name}-duration.yaml"
    commands.rimsweep("run", study, "best", "--out", folder, "--config", problems, *words)
    return table(folder, "sweep")


@pytest.mark.manual
def test_the_rydberg_sweep_shows_the_speed_limit(tmp_path):
    rows = swept("rydberg", "rydberg", [7.5, 7.62], tmp_path, "search.budget=500")
    assert rows["rim"][0] == pytest.approx(6.9e-4, rel=0.01) and rows["rim"][1] < 1e-9


@pytest.mark.manual
def test_the_transmon_sweep_leaves_drag_behind(tmp_path):
    rows = swept("transmon", "playable-transmon", [40], tmp_path, "search.budget=6000")
    ours, drag = rows.itertuples()
    pulse = rimsweep.load_controllers(tmp_path / drag.found_in).amplitudes[drag.controller]
    assert FINER["transmon_rim"](pulse, 0.01) == pytest.approx(drag.rim, rel=0.1)
    assert 10 * ours.rim < drag.rim < 1e-3
