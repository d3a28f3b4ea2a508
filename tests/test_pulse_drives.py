"""A drive as labs keep it, and the warnings for a pulse that its instrument could not play."""

import re

import numpy as np
import pandas as pd
import pytest
from readers import ARRAY_WRITERS, as_advised, pulses, saved, slices_of, write_system

import rimsweep
from rimsweep import InputError

PULSE = np.random.default_rng(0).uniform(-1, 1, (11, 4))
FIRST, SECOND = PULSE[:, :2] @ [1, 1j], PULSE[:, 2:] @ [1, 1j]
SIZE, PHASE = np.abs(FIRST), np.angle(FIRST)
TWO = {
    "controls": {"x1": "XI/2", "y1": "YI/2", "x2": "IX/2", "y2": "IY/2"},
    "drives": [{"controls": ["x1", "y1"]}, {"controls": ["x2", "y2"]}],
    "target": "CNOT",
    "duration": 5.5,
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_system(duration=5.5)
    return tmp_path


def table(columns):
    pd.DataFrame(columns).to_csv("pulse.csv", index=False)
    return "pulse.csv"


def same(found, right=PULSE[:, :2]):
    np.testing.assert_allclose(found[0], right, atol=1e-10)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"dt": 0.5, "I": FIRST.real, "Q": FIRST.imag}, ""),
        ({"Quadrature": FIRST.imag, "In-phase": FIRST.real}, ""),
        ({"p(t)": FIRST.real, "q(t)": FIRST.imag}, ""),
        ({"rabi_frequency": SIZE, "azimuthal_angle": PHASE}, ""),
        ({"Re(u)": FIRST.real, "Im(u)": FIRST.imag}, ""),
        ({"omega_im": FIRST.imag, "omega_re": FIRST.real}, ""),
        ({"dt": 0.5, "amplitude": SIZE, "phase": PHASE}, ""),
        ({"phi (deg)": np.degrees(PHASE), "Omega": SIZE}, ""),
        ({"amp": SIZE, "phase_rad": PHASE + 4 * np.pi}, ""),
        ({"amp": SIZE, "phase": np.degrees(PHASE)}, "--degrees"),
        ({"foo": SIZE, "bar": PHASE, "x": PHASE}, "--columns foo=amplitude,bar=phase"),
        ({"dt": 0.5, "drive": FIRST}, ""),
        ({"x": FIRST}, ""),
        ({"x": FIRST.real, "y": FIRST.imag, "overlap": SECOND}, ""),
        ({"anything": FIRST}, ""),
    ],
)
def test_one_drive_in_a_table_or_in_arrays(columns, options, caplog):
    same(slices_of(table(columns), options))
    np.savez("pulse.npz", **columns)
    same(slices_of("pulse.npz", options))
    assert not caplog.text


def test_complex_and_fortran_numbers_as_they_are_written(folder):
    np.savetxt("bare.txt", FIRST)
    np.savetxt("timed.txt", np.c_[np.arange(11) / 2, FIRST])
    np.savetxt("real.txt", PULSE[:, :2] + 0j)
    np.save("timed.npy", np.c_[np.arange(11) / 2, FIRST])
    matlab = "".join(f"{x:.12f} {'+-'[int(y < 0)]} {abs(y):.12f}i,0.5\n" for x, y in PULSE[:, :2])
    fortran = "".join(f"{x:.12E} {y:.12E}\n" for x, y in PULSE[:, :2]).replace("E", "D")
    across = pd.DataFrame({"amplitude": SIZE, "phase": PHASE}).T.to_csv(header=False)
    texts = {"a.csv": "u,dt\n" + matlab, "f.txt": fortran, "across.csv": across}
    for name, unit in {"julia.txt": "im", "wolfram.txt": "*I", "matlab.txt": "i"}.items():
        texts[name] = matlab.replace("i,0.5", unit)
    for path in ("bare.txt", "timed.txt", "real.txt", "timed.npy", *texts):
        same(slices_of(saved(folder, texts[path], path) if path in texts else path))


@pytest.mark.parametrize("name", ARRAY_WRITERS)
def test_complex_arrays(name, folder):
    for array in (FIRST, FIRST[:, None], [FIRST, SECOND], np.array([FIRST, SECOND])[..., None]):
        ARRAY_WRITERS[name](folder / name, {"u": np.array(array), "gate": np.eye(2) * 1j})
        same(slices_of(name))
    write_system(**TWO)
    for array in (np.c_[FIRST, SECOND], np.array([np.c_[FIRST, SECOND]] * 3)):
        ARRAY_WRITERS[name](folder / name, {"u": array})
        same(slices_of(name), PULSE)


def test_fortran_drops_the_letter_of_a_long_exponent(folder):
    path = saved(folder, "2.d0 0.25-100 .5D+00\n3.5D0 1D-1 -0.1+001\n")
    assert slices_of(path, "--columns dt,x,y")[0].tolist() == [[0.25e-100, 0.5], [0.1, -1]]


def test_a_row_of_units_for_the_first_column_alone(folder, caplog):
    rows = "".join(f"0.5,{value}\n" for value in FIRST)
    same(slices_of(saved(folder, f"dt,drive\nns,\n{rows}")))
    assert "the units of 'dt (ns)' are not converted" in caplog.text


def test_a_gate_beside_a_pulse_is_no_drive():
    np.savez("a.npz", best=PULSE[:, :2], U_re=np.eye(2), U_im=np.eye(2), U=1j * np.eye(2))
    same(slices_of("a.npz"))


