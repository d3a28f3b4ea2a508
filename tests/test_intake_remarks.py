"""Remarks after a row's numbers, gaps of several kinds, and replicates."""

import numpy as np
import pandas as pd
import pytest
from commands import here
from readers import as_advised, measured, samples, saved

from rimsweep import InputError
from rimsweep._files.curves import read_curve

SPECTRUM = [[0.001, 0.01, 0.1], [4e-4] * 3]
REMARKS = ["% from Ramsey", "%T2", "# best", "#best", "// runs 1, 2", "! 5% off", "% 2 ms; Ramsey"]


@pytest.mark.parametrize("remark", REMARKS)
@pytest.mark.parametrize("gap", [" ", "\t", ",", "; "])
@pytest.mark.parametrize("rows", [{0}, {1}, {2}, {0, 1, 2}], ids=str)
def test_a_remark_changes_no_number(remark, gap, rows, tmp_path):
    ends = [f" {remark}\n" if row in rows else "\n" for row in range(3)]
    text = "".join(f"{x}{gap}4e-4{end}" for x, end in zip(SPECTRUM[0], ends, strict=True))
    assert np.array(read_curve(saved(tmp_path, text))).tolist() == SPECTRUM


def test_per_cent_in_a_title_says_nothing_of_the_rows(tmp_path):
    text = "Gain drifts by 5 %\n0.001 4e-4\n0.01 4e-4 % from Ramsey\n0.1 4e-4\n"
    assert np.array(read_curve(saved(tmp_path, text))).tolist() == SPECTRUM


@pytest.mark.parametrize("remark", REMARKS)
@pytest.mark.parametrize("header", ["", "fidelity\n"])
def test_a_remark_loses_no_sample(remark, header, tmp_path):
    path = saved(tmp_path, f"{header}0.99\n0.98 {remark}\n0.97\n")
    assert samples(path) == {"0": [0.99, 0.98, 0.97]}


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("error name\n1 % A\n2 % A", {"A": [0.99, 0.98]}),
        ("error\n1 %\n2 % # noisy\n3 %", {"0": [0.99, 0.98, 0.97]}),
        ("name,fidelity\n5 % noise,0.9\nqubit 1 #2,0.8", {"5% noise": [0.9], "qubit 1 #2": [0.8]}),
        ("fidelity,name\n0.9,run 1 # a\n0.8,#b", {"run 1 # a": [0.9], "#b": [0.8]}),
        ("fidelity name\n0.9 #a\n0.8 #b", {"#a": [0.9], "#b": [0.8]}),
        ("name,fidelity\nA,0.9 # first\nA,0.8", {"A": [0.9, 0.8]}),
        ("0.9\n0.7\n0.8 # mean", {"0": [0.9, 0.7]}),
        ("name\tsigma\tfidelity\nrun 1\t0 \t0.9", {"run 1": {0: [0.9]}}),
        ("sigma fidelity\tshots\n0 0.9\t10\n0\t0.8 10", {"0": {0: [0.9, 0.8]}}),
    ],
)
def test_marks_and_gaps_that_belong_to_the_table(text, right, tmp_path):
    assert samples(saved(tmp_path, text)) == right


def test_doubtful_remarks_get_a_question_or_a_warning(tmp_path, caplog):
    path = saved(tmp_path, "0.9\n0.6 # mean of 3 runs\n0.7\n")
    assert as_advised(samples, path, "--no-summaries") == {"0": [0.9, 0.6, 0.7]}
    with pytest.raises(InputError, match="row 2"):
        samples(saved(tmp_path, "0.99\n0.98 (best)\n0.97\n"))
    assert read_curve(saved(tmp_path, "1 4\n2 4% from Ramsey\n3 4\n"))[1][1] == 0.04
    assert "row 2: the % after the number is taken for per cent" in caplog.text


REPLICATES = pd.DataFrame(
    {
        "replicate": np.repeat([0, 1], 4),
        "controller": [0, 0, 1, 1] * 2,
        "fidelity": np.repeat([0.99, 0.9, 0.8, 0.7], 2),
    }
)


def test_replicates_are_sets_of_their_own(tmp_path):
    REPLICATES.to_csv(path := tmp_path / "a.csv", index=False)
    assert here("measure", path, "--out", tmp_path / "out") == 0
    table = pd.read_csv(tmp_path / "out/tables/rim.csv")
    found = table[["replicate", "controller", "rim"]]
    np.testing.assert_allclose(found, [[0, 0, 0.01], [0, 1, 0.1], [1, 0, 0.2], [1, 1, 0.3]])
    np.savez(tmp_path / "a.npz", **REPLICATES)
    REPLICATES.assign(replicate=list("bbbbaaaa")).to_csv(path)
    for other in (path, tmp_path / "a.npz"):
        sets = {s.replicate: s.samples["1"][None].tolist() for s in measured(other)}
        assert sets == {0: [0.9, 0.9], 1: [0.7, 0.7]}


def test_replicates_of_one_sample_each_are_pooled_with_a_warning(tmp_path, caplog):
    REPLICATES[::2].to_csv(path := tmp_path / "a.csv", index=False)
    assert samples(path) == {"0": [0.99, 0.8], "1": [0.9, 0.7]}
    assert "give --columns replicate=replicate" in caplog.text
    assert len(measured(path, "--columns replicate=replicate")) == 2
