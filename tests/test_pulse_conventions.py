"""Other tools' conventions: edges, a file for each drive, polar columns, hertz, the sign of y."""

import numpy as np
import pandas as pd
import pytest
from readers import as_advised, pulses, saved, slices_of, write_system
from scipy.linalg import expm

import rimsweep
from rimsweep import InputError

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SYSTEM = "--system system.yaml"
KNOTS = np.array([[1, 0.2], [0.5, -0.1], [-1, 0.3], [0.7, 0.7]])
SKEW = np.degrees(np.arccos(-1 / 4))
BB1 = np.array([0, SKEW, 3 * SKEW, 3 * SKEW, SKEW])
SPIN = {"controls": {"x": "pi*X", "y": "pi*Y"}, "duration": 1e-4, "slices": 5}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_system(slices=3)
    return tmp_path


def same(found, amplitudes, lengths):
    np.testing.assert_allclose(found[0], amplitudes, atol=1e-9)
    np.testing.assert_allclose(found[1], lengths)


@pytest.mark.parametrize("lengths", [[0.5, 0.5, 0.5], [2, 0.5, 0.25]])
@pytest.mark.parametrize("keys", [{"slices": 3}, {"slices": 7}])
def test_edges(lengths, keys, caplog):
    write_system(**keys)
    times, steps = np.r_[0, np.cumsum(lengths)], np.r_[lengths, 0.1]
    frame = pd.DataFrame({"t": times, "dt": steps, "x": KNOTS[:, 0], "y": KNOTS[:, 1]})
    frame.to_csv("both.csv", index=False)
    frame.drop(columns="dt").to_csv("times.csv", index=False)
    frame.drop(columns="t").to_csv("steps.csv", index=False)
    pd.concat([frame[:3], frame[3:][["t"]]]).to_csv("blank.csv", index=False)
    np.savetxt("bare.txt", np.c_[times, KNOTS])
    np.savez("named.npz", **frame)
    np.savez("knots.npz", tlist=times, dt=steps, u=KNOTS)
    np.savez("stack.npz", tlist=times, u=[KNOTS, KNOTS])
    np.savez("fewer.npz", tlist=times, u=KNOTS[:3])
    tables = "both.csv times.csv steps.csv blank.csv bare.txt"
    for name in f"{tables} named.npz knots.npz stack.npz fewer.npz".split():
        same(slices_of(name, "--times edges"), KNOTS[:3], lengths)
    assert not caplog.text
    found = rimsweep.load_controllers("both.csv", system="system.yaml", times="edges")
    np.testing.assert_allclose(found.dt[0][:3], lengths)


def test_edges_without_times_and_too_few(folder):
    np.savetxt("a.txt", KNOTS)
    same(slices_of("a.txt", "--times edges --duration 3*pi"), KNOTS[:3], [np.pi] * 3)
    with pytest.raises(InputError, match="one edge"):
        slices_of(saved(folder, "t,x,y\n0,1,0"), "--times edges")


@pytest.mark.parametrize("lengths", [[0.5] * 4, [2, 0.5, 0.25, 0.25]])
def test_knots_keep_their_reading_and_name_edges(lengths, caplog):
    times = np.r_[0, np.cumsum(lengths[:3])]
    np.savetxt("a.txt", np.c_[times, lengths, KNOTS], header="t dt x y")
    same(slices_of("a.txt", "--times starts"), KNOTS, lengths)
    assert not caplog.text
    same(slices_of("a.txt"), KNOTS, lengths)
    assert "give --times edges" in caplog.text
    write_system(slices=3, duration=float(times[-1]))
    same(as_advised(slices_of, "a.txt", "--times edges"), KNOTS[:3], lengths[:3])


@pytest.mark.parametrize("times", [[0, 2, 2.5, 3], [0, 0.5, 1, 1.5]])
def test_times_that_would_fit_transposed_get_a_question_about_them(times):
    np.savetxt("a.txt", np.c_[times, KNOTS])
    with pytest.raises(InputError, match="--times samples") as refusal:
        slices_of("a.txt")
    assert "transpose" not in str(refusal.value)
    same(as_advised(slices_of, "a.txt", "--times edges"), KNOTS[:3], np.diff(times))


def test_bad_samples_without_names_are_judged(caplog):
    np.savetxt("a.txt", np.c_[[0, 2, 2.5, 3], KNOTS / 10])
    pulses("a.txt", f"{SYSTEM} --times samples", simulate=True)
    assert "nearly every pulse is bad" in caplog.text


def write_pair(first=0):
    names = [f"{axis}{first + qubit}" for qubit in (0, 1) for axis in "xy"]
    controls = dict(zip(names, ["XI/2", "YI/2", "IX/2", "IY/2"], strict=True))
    drives = [{"controls": names[:2]}, {"controls": names[2:]}]
    write_system(controls=controls, drives=drives, duration=4, slices=4, target="XY")


QUANDARY = '"time"   "p(t) (rotating)"   "q(t) (rotating)"   "f(t) (labframe)"'


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("header", ["# time p q", "", "t I Q", f"#{QUANDARY}"])
def test_a_file_for_each_drive(header, first, caplog):
    write_pair(first)
    for number, drive in enumerate([KNOTS, -KNOTS[::-1]]):
        table = np.column_stack([range(4), drive, *[drive[:, 0]] * ("lab" in header)])
        np.savetxt(f"control{number}.dat", table, header=header, comments="")
    for files in ("control0.dat control1.dat", "control1.dat control0.dat"):
        same(slices_of(files), np.c_[KNOTS, -KNOTS[::-1]], [1] * 4)
    assert not caplog.text