@pytest.mark.parametrize(
    "columns",
    [
        {"I2": SECOND.real, "Q2": SECOND.imag, "I1": FIRST.real, "Q1": FIRST.imag},
        {"q1_amp": SIZE, "q1_phase": PHASE, "q2_I": SECOND.real, "q2_Q": SECOND.imag},
        {"drive_2": SECOND, "x1": FIRST},
        {"x2": SECOND.real, "y2": SECOND.imag, "amplitude": SIZE, "phase": PHASE},
    ],
)
def test_several_drives_by_their_names(columns):
    write_system(**TWO)
    np.savez("pulse.npz", **columns)
    for path in (table(columns), "pulse.npz"):
        same(slices_of(path), PULSE)


def test_questions_about_drives_name_their_answer():
    same(as_advised(slices_of, table({"a": SIZE, "phase": np.degrees(PHASE)}), "--degrees"))
    same(as_advised(slices_of, table({"a": SIZE, "phase": PHASE + 4 * np.pi}), "--no-degrees"))
    same(as_advised(slices_of, table({"r": SIZE, "w": PHASE}), "--columns r=amplitude,w=phase"))
    advice = "--columns theta=phase,r=amplitude"
    same(as_advised(slices_of, table({"theta": PHASE, "r": SIZE}), advice))
    advice = "--columns w=amplitude,phase=phase"
    same(as_advised(slices_of, table({"w": SIZE, "phase": PHASE}), advice, "--columns w=amplitude"))
    write_system(**TWO)
    path = table({"amp0": SIZE, "phase0": PHASE, "I1": SECOND.real, "Q1": SECOND.imag})
    advice = "--columns amp0=amplitude:x1,phase0=phase:x1,I1=x2,Q1=y2"
    same(as_advised(slices_of, path, advice), PULSE)
    np.savetxt("bare.txt", np.c_[SECOND.real, SECOND.imag, PHASE, SIZE])
    same(slices_of("bare.txt", "--columns x2,y2,phase:y1,amplitude:x1"), PULSE)


def test_a_phase_alone_has_the_drives_fixed_amplitude():
    with pytest.raises(InputError, match="no amplitude"):
        slices_of(table({"phase": PHASE}), "--columns phase")
    write_system(duration=5.5, drives=[{"controls": ["y", "x"], "amplitude": 2}])
    same(slices_of("pulse.csv"), 2 * np.c_[np.sin(PHASE), np.cos(PHASE)])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"x": FIRST, "y": PHASE}, "", "the number is complex"),
        ({"dt": FIRST, "x": SIZE, "y": PHASE}, "", "the number is complex"),
        ({"u": FIRST, "v": SECOND}, "", "has 2 drives, complex or in pairs"),
        ({"u": FIRST, "v": SIZE}, "--columns drive,amplitude", "twice"),
        ({"u": SIZE, "v": SIZE, "w": SIZE}, "", "NAME=x,NAME=dt,NAME=skip"),
    ],
)
def test_refusals(columns, options, message):
    with pytest.raises(InputError, match=message):
        slices_of(table(columns), options)


def test_limits_get_a_warning_and_no_refusal(caplog):
    def warned(pulse, lengths=0.5, **keys):
        caplog.clear()
        write_system(**keys)
        names = list(keys.get("controls", "xy"))
        slices_of(table(pd.DataFrame(pulse, columns=names).assign(dt=lengths)))
        return caplog.text

    drive, circle = {"controls": ["x", "y"]}, np.c_[np.cos(PHASE), np.sin(PHASE)]
    assert not warned(circle, drives=[drive | {"max": 1}])
    assert "|x + i·y| reaches 1.1, for a max of 1" in warned(
        1.1 * circle, drives=[drive | {"max": 1}]
    )
    fixed = [drive | {"amplitude": 1}]
    assert "reaches 0.9, for a fixed amplitude of 1" in warned(0.9 * circle, drives=fixed)
    assert not warned(circle[:3], [1, 2, 3], drives=fixed)
    pd.DataFrame({"phase": PHASE, "dt": 0.5}).to_csv("longer.csv", index=False)
    pulses("pulse.csv longer.csv", "--system system.yaml")
    assert not caplog.text
    some = TWO | {"drives": [{"controls": ["x1", "y1"], "max": 9}]}
    said = warned(PULSE * [3, 3, 1, 3], **some, bounds={"x2": [-1, 1], "y2": [-2, 2]})
    assert re.search(r"bounds: 'y2' reaches \S+ for \[-2, 2\]\.", said)
    sines = {"basis": "sine", "terms": 3}
    smooth = np.sin(np.outer(np.arange(0.5, 40) / 40, [np.pi, 3 * np.pi]))
    assert not warned(smooth, shape=sines)
    assert "shape: 3 sine terms miss it by" in warned(PULSE[:, :2], shape=sines)


@pytest.mark.parametrize("basis", ["sine", "spline"])
@pytest.mark.parametrize("limit", ["max", "amplitude"])
def test_the_pulses_of_a_search_get_no_warning(basis, limit, caplog):
    drives, shape = [{"controls": ["x", "y"], limit: 1}], {"basis": basis, "terms": 5}
    write_system(drives=drives, shape=shape, duration=6, slices=30)
    np.save("found.npy", rimsweep.optimise("system.yaml", algorithm="lbfgs", budget=300).amplitudes)
    slices_of("found.npy")
    assert not caplog.text
