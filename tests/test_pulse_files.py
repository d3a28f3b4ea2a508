"""Users' files of pulses: each is read rightly, or gets one line that names the mend."""

import logging
import re

import h5py
import numpy as np
import pandas as pd
import pytest
from readers import ARRAY_WRITERS, as_advised, pulses, save_mat73, saved
from reference import ROOT
from scipy.io import savemat
from scipy.sparse import csc_array, save_npz

from rimsweep import InputError

SYSTEM = """
controls: {x: 0.5*X, y: 0.5*Y, z: 0.5*Z}
bounds: [-2, 2]
duration: 3.5
slices: 7
target: X
"""
PULSES = np.random.default_rng(0).uniform(-1, 1, (2, 7, 3))
PULSE, STARTS = PULSES[0], np.arange(7) / 2
FRAME = pd.DataFrame(PULSE, columns=list("xyz"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    system()
    return tmp_path


def system(**changes):
    text = SYSTEM
    for key, value in changes.items():
        text = re.sub(rf"{key}: .*", f"{key}: {value}", text)
    with open("system.yaml", "w") as file:
        file.write(text)


def outside(files, options="", simulate=False):
    return pulses(files, f"--system system.yaml {options}", simulate)


def amplitudes(files, options=""):
    found = outside(files, options)
    return found.point.problem.split(found.points)[0]


def durations(files, options=""):
    found = outside(files, options)
    return found.point.problem.split(found.points)[1]


def text(*columns, name="pulse.txt", **options):
    np.savetxt(name, np.column_stack(columns), **options)
    return name


def npy(array, name="pulses.npy"):
    np.save(name, array)
    return name


def same(found, expected):
    np.testing.assert_allclose(found, np.reshape(expected, found.shape), rtol=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index=False, header=False),
        pd.DataFrame(PULSE).to_csv(),
        FRAME[list("zxy")].to_csv(index=False, sep=";", decimal=","),
        FRAME.assign(time=STARTS, dt=0.5).to_csv(index=False, sep="\t"),
        FRAME.assign(t=STARTS + 0.25, note="ok").rename(columns=str.upper).to_csv(index=False),
        FRAME.assign(duration=3.5).rename_axis("slice").to_csv(),
        FRAME[list("yzx")].T.to_csv(header=False),
        FRAME[list("yzx")].T.to_csv(),
        "# y z x\n" + FRAME[list("yzx")].to_csv(index=False, header=False, sep=" "),
        pd.concat([FRAME, FRAME.mean().to_frame("mean").T]).to_csv(),
    ],
    ids=range(11),
)
def test_tables(content, folder):
    same(amplitudes(saved(folder, content)), PULSE)


def test_a_workbook():
    FRAME[list("zyx")].to_excel("pulse.xlsx", index=False)
    same(amplitudes("pulse.xlsx"), PULSE)
    FRAME.to_excel("pulse.xlsx", index=False, startrow=3, startcol=2)
    same(amplitudes("pulse.xlsx"), PULSE)


@pytest.mark.parametrize("name", ARRAY_WRITERS)
@pytest.mark.parametrize(
    "variables",
    [
        {"anything": PULSES},
        {"final_amps": PULSES, "initial_amps": -PULSES, "evo_time": 3.5},
        {"u": PULSES[..., ::-1], "controls": ["z", "y", "x"], "tlist": np.linspace(0, 3.5, 8)},
        {"y": PULSES[..., 1], "x": PULSES[..., 0], "z": PULSES[..., 2], "dt": 0.5},
    ],
    ids=range(4),
)
def test_named_arrays(name, variables, folder):
    if name == "v5.mat" and "controls" in variables:
        variables = variables | {"controls": np.array(variables["controls"], dtype=object)}
    ARRAY_WRITERS[name](folder / name, variables)
    same(amplitudes(name), PULSES)


