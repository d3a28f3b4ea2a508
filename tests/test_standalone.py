"""`rimsweep score` and `rimsweep measure`."""

import numpy as np
import pandas as pd
import pytest
from commands import MPIEXEC, RIMSWEEP, execute, here, table, table_bytes
from reference import ROOT, expm_fidelity, random_controllers

from rimsweep._storage.samples import read_scored
from rimsweep._systems.network.model import Network

NAMES = ["=1+1", "<script>alert(1)</script>", r"$\nope{$", "_hidden", "[bold]名", "NA"]


def test_score_keeps_the_row_order_and_is_the_same_on_three_ranks(tmp_path, capsys):
    points = random_controllers(np.random.default_rng(0), len(NAMES), 5, 1)
    file = tmp_path / "@lab $x^$.csv"
    pd.DataFrame(points, pd.Index(NAMES, name="name"), [*(f"b{i}" for i in range(5)), "t"]).to_csv(
        file
    )
    words = "score", file, "--source", 1, "--target", 3, "--topology", "ring", "--samples", 9000
    words += "--sigma", "0,0.05,0.1", "--out"
    assert here(*words, tmp_path / "one") == 0
    rim, ranking = table(tmp_path / "one", "rim"), table(tmp_path / "one", "ranking")
    exact = [1 - expm_fidelity(Network(5, 1, 3, "ring"), point) for point in points]
    np.testing.assert_allclose(rim.query("sigma_sim == 0")["rim"], exact, atol=1e-10)
    assert rim["controller"].tolist() == np.repeat(range(6), 3).tolist()
    assert ranking["name"][0] == "'=1+1"
    assert NAMES[ranking["rank"].idxmin()] in capsys.readouterr().out
    assert "<script" not in (tmp_path / "one/report.html").read_text()
    assert "Read 6 controllers of 5 spins" in (tmp_path / "one/report.html").read_text()

    said = execute(MPIEXEC, "-n", 3, RIMSWEEP, *words, tmp_path / "three")
    assert said.count("Most robust controllers") == said.count("Results are in") == 1
    assert table_bytes(tmp_path / "three") == table_bytes(tmp_path / "one")


def test_our_own_set_needs_no_options_and_gets_a_studys_samples(tmp_path):
    formats = ROOT / "tests/formats/1"
    assert (
        here("score", formats / "set.h5", "--sigma", "0,0.1", "--samples", 4, "--out", tmp_path)
        == 0
    )
    rim = table(tmp_path, "rim")
    assert set(zip(rim["algorithm"], rim["sigma_train"], strict=True)) == {("nelder-mead", 0.05)}
    np.testing.assert_allclose(
        rim["rim"], read_scored(formats / "samples.h5").rims.ravel(), atol=1e-12
    )


def test_one_controller_one_level_and_one_sample_still_make_a_report(tmp_path):
    np.save(tmp_path / "one.npy", [0.3, 0, 0, 2.2])
    options = (
        "--source",
        1,
        "--target",
        3,
        "--sigma",
        0.1,
        "--samples",
        1,
        "--out",
        tmp_path / "out",
    )
    assert here("score", tmp_path / "one.npy", *options) == 0
    tau = table(tmp_path / "out", "tau")
    assert tau["tau"].isna().all()
    assert tau["note"].str.startswith("undefined").all()
    assert (
        "nan"
        not in (tmp_path / "out/report.html").read_text().split("<img")[0].split("</style>")[1]
    )


@pytest.mark.parametrize("levels", [[0.0, 0.1], [None]])
def test_measure_by_hand_with_unequal_counts_and_awkward_names(levels, tmp_path):
    rows = [
        {
            "algorithm": group,
            "controller": name,
            "sigma": sigma,
            "fidelity": 1 - error * (i + 1) / 10,
        }
        for group in NAMES[1:3]
        for i, name in enumerate(NAMES)
        for sigma in levels
        for error in [0.0, 1.0] * (i + 1)
    ]
    pd.DataFrame(rows).dropna(axis=1).to_csv(tmp_path / "lab.csv", index=False)
    out = tmp_path / "out"
    assert here("measure", tmp_path / "lab.csv", "--orders", "1,2", "--out", out) == 0
    rim, errors = table(out, "rim"), np.tile(np.repeat(np.arange(1, 7) / 10, len(levels)), 2)
    np.testing.assert_allclose(rim["rim"], errors / 2)
    np.testing.assert_allclose(rim["rim_2"], errors / 2**0.5)
    np.testing.assert_allclose(rim["samples"], 20 * errors)
    assert ((rim["low"] < rim["rim"]) & (rim["rim"] < rim["high"])).all()
    np.testing.assert_allclose(table(out, "arim")["arim"], 0.175)
    np.testing.assert_allclose(table(out, "tau")["tau"], 1)
    assert table(out, "ecdf")["ecdf"].tolist() == [0.5, 1] * len(rim)
    assert (out / "figures/ecdf.pdf").exists()
    assert "<script" not in (out / "report.html").read_text()
