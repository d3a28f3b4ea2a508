"""Noise on parameters: alone, jointly normal, and as a table of joint samples."""

import numpy as np
import pandas as pd
import pytest
import yaml
from commands import here, table
from scipy.io import savemat

import rimsweep

KEYS = {
    "parameters": {"f": 1, "g": "2*f", "h": 0.5},
    "drift": "(g + 3*h - 3.5)*Z/2",
    "controls": {"x": "X/2"},
    "bounds": [-20, 20],
    "duration": 1,
    "slices": 2,
    "target": "I",
    "sigma": 1,
}
"""An idle qubit turns by the angle 2·δf + 3·δh."""
ROWS = np.array([[1.1, 0.45], [0.95, 0.5], [1.02, 0.61]])
COVARIANCE = np.array([[0.01, -0.004], [-0.004, 0.0025]])


def idle_rim(noise, **options):
    system = rimsweep.System(**KEYS, noise=noise)
    return rimsweep.rim(system.sample([0, 0], samples=8192, method="sobol", **options))


def loss(variance):
    return (1 - np.exp(-variance / 2)) / 2


@pytest.mark.parametrize(
    ("entry", "variance"),
    [
        ({"parameter": "f", "scale": 0.1}, 0.04),
        ({"parameter": "h", "scale": 0.1, "kind": "relative"}, 0.0225),
        ({"parameter": "g", "scale": 0.1, "per_slice": True}, 0.005),
        ({"parameter": "g", "scale": 0.1, "spectrum": {"correlation_time": 1}}, 0.02 / np.e),
        ({"parameters": ["f", "h"], "covariance": COVARIANCE}, [2, 3] @ COVARIANCE @ [2, 3]),
        ({"parameters": ["f", "h"], "covariance": [[0.01, 0.01], [0.01, 0.01]]}, 0.25),
        ({"parameters": ["f", "h"], "covariance": [[0, 0], [0, 0.04]], "kind": "relative"}, 0.09),
    ],
)
def test_a_normal_error_has_its_exact_cost(entry, variance):
    assert idle_rim(entry, sigma=0.5) == pytest.approx(loss(variance / 4), rel=0.01)


@pytest.mark.parametrize("weights", [None, [1, 0, 3]])
def test_sigma_scales_the_rows_distance_from_the_nominal_values(weights):
    entry = {"parameters": ["f", "h"], "samples": ROWS, "weights": weights}
    exact = np.average(np.sin((ROWS - [1, 0.5]) @ [2, 3]) ** 2, weights=weights)
    assert idle_rim(entry, sigma=2) == pytest.approx(exact, rel=1e-3)


def test_a_covariance_may_be_in_a_file(tmp_path):
    np.save(tmp_path / "c.npy", COVARIANCE)
    given = COVARIANCE, {"file": tmp_path / "c.npy"}
    assert (
        len(
            {
                rimsweep.System(**KEYS, noise={"parameters": ["f", "h"], "covariance": own})
                for own in given
            }
        )
        == 1
    )


def from_file(path):
    return rimsweep.System(**KEYS, noise={"parameters": ["f", "h"], "samples": path})


@pytest.mark.parametrize(
    "text",
    [
        "f,h\n1.1,0.45\n0.95,0.5\n1.02,0.61\n",
        ",chip,h,T1,f\n0,A1,0.45,,1.1\n1,A2,0.5,80,0.95\n2,B1,0.61,70,1.02\n",
        "Wafer 7, cooldown 2\n\nF (rad/ns);H [rad/ns]\n1,1;0,45\n0,95;0,5\n\n1,02;0,61\n",
        "# f h\n1.1 0.45\n0.95 0.5\n1.02 0.61\n",
        "# f,h\n1.1,0.45\n0.95,0.5\n1.02,0.61\n",
        "chip,f,h\n,rad/ns,rad/ns\n1,1.1,0.45\n2,0.95,0.5\n3,1.02,0.61\n"
        "Mean,1.02,0.52\nMeasured in May\n",
        '"f" "h"\n"1" 1.1 0.45\n"2" 0.95 0.5\n"3" 1.02 0.61\n',
        "f,1.1,0.95,1.02\nh,0.45,0.5,0.61\n",
    ],
)
def test_a_table_of_samples_is_read_as_labs_save_it(text, tmp_path):
    (tmp_path / "chips.csv").write_text(text)
    assert from_file(tmp_path / "chips.csv") == from_file(ROWS)