@pytest.mark.parametrize(
    ("array", "advice"),
    [
        (PULSES.transpose(0, 2, 1), "--transpose"),
        (PULSES.transpose(1, 2, 0), "--axes slice,control,pulse"),
        (PULSES.reshape(2, -1), "--axes pulse,slice,control"),
        (PULSES.transpose(0, 2, 1).reshape(2, -1), "--axes pulse,control,slice"),
    ],
)
def test_other_axes_are_named(array, advice):
    same(as_advised(amplitudes, npy(array), advice), PULSES)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (pd.DataFrame(PULSE.T).to_csv(index=False, header=False), "--transpose"),
        (FRAME.to_csv(header=False), "--columns index,controls"),
        (FRAME.assign(w=1.5).to_csv(index=False), "--columns w=skip"),
        (FRAME.to_csv(index=False, header=["x", "q", "z"]), "--columns q=y"),
        (FRAME[list("xyzx")].to_csv(index=False), "--columns column1=x"),
        (FRAME[list("zxyz")].to_csv(index=False, header=False), "--columns skip,controls"),
        ("\n".join(map(str, PULSE.ravel())), "--axes slice,control"),
        (
            "# the drive is on z, then x and y\n"
            + FRAME[list("zxy")].to_csv(index=False, header=False),
            "--columns z,x,y",
        ),
    ],
    ids=range(8),
)
def test_questions_name_their_answer(content, advice, folder):
    same(as_advised(amplitudes, saved(folder, content), advice), PULSE)


def test_a_square_pulse_is_asked_about():
    system(slices=3)
    square = PULSE[:3]
    for path in (text(square), npy(square), npy(square[None], "three.npy")):
        same(as_advised(amplitudes, path, "--no-transpose"), square)
        same(as_advised(amplitudes, path, "--transpose"), square.T)
    same(amplitudes(text(square, header="x y z")), square)


def test_times_are_never_taken_for_a_control():
    path = text(STARTS / 2, PULSE[:, :2])
    system(duration=1.75)
    found = as_advised(amplitudes, path, "--columns controls")
    same(found[0, :, 0], STARTS / 2)


def test_columns_give_the_order_of_unnamed_controls():
    same(amplitudes(text(STARTS, PULSE[:, [2, 0, 1]]), "--columns z,x,y"), PULSE)
    same(amplitudes(npy(PULSES[..., [2, 0, 1]]), "--columns z,x,y"), PULSES)


def test_several_fitting_arrays_are_asked_about():
    np.savez("two.npz", early=PULSES[0], late=PULSES[1], time=12.5)
    with pytest.raises(InputError, match="--array early"):
        amplitudes("two.npz")
    with pytest.raises(InputError, match=r"'time' gives a duration of 12\.5"):
        amplitudes("two.npz", "--array late")
    found = outside("two.npz", "--array late,early --columns time=skip")
    same(found.points, PULSES[::-1])
    assert found.names == ["late", "early"]


def test_one_control_and_one_slice(folder):
    system(controls="{x: 0.5*X}")
    same(amplitudes(npy(PULSE[:, 0])), PULSE[:, 0])
    same(amplitudes(text(STARTS, PULSE[:, 0])), PULSE[:, 0])
    ARRAY_WRITERS["v5.mat"](folder / "a.mat", {"u": PULSES[..., :1]})
    assert amplitudes("a.mat").tolist() == PULSES[..., :1].tolist()
    system(slices=1)
    same(amplitudes(npy(PULSE[0])), PULSE[0])
    same(amplitudes(text([0], PULSE[:1], header="time x y z")), PULSE[0])


def test_several_files_are_one_set_named_after_them(folder):
    (folder / "old").mkdir()
    found = outside(f"{text(PULSE, name='lab.txt')} {npy(PULSES, 'grape.npy')}")
    assert found.names == ["lab", "grape[0]", "grape[1]"]
    same(found.points, [PULSE, *PULSES])
    assert outside(f"lab.txt {text(PULSE, name='old/lab.txt')}").names[1] == "old/lab.txt"


