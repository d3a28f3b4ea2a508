"""Other tools' files: Open Controls' as the package writes them, Bruker's, and a pulse to a row."""

import json

import numpy as np
import pandas as pd
import pytest
import qctrlopencontrols as oc
from commands import here
from readers import as_advised, pulses, saved, slices_of, write_system
from reference import PUBLISHED, ROOT, needs_published
from scipy.io import loadmat
from scipy.linalg import expm

import rimsweep
from rimsweep import InputError

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
TURN = {"rabi_rotation": np.pi, "maximum_rabi_rate": 2.0, "name": "turn"}
DETUNED = oc.DrivenControl([1, 0.5, 2], [1, 3, 0.5], [0.3, 2, -1], [0.7, 0, -1.1], "detuned")
PULSES = np.random.default_rng(0).uniform(-1, 1, (3, 11, 2))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_system()
    return tmp_path


INPUTS = ROOT / "tests" / "inputs"


@pytest.mark.parametrize(
    ("name", "options", "duration"),
    [
        *((f"{name}.csv", {}, np.pi) for name in ("polar", "iq", "complex", "start-end")),
        ("fortran.txt", {"columns": "dt,x,y"}, np.pi),
        ("segments.csv", {"columns": "duration=dt"}, np.pi),
        ("grid.csv", {"times": "samples"}, 4),
        ("corpse.csv", {}, 13 * np.pi / 6),
        ("corpse.json", {}, 13 * np.pi / 6),
        ("bb1.shape", {"duration": 15.70796327, "peak": 1}, 5 * np.pi),
    ],
)
def test_exact_x_gates_load_and_start_a_search(name, options, duration, caplog, capsys):
    path, system = INPUTS / name, INPUTS / "qubit.yaml"
    found = rimsweep.load_controllers(path, system=system, **options)
    assert (found.fidelity[0], found.time[0]) == pytest.approx((1, duration), abs=1e-8)
    assert not caplog.text
    flags = [f"--{flag}={value}" for flag, value in options.items()]
    search = "--algorithm", "lbfgs", "--budget", 100, "--out", "set.h5"
    assert here("search", "--system", system, "--start", path, *flags, *search) == 0
    assert "Read 1 pulse of" in capsys.readouterr().err
    assert rimsweep.load_controllers("set.h5").fidelity[0] == pytest.approx(1)


def exported(control, kind="CSV", coordinates="cylindrical"):
    control.export_to_file(f"pulse.{kind}", file_type=kind, coordinates=coordinates)
    return f"pulse.{kind}"


@pytest.mark.parametrize("kind", ["CSV", "JSON"])
@pytest.mark.parametrize("coordinates", ["cylindrical", "cartesian"])
def test_open_controls_composite_pulses_are_x_gates(kind, coordinates, caplog):
    for new in (oc.new_primitive_control, oc.new_bb1_control, oc.new_corpse_in_sk1_control):
        path = exported(control := new(**TURN), kind, coordinates)
        np.testing.assert_allclose(slices_of(path)[1], control.durations)
        assert pulses(path, "--system system.yaml").fidelity[0] == pytest.approx(1, abs=1e-12)
    assert not caplog.text


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"controls": {"x": "X/2", "y": "Y/2", "z": "Z/2"}}, {}),
        ({"controls": {"n": "(I - Z)/2", "b": "-Y", "a": "pi*X"}}, {}),
        ({"controls": {"x": "X", "y": "Y", "z": "Z", "w": "Z"}}, {"columns": "x,y,w"}),
        (
            {"controls": {"a": "XI", "x": "IX", "y": "IY/2", "z": "IZ"}, "target": "IX"},
            {"columns": "x,y,z"},
        ),
    ],
)
@pytest.mark.parametrize("kind", ["CSV", "JSON"])
def test_open_controls_hamiltonian_whatever_the_operators(keys, options, kind):
    write_system(**keys)
    right = np.eye(2)
    for length, *field in zip(
        DETUNED.durations, DETUNED.amplitude_x, DETUNED.amplitude_y, DETUNED.detunings, strict=True
    ):
        right = expm(-0.5j * length * np.tensordot(field, PAULI, 1)) @ right
    found = rimsweep.load_controllers(exported(DETUNED, kind), system="system.yaml", **options)
    gate = found.system.propagator(found.best)[:2, :2]
    assert abs(np.trace(right.conj().T @ gate)) == pytest.approx(2, abs=1e-12)


def test_open_controls_on_a_transmon():
    controls = {"x": "q.a + q.adag", "y": "1j*(q.adag - q.a)", "shift": "q.n"}
    write_system(subsystems={"q": 3}, controls=controls, target={"from": 0, "to": 1})
    right = np.c_[DETUNED.amplitude_x / 2, DETUNED.amplitude_y / 2, -DETUNED.detunings]
    np.testing.assert_allclose(slices_of(exported(DETUNED))[0], right, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "has a detuning, on Z, which the controls x, y cannot play"),
        ({"controls": {"x": "X", "z": "Z"}}, "a drive on Y"),
        ({"controls": {"x": "X", "y": "Y", "z": "Z", "w": "Z"}}, "in several ways"),
        ({"controls": {"x": "XI", "y": "YI", "j": "ZZ"}, "target": "XI"}, "list in --columns"),
    ],
)
def test_open_controls_needs_controls_that_play_it(keys, message):
    write_system(**keys)
    with pytest.raises(InputError, match=message):
        slices_of(exported(DETUNED))