def test_samples_in_binary_files(tmp_path):
    columns = {"h": ROWS[:, 1], "f": ROWS[:, 0]}
    np.savez(tmp_path / "a.npz", **columns)
    savemat(tmp_path / "a.mat", {"chips": columns})
    np.save(tmp_path / "a.npy", pd.DataFrame(columns).to_records())
    pd.DataFrame(columns).to_excel(tmp_path / "a.xlsx")
    assert set(map(from_file, tmp_path.iterdir())) == {from_file(ROWS)}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1.1,0.45\n0.95,0.5\n", "has no row that names f, h"),
        ("f,h\n1.1,0.45\n0.95,\n", "row 3: a value is missing"),
        ("f,h\n1.1,n/a\n0.95,0.5\n", "row 2: 'n/a' is not a number"),
        ("f,h,f\n1,2,3\n", "2 columns called 'f'"),
        ("f,h\nunit 1,unit 2\n", "expected 1 to 100,000 rows"),
    ],
)
def test_a_table_that_cannot_be_read_one_way_is_refused(text, said, tmp_path):
    (tmp_path / "chips.csv").write_text(text)
    with pytest.raises(rimsweep.InputError, match=said):
        from_file(tmp_path / "chips.csv")


def test_samples_in_another_unit_get_a_warning(caplog):
    from_file(ROWS)
    assert not caplog.records
    from_file(ROWS / [2 * np.pi, 1])
    assert "the samples of 'f' lie around 0.1629, far from its value of 1" in caplog.text


@pytest.mark.parametrize("order", [1, 3, "inf"])
@pytest.mark.parametrize("rows", [ROWS, np.random.default_rng(0).normal([1, 0.5], 0.05, (3000, 2))])
def test_a_search_undoes_what_the_samples_do(rows, order):
    system = from_file(rows)
    pulse = rimsweep.optimise(system, budget=4000, order=order, keep=1).best
    assert rimsweep.rim(system.sample(pulse)) < rimsweep.rim(system.sample([0, 0])) / 100


def test_tables_name_each_parameter_and_the_budget_the_entry(tmp_path):
    unit = {"f": {"name": "=MHz", "value": 0.01}}
    noise = [
        {"name": "chip", "parameters": ["f", "h"], "samples": ROWS.tolist(), "unit": unit},
        {"name": "slow", "parameter": "g", "scale": 0.01},
    ]
    (tmp_path / "q.yaml").write_text(yaml.dump(KEYS | {"noise": noise}))
    (tmp_path / "idle.csv").write_text("x\n0\n0\n")
    options = "--system", tmp_path / "q.yaml", "--sigma", 1, "--out", tmp_path / "out"
    assert here("score", tmp_path / "idle.csv", *options) == 0
    budget, margins, scans, slopes = (
        table(tmp_path / "out", name).set_index("term")
        for name in ("budget", "margins", "scans", "sensitivity")
    )
    exact = np.mean(np.sin((ROWS - [1, 0.5]) @ [1, 1.5]) ** 2)
    assert budget.cost["chip"] == pytest.approx(exact) and not {"f", "h"} & set(budget.index)
    assert list(slopes.index) == list(margins.index) == ["f", "h", "slow"]
    np.testing.assert_allclose(margins.high, 2 * np.arccos(0.999**0.5) / np.array([2, 3, 1]), 1e-6)
    assert margins.unit["f"] == "'=MHz" and margins.high_in_unit["f"] == pytest.approx(
        100 * margins.high["f"]
    )
    curve = scans[scans.term_2.isna()].loc["f"]
    np.testing.assert_allclose(
        curve.infidelity, np.sin(0.01 * curve.error_in_unit) ** 2, atol=1e-12
    )
