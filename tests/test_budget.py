"""The budget of a best controller's RIM, beside exact values."""

import numpy as np
import pytest
from reference import expm_fidelity
from results import qubit, simulated, tables_of

from rimsweep._systems.network.model import Network

PLUS = [0.5**0.5] * 2
RAMSEY = {"target": {"from": PLUS, "to": PLUS}}
OFFSET = {"operator": "Z/2"}


def budget_of(system, point, sigmas=(0, 0.1)):
    """The costs by term, and the table's first row. The costs must add up to its RIM."""
    rows = tables_of(simulated(system, [point], sigmas)).table("budget")
    assert rows["cost"].sum() == pytest.approx(rows["rim"][0], abs=1e-15)
    return dict(zip(rows["term"], rows["cost"], strict=True)), rows.iloc[0]


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    """A RIM gets as few samples as on the slowest systems."""
    monkeypatch.setattr("rimsweep._tables._FINAL_SECONDS", 0.0)


def test_each_dissipation_has_its_part_and_the_remainder_is_what_they_share():
    jumps = [
        {"name": "decay", "operator": [[0, 1], [0, 0]], "rate": 0.2},
        {"name": "dephasing", "operator": "Z", "rate": 0.15},
    ]
    costs, _ = budget_of(qubit(**RAMSEY, dissipation=jumps, noise=[]), [0.0])
    decay, dephasing = (1 - np.exp([-0.1, -0.3])) / 2
    exact = {"dephasing": dephasing, "decay": decay, "noiseless error": 0}
    exact |= {"remainder": -2 * decay * dephasing, "sampling error": 0}
    assert costs == pytest.approx(exact, abs=1e-12) and list(costs) == list(exact)


def test_noise_on_a_rate_is_a_part_beside_its_dissipation():
    jumps = [{"name": "dephasing", "operator": "Z", "rate": 0.5}]
    system = qubit(**RAMSEY, dissipation=jumps, noise=[{"name": "T2", "terms": ["dephasing"]}])
    costs, _ = budget_of(system, [0.0])
    assert costs["dephasing"] == pytest.approx((1 - np.exp(-1)) / 2)
    assert costs["T2"] == pytest.approx(np.exp(-1) * (1 - np.exp(0.1**2 / 2)) / 2)


@pytest.mark.parametrize("fidelity", ["process", "trace", "average"])
@pytest.mark.parametrize("up_to", [None, "local-z"])
def test_leakage_is_told_from_the_error_in_the_subspace(fidelity, up_to):
    """One qubit leaves the subspace by the angle 0.2, and the other turns in it by 0.1."""
    target = {"gate": "I", "subspace": [0, 1], "fidelity": fidelity, "up_to": up_to}
    system = qubit(controls=["XI", "IX"], target=target, noise=[])
    costs, _ = budget_of(system, [0.2, 0.1])
    kept = np.cos(0.2) ** (1 if fidelity == "trace" else 2)
    errors = {"process": np.sin(0.1) ** 2, "average": np.sin(0.1) ** 2 / 1.5}
    assert costs["leakage"] == pytest.approx(1 - kept)
    assert costs["noiseless error"] == pytest.approx(kept * errors.get(fidelity, 1 - np.cos(0.1)))


@pytest.mark.parametrize("count", [2, 3])
def test_terms_that_act_together_have_a_part_of_their_own(count):
    system = qubit(**RAMSEY, noise=[OFFSET | {"name": f"z{n}"} for n in range(count)])
    costs, _ = budget_of(system, [0.0], [1])
    alone, whole = (1 - np.exp([-0.5, -0.5 * count])) / 2
    assert costs["z0"] == pytest.approx(alone)
    error = 1e-6 if count == 2 else 3 * (8 * 2048) ** -0.5  # of a grid, or of 2,048 pairs of draws
    assert costs["noise terms together"] == pytest.approx(whole - count * alone, abs=error)


@pytest.mark.parametrize(
    "entry", [{}, {"per_slice": True}, {"spectrum": {"correlation_time": 2}}], ids=str
)
@pytest.mark.parametrize("count", [1, 3])
def test_sampling_error_is_no_remainder(entry, count):
    """Weak terms add up, to a part in 1e6."""
    noise = [OFFSET | entry | {"name": f"z{n}"} for n in range(count)]
    costs, level = budget_of(qubit(**RAMSEY, slices=2, noise=noise), [0.0, 0.0], [1e-3])
    assert "noise terms together" not in costs and costs["remainder"] == 0
    assert 0 < abs(costs["sampling error"]) < level["high"] - level["low"]


@pytest.mark.parametrize("network", [Network(3, 1, 3), Network(4, 1, 2, "ring")])
def test_a_network_has_one_noiseless_part(network):
    point = [*np.linspace(0, 1, network.spins), 2.0]
    costs, level = budget_of(network, point)
    assert costs["noiseless error"] == pytest.approx(1 - expm_fidelity(network, np.array(point)))
    assert set(network.noise_terms("additive")) < set(costs) and level["sigma_sim"] == 0.1


@pytest.mark.parametrize(
    ("sigmas", "at"), [([0, 0.2, 0.4], 0.2), ([0, 0.4], 0.2), ([0.4], 0.4), ([0, 0.1], 0.1)]
)
def test_the_budget_is_at_the_labs_level_if_the_levels_span_it(sigmas, at):
    def rim(sigma):
        return (1 - np.exp(-((np.pi * sigma) ** 2) / 2)) / 2

    tables = tables_of(simulated(qubit(sigma=0.2), [[np.pi]], sigmas))
    alone, budget = tables.table("sensitivity")["rim_alone"].item(), tables.table("budget").iloc[0]
    assert alone == pytest.approx(rim(max(sigmas)))
    assert (budget["sigma_sim"], budget["cost"]) == (at, pytest.approx(rim(at)))
    chosen = tables.table("best").iloc[0]
    assert list(chosen.index[-8:-4]) == ["sigma_lab", "rim_lab", "low_lab", "high_lab"]
    assert chosen["sigma_lab"] == 0.2 and chosen["rim_lab"] == pytest.approx(rim(0.2), rel=0.15)
    assert (budget["rim"] == chosen["rim_lab"]) == (at == 0.2)
