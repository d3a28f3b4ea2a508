"""The pipeline serves a kind of system that it has never heard of."""

import shutil

import h5py
import numpy as np
import pytest
from commands import rimsweep, table, write_study
from reference import ROOT

ALGORITHMS = ["lbfgs", "nelder-mead", "snobfit", "ppo", "rim-lbfgs"]


def test_every_algorithm_searches_its_variables_and_the_report_tells_of_it(tmp_path):
    shutil.copy(ROOT / "examples/differential_evolution.py", tmp_path)
    algorithms = [*ALGORITHMS, "differential_evolution:optimise"]
    search = {"algorithms": algorithms, "sigma_train": [0.02], "budget": 3000, "keep": 5}
    study = write_study(tmp_path, problems=[{"fastest": 3}], search=search)
    rimsweep("run", study, cwd=tmp_path, env={"PYTHONPATH": str(ROOT / "tests/third_kind")})
    out = tmp_path / "results"

    sets = sorted((out / "controllers").rglob("*.h5"))
    assert len(sets) == len(algorithms)
    for path in sets:
        with h5py.File(path) as file:
            frequency, time = file["frequency"][()], file["time"][()]
            np.testing.assert_allclose(file["fidelity"], np.sin(frequency * time / 2) ** 2)
        assert ((frequency >= 1) & (frequency <= 3 + 1e-12) & (time >= 1) & (time <= 2)).all()
        assert frequency[0] * time[0] == pytest.approx(np.pi, abs=0.1)

    [best] = table(out, "best").itertuples()
    exact = np.mean([(1 - np.exp(-((np.pi * sigma) ** 2) / 2)) / 2 for sigma in (0, 0.05, 0.1)])
    assert (best.fastest, best.mean_rim) == (3, pytest.approx(exact, rel=0.03))
    page = (out / "report.html").read_text()
    assert "A Rabi pulse" in page
    assert "hurts most is area" in page
    assert (out / "figures/arim_rabi3.png").exists()