def test_drives_are_found_by_their_columns_or_asked_for():
    write_pair()
    np.savetxt("a.txt", KNOTS)
    np.savetxt("b.txt", -KNOTS)
    same(as_advised(slices_of, "a.txt b.txt", "--columns x0,y0,x1,y1"), np.c_[KNOTS, -KNOTS], 1)
    same(slices_of("a.txt b.txt", "--columns x1,y1,x0,y0"), np.c_[-KNOTS, KNOTS], 1)
    np.savetxt("run0.txt", KNOTS, header="I1 Q1")
    np.savetxt("run1.txt", -KNOTS[:, ::-1], header="y0 x0")
    same(slices_of("run0.txt run1.txt"), np.c_[-KNOTS, KNOTS], 1)
    np.savez("d0.npz", p=KNOTS[:, 0], q=KNOTS[:, 1])
    np.save("d1.npy", -KNOTS @ [1, 1j])
    same(slices_of("d0.npz d1.npy"), np.c_[KNOTS, -KNOTS], 1)


def test_drives_must_share_their_slices():
    write_pair()
    np.savetxt("d0.txt", np.c_[[1, 1, 1, 1], KNOTS], header="dt p q")
    for table in (np.c_[[1, 2, 0.5, 0.5], KNOTS], np.c_[[1, 2, 1], KNOTS[:3]]):
        np.savetxt("d1.txt", table, header="dt p q")
        with pytest.raises(InputError, match="on the same times"):
            slices_of("d0.txt d1.txt")


def bb1(peak):
    return peak * np.c_[np.cos(np.radians(BB1)), np.sin(np.radians(BB1))]


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ([[25000] * 5, BB1], "--columns amplitude,phase --degrees"),
        ([BB1, [25000] * 5], "--columns phase,amplitude --degrees"),
        ([[25000] * 5, np.radians(BB1)], "--columns amplitude,phase"),
        ([np.arange(5) * 2e-5, [25000] * 5, BB1], "--columns time,amplitude,phase --degrees"),
    ],
)
def test_bare_amplitudes_and_phases_get_a_warning(columns, advice, caplog):
    write_system(**SPIN)
    np.savetxt("a.txt", np.transpose(columns))
    same(slices_of("a.txt", advice), bb1(25000), 2e-5)
    np.savetxt("b.txt", bb1(25000))
    slices_of("b.txt")
    assert not caplog.text
    same(slices_of("a.txt"), np.transpose(columns[-2:]), 2e-5)
    assert f"give {advice}." in caplog.text


def test_spaces_and_tabs_in_one_row(folder):
    write_system(slices=2, duration=1)
    path = saved(folder, "# phase amplitude steps\n" + "    90.0   1023.0\t 1.0\n" * 2)
    same(slices_of(path, "--columns phase,amplitude,skip --degrees"), [[0, 1023]] * 2, 0.5)


def shape(folder, amplitude, labels=""):
    points = "".join(f"{amplitude} {phase}\n" for phase in BB1)
    return saved(folder, f"##JCAMP-DX= 5.00\n{labels}\n##XYPOINTS= (XY..XY)\n{points}##END\n")


def test_shapes_just_over_100_per_cent_and_in_hertz(folder, caplog):
    write_system(**SPIN)
    same(slices_of(shape(folder, 100.003), "--peak 25000"), bb1(25000.75), 2e-5)
    assert not caplog.text
    same(slices_of(shape(folder, 25000)), bb1(25000), 2e-5)
    assert "it is not in per cent" in caplog.text
    same(as_advised(slices_of, shape(folder, 50, "##ORIGIN= SPINACH"), "--peak 100"), bb1(50), 2e-5)


def test_a_shapes_length_is_checked(folder, caplog):
    write_system(**SPIN)
    found = pulses(shape(folder, 100, "##$SHAPE_LENGTH=100"), f"{SYSTEM} --peak 25000")
    assert "100 µs is the duration, if times are in s." in found.account[1] and not caplog.text
    path = shape(folder, 100, "##$SHAPE_LENGTH= 250")
    same(slices_of(path, "--peak 1"), bb1(1), 2e-5)
    assert "SHAPE_LENGTH of 250 µs is not the duration 0.0001" in caplog.text
    write_system(**SPIN | {"duration": [1e-5, 1e-3]})
    same(as_advised(slices_of, path, "--duration 0.00025", "--peak 1"), bb1(1), 5e-5)


def test_the_other_sign_of_y_is_named(caplog):
    pulse, gate = np.array([[0.9, -1.3], [1.1, 0.2], [-0.4, -0.8]]), np.eye(2)
    for x, y in pulse:
        gate = expm(-1j * (x * X / 2 - y * Y / 2 + 0.4 * Z)) @ gate
    np.save("gate.npy", gate)
    write_system(drift="0.4*Z", duration=3, slices=3, target={"gate": {"file": "gate.npy"}})
    np.savetxt("a.txt", pulse, header="x y")
    pulses("a.txt", SYSTEM, simulate=True)
    assert "With y → −y (tools differ in that sign) it is 1." in caplog.text


def test_julias_format_is_named(folder):
    path = saved(folder, b"HDF5-based Julia Data Format, version 0.2.0".ljust(512, b"\0"), "a.jld2")
    with pytest.raises(InputError, match=r"Julia's own format.*export its numbers as CSV"):
        slices_of(path)
