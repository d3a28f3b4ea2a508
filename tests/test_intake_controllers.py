"""Files of controllers give their right values, or a question whose advice leads to them."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io.matlab
from readers import ARRAY_WRITERS, as_advised, points, save_mat73, saved, scored
from reference import ROOT, random_controllers
from scipy.io import savemat

import rimsweep
from rimsweep import InputError
from rimsweep._study.model import OutsideFile

EXAMPLE = np.loadtxt(ROOT / "examples/controllers.csv", delimiter=",", skiprows=1)
GOOD, STATED = EXAMPLE[:, :-1], EXAMPLE[:, -1]
RANDOM = random_controllers(np.random.default_rng(3), 8, 5).round(4)
BIASES = [f"bias_{spin}" for spin in range(1, 6)]
CALLS = np.arange(330.0, 410, 10)


def frame(values, biases=BIASES, time="time", **more):
    return pd.DataFrame(values, columns=[*biases, time]).assign(**more)


def savetxt(values, header="", **options):
    return lambda path: np.savetxt(path, values, header=header, **options)


def csv(table, **options):
    return lambda path: table.to_csv(path, **options)


def time_first(values):
    return np.roll(values, 1, axis=1)


NAMED = {
    "extra column": lambda v: csv(frame(v, time="t_readout", nfev=CALLS), index=False),
    "wall time": lambda v: csv(frame(v, time="T_final", wall_time=CALLS / 7, seed=3)),
    "other biases": lambda v: csv(frame(v, [f"eps_{i}" for i in range(5)], "tau", loss=0.5)),
    "shuffled": lambda v: csv(frame(v, [f"h{i}" for i in range(5)]).iloc[:, ::-1]),
    "lettered biases": lambda v: csv(frame(v, [f"bias_{letter}" for letter in "abcde"])),
    "repeated name": lambda v: csv(frame(v, ["bias"] * 5), index=False),
    "transposed": lambda v: csv(frame(v, nfev=CALLS).T),
    "transposed, bare": lambda v: csv(frame(v).iloc[:, ::-1].T, header=False, sep=" "),
    "described": lambda v: csv(pd.concat([frame(v), frame(v).describe()])),
    "described, transposed": lambda v: csv(pd.concat([frame(v), frame(v).describe()]).T),
    "mean row": lambda v: csv(pd.concat([frame(v), frame(v).agg(["mean"])]), header=False),
    "printed": lambda v: lambda path: path.write_text(frame(v).to_string()),
    "units": lambda v: savetxt(time_first(v), "time (1/J) b1 [J] b2 b3 b4 b5"),
    "commas above spaces": lambda v: savetxt(time_first(v), "t, b1, b2, b3, b4, b5"),
    "spaces above commas": lambda v: savetxt(time_first(v), "t b1 b2 b3 b4 b5", delimiter=","),
    "spaces in names": lambda v: savetxt(time_first(v), "time bias 1 bias 2 bias 3 bias 4 bias 5"),
    "one name for all": lambda v: savetxt(time_first(v), "time biases"),
    "several comments": lambda v: savetxt(
        time_first(v), "Run of 3 May\ncolumns: T d1 d2 d3 d4 d5\nJ = 1", footer="mean 1 2 3 4 5"
    ),
    "prose": lambda v: savetxt(v, "one row for each found controller"),
    "prose on the order": lambda v: savetxt(v, "five biases and then the time"),
    "numbered": lambda v: csv(pd.DataFrame(v[:, :-1]).assign(time=v[:, -1])),
}


@pytest.mark.parametrize("form", NAMED)
@pytest.mark.parametrize("values", [GOOD, RANDOM], ids=["good", "random"])
def test_names_decide_whatever_the_controllers_are_worth(form, values, tmp_path):
    NAMED[form](values)(path := tmp_path / "a.txt")
    assert points(path) == values.tolist()


@pytest.mark.parametrize(
    "write",
    [
        savetxt(np.c_[GOOD, 1 - STATED]),
        savetxt(EXAMPLE, "x1 x2 x3 x4 x5 x6 score"),
        csv(frame(GOOD, error=1 - STATED)),
        csv(frame(GOOD, fidelity=100 * STATED)),
        csv(frame(GOOD, **{"1-F (%)": 100 - 100 * STATED})),
    ],
)
def test_stated_fidelities_in_any_form_agree_with_ours(write, tmp_path, caplog):
    write(path := tmp_path / "a.txt")
    [found] = scored(path)
    np.testing.assert_allclose(found.stated, STATED)
    assert found.points.tolist() == GOOD.tolist()
    assert not caplog.text


WORDS = ["left", "inner", "middle", "outer", "right"]


@pytest.mark.parametrize(
    ("write", "advice", "right"),
    [
        (savetxt(time_first(GOOD)), "--columns time,biases", GOOD),
        (savetxt(time_first(GOOD[[1, 6]])), "--columns time,biases", GOOD[[1, 6]]),
        (savetxt(np.c_[time_first(GOOD), STATED]), "--columns time,biases,fidelity", GOOD),
        (savetxt(np.c_[STATED, GOOD]), "--columns fidelity,biases,time", GOOD),
        (savetxt(np.c_[GOOD, CALLS]), "--columns biases,time,skip", GOOD),
        (savetxt(np.c_[GOOD, 100 * STATED]), "--columns biases,time,fidelity%", GOOD),
        (savetxt(GOOD.T), "--transpose --columns biases,time", GOOD),
        (
            savetxt(np.tile(GOOD, (9, 1)).T),
            "--transpose --columns biases,time",
            np.tile(GOOD, (9, 1)),
        ),
        (
            savetxt(abs(time_first(RANDOM)), "time first, then the biases"),
            "--columns time,biases",
            abs(RANDOM),
        ),
        (savetxt(RANDOM.T, "one column per controller"), "--transpose", RANDOM),
        (csv(frame(RANDOM, WORDS), index=False), "--columns biases,time", RANDOM),
        (csv(frame(RANDOM, time="stop"), index=False), "--columns biases,time", RANDOM),
        (
            csv(frame(RANDOM, time="stop", gap=0.3), index=False),
            "--columns biases,time,skip",
            RANDOM,
        ),
        (csv(frame(RANDOM, time="t_read", t_end=99.5)), "--columns t_read=time", RANDOM),
        (
            csv(frame(GOOD, WORDS).assign(depth=CALLS)[[*WORDS, "depth", "time"]], index=False),
            "--columns biases,skip,time",
            GOOD,
        ),
    ],
)
def test_a_question_names_the_option_that_settles_it(write, advice, right, tmp_path):
    write(path := tmp_path / "a.txt")
    assert as_advised(points, path, advice) == right.tolist()


def test_unknown_names_pass_where_the_controllers_bear_them_out(tmp_path):
    for table in (frame(GOOD, WORDS), frame(GOOD, time="stop"), frame(GOOD, time="stop", gap=0.3)):
        assert points(saved(tmp_path, table.to_csv(index=False))) == GOOD.tolist()


@pytest.mark.parametrize(
    ("write", "options", "advice"),
    [
        (savetxt(GOOD), "--target 4", "--source 1 --target 3 --topology chain"),
        (savetxt(time_first(GOOD[[2, 6]])), "--columns biases,time", "--columns time,biases"),
        (csv(frame(GOOD, time="stop").assign(time=CALLS)), "", "--columns index,biases,time,skip"),
        (savetxt(RANDOM), "", "No other transition or order of columns fits"),
    ],
)
def test_bad_controllers_get_a_warning_with_a_reading_that_fits(
    write, options, advice, tmp_path, caplog
):
    write(path := tmp_path / "a.txt")
    scored(path, options)
    assert "as it is read" in caplog.text
    assert advice in caplog.text


def test_laboratory_units_get_a_warning(tmp_path, caplog):
    assert points(saved(tmp_path, frame(GOOD, time="time (ns)").to_csv())) == GOOD.tolist()
    assert "the units of 'time (ns)' are not converted" in caplog.text


WRITERS = ARRAY_WRITERS | {"v4.mat": lambda path, variables: savemat(path, variables, format="4")}
B, T = GOOD[:, :-1], GOOD[:, -1]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("variables", "advice", "right"),
    [
        ({"x": EXAMPLE, "N": 5.0}, "", GOOD),
        ({"x": GOOD[0]}, "", GOOD[:1]),
        ({"time": T, "biases": B, "fidelity": STATED, "nfev": CALLS}, "", GOOD),
        ({"D": B.T, "T": T}, "", GOOD),
        ({"bias": B[0], "t": T[0]}, "", GOOD[:1]),
        (dict(zip(["t", *BIASES], time_first(GOOD).T, strict=True)), "", GOOD),
        ({"best": GOOD, "first": RANDOM}, "--array best", GOOD),
        ({"best": B, "first": RANDOM, "t": T}, "--array best,t", GOOD),
        ({"x": GOOD.T}, "--transpose --columns biases,time", GOOD),
        ({"biases": B[:5].T, "time": T[:5]}, "--transpose --columns biases,time", GOOD[:5]),
    ],
)
def test_arrays(name, variables, advice, right, tmp_path):
    WRITERS[name](path := tmp_path / name, variables)
    assert (as_advised(points, path, advice) if advice else points(path)) == right.tolist()


def test_matlab_structs_and_text(tmp_path):
    fields = {"result": {"biases": B, "time": T, "note": "May"}}
    savemat(tmp_path / "struct.mat", fields)
    save_mat73(tmp_path / "struct73.mat", fields)
    records = np.array(list(zip(B, T, strict=True)), dtype=[("bias", object), ("T", object)])
    savemat(tmp_path / "struct-array.mat", {"runs": records})
    np.savetxt(tmp_path / "ascii.mat", GOOD)
    for path in tmp_path.iterdir():
        assert points(path) == GOOD.tolist()


def test_a_file_of_version_7_3_that_matlab_itself_wrote():
    path = Path(scipy.io.matlab.__file__).parent / "tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test data")
    np.testing.assert_allclose(points(path, "--columns biases,time"), [np.arange(9) * np.pi / 4])


def test_arrays_that_cannot_be_read(tmp_path):
    np.savez(tmp_path / "objects.npz", x=np.array([{}], dtype=object))
    savemat(tmp_path / "complex.mat", {"x": GOOD * 1j})
    savemat(tmp_path / "biases.mat", {"biases": B})
    saved(tmp_path, (tmp_path / "biases.mat").read_bytes()[:200], "cut.mat")
    saved(tmp_path, (tmp_path / "objects.npz").read_bytes()[:60], "cut.npz")
    saved(tmp_path, "version https://git-lfs.github.com/spec/v1\n", "pointer.h5")
    for name, message in {
        "objects.npz": "no array of real numbers",
        "complex.mat": "no array of real numbers",
        "biases.mat": "biases and no times",
        "cut.mat": "damaged or no MATLAB file",
        "cut.npz": "damaged or no .npz",
        "pointer.h5": "Git LFS pointer",
    }.items():
        with pytest.raises(InputError, match=message):
            points(tmp_path / name)


def test_a_list_of_names_is_no_biases(tmp_path):
    np.savez(path := tmp_path / "a.npz", names=[*"abcdefgh"], x=GOOD)
    assert points(path, "--array names,x") == GOOD.tolist()


def test_robchar_gaps_are_skipped_and_keep_their_places(tmp_path, caplog):
    rows = [None, GOOD[0].tolist(), [np.nan] * 6, GOOD[1].tolist()]
    sets = {"ppo": {"0.0": {"controller": rows}, "0.1": {"controller": [None]}, "0.2": None}}
    [found] = scored(saved(tmp_path, json.dumps(sets), "a.le"))
    assert found.points.tolist() == GOOD[:2].tolist()
    assert found.controllers(None).rows.tolist() == [1, 3]
    assert "[ppo, 0.0]: 2 of its 4 controllers are missing" in caplog.text


def test_a_robchar_long_run_gives_its_last_snapshot_or_the_one_asked_for(tmp_path):
    snapshots = {"10000003": GOOD[:2].tolist(), "1": [], "2000001": GOOD[2:].tolist()}
    path = saved(tmp_path, json.dumps({"ppo": {"0.01": snapshots}}), "a.le")
    assert points(path) == GOOD[:2].tolist()
    assert points(path, "--calls 2e6") == GOOD[2:].tolist()
    assert "10,000,003 calls" in scored(path)[0].account[-1]


def test_options_are_keywords_too(tmp_path):
    np.savez(path := tmp_path / "a.npz", best=RANDOM.T, first=GOOD)
    found = rimsweep.load_controllers(path, 1, 3, array="best", transpose=True)
    assert found.time.tolist() == RANDOM[:, -1].tolist()


def test_newer_keys_change_no_job_until_they_are_set():
    assert OutsideFile(file="a.csv").model_dump_json() == (
        '{"source":null,"target":null,"topology":null,"spins":null,"columns":null,"sheet":null,'
        '"encoding":null,"keep":null,"ignore_fidelity":false,"file":"a.csv","name":null,'
        '"sigma_train":null}'
    )
    entry = OutsideFile(file="a.csv", header=False)
    assert OutsideFile.model_validate_json(entry.model_dump_json()).header is False


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_set_that_this_process_has_open(mode, tmp_path):
    path = shutil.copy(ROOT / "tests/formats/1/set.h5", tmp_path)
    with h5py.File(path, mode) as file:
        assert rimsweep.load_controllers(path).time.tolist() == file["time"][()].tolist()