def test_a_free_duration_comes_from_the_file_or_the_option():
    system(duration="[1, 10]")
    same(durations(text(STARTS * 4 / 3, PULSE, fmt="%14.6g")), 14 / 3)
    with pytest.raises(InputError, match="give --duration"):
        durations(npy(PULSES))
    assert durations("pulses.npy", "--duration 2").tolist() == [2, 2]
    assert durations("pulses.npy", "--duration 2,3").tolist() == [2, 3]
    with pytest.raises(InputError, match="3 values for 2 pulses"):
        durations("pulses.npy", "--duration 2,3,4")
    with pytest.raises(InputError, match="and --duration 5"):
        durations("pulse.txt", "--duration 5")
    np.savez("timed.npz", amplitudes=PULSES, time=[4, 5])
    assert durations("timed.npz").tolist() == [4, 5]
    assert as_advised(durations, text(STARTS * 2, PULSE), "--columns time,controls") == 7


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: text(STARTS * 1.001, PULSE), r"duration of 3\.5035, and the system 3\.5;"),
        (lambda: text(np.linspace(0, 3.5, 7), PULSE), "duration of 4.08"),
        (lambda: text(STARTS**2, PULSE, header="t x y z"), "does not rise in equal steps"),
        (lambda: text(STARTS, PULSE, header="dt x y z"), "gives a duration of 10.5"),
        (lambda: text([1, 0, *range(2, 7)], PULSE, header="slice x y z"), "out of order"),
        (lambda: text(PULSE[:5].T), "3 rows of 5 columns, and the system 'system' has 7 slices"),
        (lambda: text(PULSE[:, :2], header="x z"), "no column for y"),
        (lambda: npy(PULSES[:, :, :2]), r"shape \(2, 7, 2\)"),
        (lambda: npy(PULSES[None]), r"shape \(1, 2, 7, 3\)"),
        (lambda: npy(PULSES * 1j), "complex"),
        (lambda: np.savez("a.npz", amps=PULSES * 1j, guess=PULSES) or "a.npz", "complex"),
        (lambda: npy(np.where(PULSES > 0.8, np.nan, PULSES)), "pulse 0 has nan in slice 1 of 'z'"),
        (lambda: text(np.where(PULSE > 0.8, np.nan, PULSE)), "row 2, column 3"),
        (lambda: npy(PULSES * 1e6), "over the limit of 1e"),
        (lambda: npy(PULSES * 1e308), "over the limit of 1e"),
    ],
)
def test_refusals_are_one_line(write, message):
    with pytest.raises(InputError, match=message) as refusal:
        amplitudes(write())
    assert "\n" not in str(refusal.value)


def test_axes_must_account_for_every_control():
    with pytest.raises(InputError, match=r"shape \(7,\) for --axes slice"):
        amplitudes(npy(PULSE[:, 0]), "--axes slice")


def test_rounded_times_agree():
    system(duration=10 / 3)
    assert durations(text(np.arange(7) * 10 / 21, PULSE, fmt="%.3f")).tolist() == [10 / 3]


def test_bounds_and_units_get_a_warning(caplog):
    amplitudes(npy(PULSES))
    assert not caplog.records
    amplitudes(npy(PULSES * [[[1]], [[5]]]))
    assert "1 of 2 pulses leave the system's bounds" in caplog.text
    amplitudes(text(PULSE, header="x (MHz),y,z", delimiter=","))
    assert "the units of 'x (MHz)' are not converted" in caplog.text