def test_json_that_is_not_whole(folder):
    content = json.loads((folder / exported(DETUNED, "JSON")).read_text())
    for broken, message in (
        ({"a": [1]}, "not Open Controls'"),
        ({"maximum_rabi_rate": 1}, "not whole"),
        (content | {"duration": [1]}, "equally long lists"),
        (content | {"detuning": [0, None, 0]}, "a value is missing"),
    ):
        with pytest.raises(InputError, match=message):
            slices_of(saved(folder, json.dumps(broken), "a.json"))


SKEW = np.degrees(np.arccos(-1 / 4))
BB1 = "".join(f"1.000000E02, {phase:.6E}\n" for phase in (SKEW, 3 * SKEW, 3 * SKEW, SKEW, 0))
SHAPE = f"""##TITLE= bb1
##JCAMP-DX= 5.00 $$ Bruker JCAMP library
##$SHAPE_PARAMETERS= Type: composite;
 5, 180
##NPOINTS= 5
##XYPOINTS= (XY..XY)
{BB1}##END=
"""
TIMED = f"--duration {5 * np.pi}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bruker_shape(encoding, folder, caplog):
    path = saved(folder, SHAPE.replace("\n", "\r\n").encode(encoding), "bb1")
    assert pulses(path, f"--system system.yaml {TIMED} --peak 1").fidelity == pytest.approx(1)
    for options, message in ((TIMED, "give --peak"), ("--peak 1", "give --duration")):
        with pytest.raises(InputError, match=message):
            slices_of(path, options)
    write_system(drives=[{"controls": ["x", "y"], "max": 2}], duration="2.5*pi")
    amplitudes = slices_of(path)[0]
    np.testing.assert_allclose(amplitudes[0], [-0.5, 3.75**0.5], rtol=1e-5)
    assert not caplog.text


def test_a_bruker_shape_among_several_drives(folder):
    controls = {"x1": "XI/2", "y1": "YI/2", "x2": "IX/2", "y2": "IY/2"}
    drives = [{"controls": list(controls)[at : at + 2], "max": 1} for at in (0, 2)]
    write_system(controls=controls, drives=drives, target="IX", duration="5*pi")
    assert not as_advised(slices_of, saved(folder, SHAPE), "--columns x1,y1")[0][:, 2:].any()
    assert pulses("file.csv", "--system system.yaml --columns x2,y2").fidelity == pytest.approx(1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NPOINTS= 5", "NPOINTS= 6", "5 points and ##NPOINTS= 6"),
        ("##END=", "", "no ##END"),
        ("XYPOINTS", "XYDATA", "no ##XYPOINTS"),
        ("##END=", SHAPE, "several shapes"),
        ("E02, 0", "E02 x 0", "row 11"),
        ("1.000000E02", "200", "an amplitude of 200%"),
        ("##NPOINTS", "##$RIMSWEEP_PEAK= high\n##NPOINTS", "its peak 'high'"),
    ],
)
def test_a_bruker_shape_that_is_not_whole(old, new, message, folder):
    with pytest.raises(InputError, match=message):
        slices_of(saved(folder, SHAPE.replace(old, new)), f"{TIMED} --peak 1")


def whole(files, options=""):
    found = pulses(files, f"--system system.yaml {options}")
    amplitudes, durations = found.point.problem.split(found.points)
    np.testing.assert_allclose(amplitudes, PULSES)
    assert durations == pytest.approx([4, 5, 6])
    return found


@pytest.mark.parametrize("slices", [11, 20])
def test_a_pulse_to_a_row(slices):
    write_system(slices=slices)
    flat, durations = PULSES.reshape(3, -1), [4, 5, 6]
    np.savetxt(
        "paper.csv",
        np.c_[[1] * 3, [2] * 3, durations, [11] * 3, [0] * 3, flat, flat],
        delimiter=",",
    )
    whole("paper.csv")
    frame = pd.DataFrame(flat).add_prefix("u")
    frame.assign(label=["a1", "a2", "=a3"], duration=durations).to_csv("named.csv", index=False)
    assert whole("named.csv", "--axes pulse,slice,control").names == ["a1", "a2", "=a3"]
    np.save("turned.npy", np.c_[durations, PULSES.transpose(0, 2, 1).reshape(3, -1)])
    whole("turned.npy", "--columns duration,controls --axes pulse,control,slice")


def test_columns_place_a_pulse_in_its_row():
    np.savetxt("rows.txt", np.c_[[4, 5, 6], PULSES.reshape(3, -1), np.ones((3, 4))])
    as_advised(whole, "rows.txt", "--columns duration,controls,skip")
    write_system(slices=20)
    np.savetxt("fewer.txt", np.c_[[4, 5, 6], PULSES.reshape(3, -1)])
    as_advised(whole, "fewer.txt", "--axes pulse,slice,control", "--columns duration,controls")
    write_system()
    with pytest.raises(InputError, match="but not dt"):
        whole("rows.txt", "--columns dt,controls,skip")


@needs_published
@pytest.mark.parametrize("name", ["problem1_tf4_K40", "problem9_tf15_K32"])
def test_the_published_pulses_have_their_published_errors(name):
    path, file = PUBLISHED / "pulses" / f"{name}.csv", f"{PUBLISHED}/pulses/{name[:8]}.mat"
    count = len(loadmat(file, simplify_cells=True)["problem"]["H"])
    drift, *controls = ({"file": file, "key": f"problem.H_{n + 1}"} for n in range(count))
    target = {"gate": {"file": file, "key": "problem.UT"}, "fidelity": "trace"}
    write_system(drift=drift, controls=controls, target=target)
    found = rimsweep.load_controllers(path, system="system.yaml")
    np.testing.assert_allclose(
        1 - found.fidelity, np.loadtxt(path, delimiter=",")[:, 4], atol=1e-10
    )
