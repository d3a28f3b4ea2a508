"""The readers of controllers, pulses and samples take the same spellings the same way."""

import numpy as np
import pandas as pd
import pytest
from readers import ARRAY_WRITERS, points, pulses, samples, saved, scored
from reference import ROOT

from rimsweep import InputError

QUBIT = f"--system {ROOT / 'tests/inputs/qubit.yaml'}"
EXAMPLE = pd.read_csv(ROOT / "examples/controllers.csv")
GOOD = EXAMPLE.to_numpy()[:, :-1]
PULSE = np.random.default_rng(0).uniform(-1, 1, (11, 2)).round(3)
ENDS = np.arange(1, 12) / 2
AS_POINT = [[*PULSE.ravel(), 5.5]]
CUBE = np.linspace(0.6, 1, 12).round(2).reshape(2, 1, 6)


def pulse(path, options=""):
    return pulses(path, f"{QUBIT} {options}").points.tolist()


@pytest.mark.parametrize("spelt", [str, lambda word: f"{word}s", str.upper])
def test_axes_in_the_plural_or_in_capitals(spelt, tmp_path):
    def axes(*words):
        return "--axes " + ",".join(map(spelt, words))

    np.save(path := tmp_path / "a.npy", PULSE.T)
    assert pulse(path, axes("control", "slice") + " --duration 5.5") == AS_POINT
    np.save(path, CUBE.T)
    found = samples(path, axes("sample", "level", "controller") + " --sigma 0.1")
    assert [own[0.1] for own in found.values()] == CUBE[:, 0].tolist()


@pytest.mark.parametrize("name", ARRAY_WRITERS)
def test_options_name_arrays_in_any_letter_case(name, tmp_path):
    write, path = ARRAY_WRITERS[name], tmp_path / name
    write(path, {"Best": GOOD, "Other": GOOD + 1})
    assert points(path, "--array best") == GOOD.tolist()
    write(path, {"Best": PULSE, "Other": -PULSE, "Tau": 0.5})
    assert pulse(path, "--array best --columns TAU=dt") == AS_POINT
    write(path, {"Best": [0.9, 0.8], "best": [0.7, 0.6], "Other": [0.5, 0.6]})
    assert samples(path, "--array best") == {"0": [0.7, 0.6]}
    assert samples(path, "--array OTHER") == {"0": [0.5, 0.6]}


@pytest.mark.parametrize("name", ["time_ns", "time (ns)", "time (min)", "Time [us]", "t_ms"])
def test_a_time_with_a_unit_is_a_time_and_is_not_converted(name, tmp_path, caplog):
    def written(table):
        caplog.clear()
        return saved(tmp_path, pd.DataFrame(table).to_csv(index=False))

    warning = f"the units of {name!r} are not converted"
    assert points(written(EXAMPLE.rename(columns={"time": name}))) == GOOD.tolist()
    assert warning in caplog.text
    assert pulse(written({name: ENDS, "x": PULSE[:, 0], "y": PULSE[:, 1]})) == AS_POINT
    assert warning in caplog.text
    caplog.clear()
    np.savez(tmp_path / "a.npz", u=PULSE, **{name: ENDS})
    assert pulse(tmp_path / "a.npz") == AS_POINT
    assert warning in caplog.text
    assert samples(written({name: [0.1, 0.2], "A": [0.9, 0.8]})) == {"A": [0.9, 0.8]}


def test_a_role_that_is_given_is_no_other_columns_by_its_name(tmp_path):
    table = EXAMPLE.assign(fidelity=0.5, score=100 * EXAMPLE["fidelity"])
    [found] = scored(saved(tmp_path, table.to_csv()), "--columns score=fidelity%")
    np.testing.assert_allclose(found.stated, EXAMPLE["fidelity"])
    table = pd.DataFrame({"time": ENDS, "x": PULSE[:, 0], "y": 0.0, "q": PULSE[:, 1]})
    assert pulse(saved(tmp_path, table.to_csv(index=False)), "--columns q=y") == AS_POINT
    path = saved(tmp_path, "fidelity,score\n0.5,90\n0.5,80\n")
    assert samples(path, "--columns score=fidelity%") == {"0": [0.9, 0.8]}


@pytest.mark.parametrize("read", [points, pulse, samples])
def test_one_array_needs_no_picking_and_complex_numbers_are_named(read, tmp_path):
    np.save(path := tmp_path / "a.npy", PULSE)
    with pytest.raises(InputError, match="drop --array"):
        read(path, "--array x")
    np.save(path, PULSE * 1j)
    with pytest.raises(InputError, match="complex"):
        read(path)
