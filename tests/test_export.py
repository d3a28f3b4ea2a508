"""`rimsweep export`: what it writes reads back with the fidelity that it prints."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import here
from readers import pulses, slices_of, write_system
from reference import ROOT

import rimsweep

DRIVE = {"drives": [{"controls": ["x", "y"], "max": 1}], "drift": "0.02*Z", "slices": 8}
FILTERED = DRIVE | {"duration": 6, "filter": {"kind": "rc", "bandwidth": 1, "padding": 0.5}}
TWO = {"controls": {"x1": "XI/2", "y1": "YI/2", "$$=": "IX/2", "y2": "IY/2"}, "target": "XX"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_system(**DRIVE)
    pd.DataFrame({"dt": [1, 0.5, 2.5], "x": [1, 0.2, 0.8], "y": [0, 0.3, 0]}).to_csv("a.csv")
    return tmp_path


def export(words, capsys):
    """What it says, and the last fidelity in that."""
    capsys.readouterr()
    assert here("export", *words.split()) == 0
    said = capsys.readouterr()
    return said.out + said.err, float(re.findall(r"fidelity (?:is )?(\d\.\d{10})", said.out)[-1])


def scored(files):
    return pulses(files, "--system system.yaml").fidelity.item()


@pytest.mark.parametrize("keys", [DRIVE | {"duration": [4, 9]}, FILTERED])
@pytest.mark.parametrize("kind", ["csv", "bruker"])
def test_a_search_set_goes_out_and_comes_back(keys, kind, capsys):
    write_system(**keys)
    words = "search --system system.yaml --algorithm rim-lbfgs --sigma-train 0.02 --budget 3000"
    assert here(*words.split(), "--out", "set.h5") == 0
    found = rimsweep.load_controllers("set.h5")
    said, fidelity = export(f"set.h5 --format {kind} --out out", capsys)
    assert "Controller 0, the one that its search ranked first among" in said
    assert "Wrote out: 8 slices that last" in said
    assert fidelity == pytest.approx(found.fidelity[0], abs=1e-7)
    again = rimsweep.load_controllers("out", system="system.yaml")
    np.testing.assert_allclose(again.best, found.best, atol=1e-11)
    for options in ("--controller 1", "--sample-time 0.25", "--sample-time 0.35"):
        said, fidelity = export(f"set.h5 --format {kind} --out out {options}", capsys)
        assert scored("out") == pytest.approx(fidelity, abs=1e-7)
        assert "Replaced out" in said
    assert "On a clock of 0.35, the fidelity is" in said
    assert ("squeezed to 17, with its area kept, and then rests for 0.05" in said) == (
        keys is FILTERED
    )


@pytest.mark.parametrize(("duration", "samples"), [([1, 9], 14), (4, 13)])
def test_the_clock_keeps_the_area(duration, samples, capsys):
    write_system(**DRIVE | {"duration": duration})
    said, _ = export("a.csv --system system.yaml --format csv --out out --sample-time 0.3", capsys)
    table = pd.read_csv("out")
    np.testing.assert_allclose(table.time[:samples], 0.3 * np.arange(samples))
    np.testing.assert_allclose(table.dt @ table[["x", "y"]], [3.1, 0.15])
    assert not table[["x", "y"]][samples:].to_numpy().any()
    assert ("on the clock, the pulse leaves the system's drives" in said) == (duration == 4)


def test_the_systems_parameters_can_be_set(capsys):
    write_system(parameters={"gain": 1}, controls={"x": "gain*X/2", "y": "gain*Y/2"})
    assert export("a.csv --system system.yaml --set gain=0 --format csv --out out", capsys)[1] == 0


def test_unequal_slices_and_samples_go_to_bruker(folder, capsys):
    said, fidelity = export("a.csv --system system.yaml --format bruker --out out", capsys)
    assert said.startswith("Controller 0 has the fidelity") and "8 slices that last 4." in said
    assert scored("out") == pytest.approx(fidelity, abs=1e-9)
    text = (folder / "out").read_text()
    assert "##NPOINTS= 8\n##XYPOINTS= (XY..XY)\n1.000000000000E+02, 0.000000000000E+00\n" in text
    assert "##$RIMSWEEP_PEAK= 1.0\n##$RIMSWEEP_DURATION= 4.0\n" in text
    np.save("samples.npy", [[[0, 0], [0.5, 0], [0, 0]], [[0, 0], [1, 0.1], [0, 0]]])
    words = "samples.npy --system system.yaml --duration 6 --times samples --format bruker"
    said, fidelity = export(f"{words} --out out", capsys)
    assert "Controller 1, the one of the highest noiseless fidelity among 2, has" in said
    assert scored("out") == pytest.approx(fidelity, abs=1e-9)


def test_several_drives_make_a_shape_each_and_are_scored_together(capsys):
    drives = [{"controls": ["x1", "y1"]}, {"controls": ["$$=", "y2"]}]
    write_system(**TWO, drives=drives, duration=3, drift="0.1*ZZ")
    np.save("two.npy", np.random.default_rng(0).uniform(0, 1, (11, 4)))
    words = "two.npy --system system.yaml --format bruker --out"
    assert here("export", *words.split(), "out") == 2
    assert "write a file for each, with --drive x1, --drive $$=" in capsys.readouterr().err
    export(f"{words} first --drive x1", capsys)
    said, fidelity = export(f"{words} second --drive y2", capsys)
    assert "the shape leaves out x1, y1" in said
    assert scored("first second") == pytest.approx(fidelity, abs=1e-9)
    shutil.copy("first", "copy")
    assert len(pulses("first copy", "--system system.yaml").points) == 2


@pytest.mark.parametrize("kind", ["csv", "bruker"])
@pytest.mark.parametrize(("tick", "samples"), [("0.22222222", 135), ("1/2.4", 72), ("0.7", 42)])
def test_it_writes_as_many_slices_as_it_says(kind, tick, samples, folder, capsys):
    write_system(duration=30, slices=2)
    (folder / "a.csv").write_text("x,y\n0.1,0\n0.1,0.02\n")
    said, _ = export(f"{A} --format {kind} --out out --sample-time {tick}", capsys)
    has_rest = tick == "0.7" and kind == "csv"
    rows = re.findall(r"(?m)^\d", (folder / "out").read_text())
    assert len(rows) == samples + has_rest
    assert f"Wrote out: {len(rows)} slices" in said
    assert ("The last of them is the rest." in said) == has_rest


def test_bruker_gives_the_fidelity_of_edges_that_moved(folder, capsys):
    pd.DataFrame({"dt": [1 + 4e-7, 2 - 4e-7], "x": [100, 0], "y": [0, 70]}).to_csv("a.csv")
    said, fidelity = export(f"{A} --format bruker --out out", capsys)
    assert "On equal slices, the fidelity is" in said
    assert scored("out") == pytest.approx(fidelity, abs=1e-9)


def test_bruker_drops_no_short_slice(folder, capsys):
    write_system(slices=4, duration=1)
    short = {"dt": [0.5 - 5e-8, 1e-7, 0.5 - 5e-8], "x": [0, np.pi * 1e7, 0], "y": 0}
    pd.DataFrame(short).to_csv("a.csv")
    assert here("export", *A.split(), "--format", "bruker", "--out", "out") == 2
    assert "give --sample-time" in capsys.readouterr().err and not (folder / "out").exists()
    export(f"{A} --format bruker --out out --sample-time 1/4", capsys)
    assert scored("out") == pytest.approx(1)


def test_a_peak_and_a_duration_may_be_expressions(capsys):
    words = "--system system.yaml --format csv --out out --peak 1/2 --duration 5*pi"
    export(f"{ROOT / 'tests/inputs/bb1.shape'} {words}", capsys)
    table = pd.read_csv("out")
    assert (table.dt.sum(), np.hypot(table.x, table.y).max()) == pytest.approx((5 * np.pi, 0.5))


NAMES = [
    *("1", "0", "0.5", "-1", "1e3", "2j", "5%", "nan", "NA", "inf", "None", "#N/A", "#x", "# x"),
    *("%x", "//x", "1 # a", "1 % a", "a;1", "a|1", "a,1", 'a"b', "=a", "'=a", "'a", "a b", "d_t"),
    *("t", "duration", "index", "mean", "phase", "x (MHz)", "a.b (Hz)", "maximum_rabi_rate", "Y"),
    *("system", "controls", "1 ± 2", "```", "σ"),
]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_of_a_control_comes_back(name, folder, caplog):
    for names, slices, kind in (
        ([name, "y"], 3, "csv"),
        (["2", "3", name], 1, "csv"),
        ([name], 2, "csv"),
        (["y", name], 3, "bruker"),
    ):
        write_system(controls=dict(zip(names, "XYZ", strict=False)), slices=slices, duration=1.5)
        amplitudes = np.random.default_rng(0).uniform(0.1, 1, (1, slices, len(names)))
        np.save("a.npy", amplitudes)
        words = f"a.npy --system system.yaml --format {kind} --out out"
        assert here("export", *words.split()) == 0
        caplog.clear()
        np.testing.assert_allclose(slices_of("out")[0], amplitudes[0], atol=1e-11)
        assert not caplog.text


A = "a.csv --system system.yaml"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("chain.h5 --format csv --out old", "export writes pulses; a chain's or a ring's"),
        ("a.csv --format csv --out old", "is no rimsweep set; give the --system"),
        (f"{A} --format csv --out a.csv", "could replace a set, a system or its input"),
        (f"{A} --format csv --out chain.h5", "could replace"),
        (f"{A} --format csv --out .", "is a folder"),
        (f"{A} --format csv --out old --controller 1", "has no controller 1; its own are 0"),
        (f"{A} --format csv --out old --drive x", "--drive is for --format bruker"),
        (f"{A} --format bruker --out old --drive w", "--drive names no control 'w'"),
        *(
            (
                f"{A} --format csv --out old --sample-time {x}",
                "must be from" if x in (5, 1e-9) else "above 0",
            )
            for x in (0, 5, "nan", 1e-9)
        ),
        ("odd.csv --system system.yaml --format bruker --out old", "give --sample-time"),
        (f"{A} --format csv --out old --sample-time 1/0", "above 0 such as 0.5 or 1/2.4"),
    ],
)
def test_one_line_and_nothing_lost(words, message, folder, capsys):
    shutil.copy(ROOT / "tests/formats/1/set.h5", "chain.h5")
    pd.DataFrame({"dt": [1, np.pi - 1], "x": 1, "y": 0}).to_csv("odd.csv")
    (folder / "old").write_text("kept")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert here("export", *words.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