@pytest.mark.parametrize(
    ("order", "factor", "advice"),
    [
        ([0, 1, 2], 1, None),
        ([1, 2, 0], 1, "With --columns y,z,x it is 1"),
        ([0, 1, 2], 1 / (2 * np.pi), "multiplied by 2π it is 1"),
        ([0, 1, 2], 0, "No other order or scale fits"),
    ],
)
def test_bad_pulses_get_a_warning_with_a_reading_that_fits(order, factor, advice, caplog):
    pulse = np.zeros((7, 3))
    pulse[:2, 2], pulse[2:5, 1], pulse[5:, 2] = np.pi / 2, 2 * np.pi / 3, -np.pi / 2
    system(bounds="[-3, 3]")
    with caplog.at_level(logging.WARNING):
        outside(npy(factor * pulse[:, order]), simulate=True)
    assert advice in caplog.text if advice else not caplog.text


INPUTS = ROOT / "tests" / "inputs"


@pytest.mark.parametrize(
    ("name", "kept", "advice", "meant"),
    [
        ("grid.csv", 4.4, "--times samples", 4),
        ("segments.csv", np.pi / 11, "--columns duration=dt", np.pi),
    ],
)
def test_times_that_can_be_meant_two_ways_get_a_warning(name, kept, advice, meant, caplog):
    def read(options=""):
        caplog.clear()
        return pulses(INPUTS / name, f"--system {INPUTS / 'qubit.yaml'} {options}")

    assert read().points[0, -1] == pytest.approx(kept)
    assert f"give {advice}" in caplog.text
    found = read(advice)
    assert (found.point.problem.split(found.points)[1][0], found.fidelity[0]) == pytest.approx(
        (meant, 1)
    )
    assert not caplog.text
    read(f"--duration {kept}")
    assert not caplog.text


def test_a_fixed_duration_names_the_other_meaning_of_the_times():
    grid, segments = np.linspace(0, 3.5, 7), np.full(7, 0.5)
    np.savez("grid.npz", u=PULSE, tlist=grid)
    np.savez("segments.npz", u=PULSE, durations=segments)
    for path, advice in {
        text(segments, PULSE, name="a.txt", header="duration x y z"): "--columns duration=dt",
        "segments.npz": "--columns durations=dt",
    }.items():
        same(as_advised(amplitudes, path, advice), PULSE)
    for path, name in ((text(grid, PULSE), "column1"), ("grid.npz", "tlist")):
        same(as_advised(durations, path, "--times samples"), 3.5)
        same(amplitudes(path, f"--columns {name}=skip"), PULSE)


def test_a_pulse_saved_as_one_row():
    row, head = PULSE.reshape(1, -1), " ".join(f"{c}{k}" for k in range(7) for c in "xyz")
    for path in (text(row), text(row, name="named.txt", header=head)):
        same(as_advised(amplitudes, path, "--axes slice,control"), PULSE)
    with pytest.raises(InputError, match=r"each row is a whole pulse, give .* its 1 other column"):
        amplitudes(text(row, [3.5]))
    with pytest.raises(InputError, match="its slices run along a row"):
        amplitudes(text(PULSE.T[:1]))


def save_sparse_73(path, variables):
    save_mat73(path, {"unused": "text"})
    with h5py.File(path, "r+") as file:
        for name, matrix in variables.items():
            values = matrix.data
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            group = file.create_group(name)
            group.update(data=values, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
            group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=matrix.shape[0])


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("v4.mat", lambda path, variables: savemat(path, variables, format="4")),
        ("v5.mat", savemat),
        ("v73.mat", save_sparse_73),
        ("scipy.npz", lambda path, variables: save_npz(path, variables["matrix"])),
    ],
)
def test_sparse_matrices_are_pulses_and_operators(name, write, folder):
    write(folder / name, {"matrix": csc_array(PULSE.clip(0))})
    same(amplitudes(name), PULSE.clip(0))
    plain = outside(text(PULSE)).fidelity
    write(folder / name, {"matrix": csc_array([[0, -0.5j], [0.5j, 0]])})
    system(controls=f"{{x: 0.5*X, y: {{file: {name}, key: matrix}}, z: 0.5*Z}}")
    assert outside("pulse.txt").fidelity == plain
