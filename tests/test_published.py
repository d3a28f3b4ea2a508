"""Against the controllers, fidelities and ARIMs that the paper's authors released."""

import json

import numpy as np
import pandas as pd
import pytest
from commands import here, table
from reference import PUBLISHED, needs_published

import rimsweep
from rimsweep._paper.reference import published_arim

pytestmark = needs_published
ROBCHAR = PUBLISHED / "robchar"


@pytest.mark.parametrize(
    ("name", "target", "topology", "tolerance"),
    [
        ("lbfgs_Nspin_5_outspin_2", 3, "chain", 1e-10),
        ("nmplus_Nspin_7_outspin_3", 4, "chain", 1e-10),
        ("fidelity_5-ring_1-3", 3, "ring", 1e-9),
        ("fidelity_6-ring_1-2", 2, "ring", 1e-9),
    ],
)
def test_csv_files_give_their_stored_fidelities(name, target, topology, tolerance):
    path = PUBLISHED / "csv" / f"{name}.csv"
    stored = np.loadtxt(path, delimiter=",", skiprows=int(topology == "chain"))[:, -1]
    found = rimsweep.load_controllers(path, 1, target, topology=topology)
    ours = rimsweep.fidelity(found.biases, found.time, 1, target, topology=topology)
    np.testing.assert_allclose(ours, stored, rtol=0, atol=tolerance)
    with pytest.raises(rimsweep.InputError, match=f"--target {target} --topology {topology}"):
        rimsweep.load_controllers(path, 1, target - 1 if topology == "chain" else target)


def test_robchar_sets_give_their_stored_fidelities_and_noise():
    stored = json.loads((ROBCHAR / "fidelities_5_0-2_train0.json").read_text())
    path = ROBCHAR / "ppo_spin_5_0-2_c_1000.le"
    for theirs, ours in {
        "nmplus": "nelder-mead",
        "snob": "snobfit",
        "ppo": "ppo",
    }.items():
        found = rimsweep.load_controllers(path, 1, 3, algorithm=ours, sigma_train=0)
        controllers, levels = (found.biases, found.time, 1, 3), np.array(stored[theirs])[..., 0]
        np.testing.assert_allclose(rimsweep.fidelity(*controllers), levels[0], rtol=0, atol=1e-10)
        error = 4 * levels[-1].std() / 1000**0.5
        assert rimsweep.sample(*controllers, sigma=0.1).mean() == pytest.approx(
            levels[-1].mean(), abs=error
        )
    relative = rimsweep.sample(*controllers, sigma=0.1, noise="relative")
    assert 1 - relative.mean() == pytest.approx(0.376, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("target", [3, 5])
def test_scoring_robchar_gives_the_published_arims(target, tmp_path):
    path = ROBCHAR / f"ppo_spin_5_0-{target - 1}_c_1000.le"
    options = "--source", 1, "--target", target, "--keep", 100, "--samples", 300, "--out", tmp_path
    assert here("score", path, *options) == 0
    keys = ["spins", "source", "target", "algorithm", "sigma_train", "sigma_sim"]
    ours = table(tmp_path, "arim")
    assert len(ours) == 34 * 11
    error = (
        table(tmp_path, "rim").groupby(keys)["std_error"].agg(lambda e: np.linalg.norm(e) / len(e))
    )
    both = pd.read_csv(PUBLISHED / "arim.csv").merge(ours, on=keys).merge(error.reset_index())
    assert len(both) == 19 * 11
    # Theirs come from 1,000 samples, and are rounded to five decimals.
    allowed = 4.5 * both["std_error"] * (1 + 300 / 1000) ** 0.5 + 1e-5
    assert ((both["arim_x"] - both["arim_y"]).abs() <= allowed).all()


def test_the_shipped_reference_curves_are_the_published_ones():
    theirs = pd.read_csv(PUBLISHED / "arim.csv")
    assert len(published_arim().merge(theirs)) == len(theirs) == len(published_arim())


@pytest.mark.slow
def test_measure_reads_the_authors_samples(tmp_path):
    levels = ",".join(str(i / 100) for i in range(11))
    assert (
        here(
            "measure",
            ROBCHAR / "fidelities_5_0-2_train0.json",
            "--sigma",
            levels,
            "--out",
            tmp_path,
        )
        == 0
    )
    arim = table(tmp_path, "arim").set_index(["algorithm", "sigma_sim"])["arim"]
    assert arim["ppo", 0.1] == pytest.approx(0.058, abs=0.001)
