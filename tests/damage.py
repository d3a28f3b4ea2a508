"""Good files of every format, seeded damage to them, and what a reader may make of that."""

import io
import json
import random
import re
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from qctrlopencontrols import DrivenControl
from readers import ARRAY_WRITERS, measured, pulses, scored
from reference import ROOT
from scipy.io import savemat
from scipy.sparse import csc_array

from rimsweep import InputError
from rimsweep._files.curves import read_curve
from rimsweep._intake.formats.bruker import shape_text
from rimsweep._storage import checkpoint
from rimsweep._storage.controllers import read_set, write_set
from rimsweep._storage.samples import raw_blocks, read_scored

FORMATS = ROOT / "tests" / "formats"
QUBIT = ROOT / "tests" / "inputs" / "qubit.yaml"
EXAMPLE = pd.read_csv(ROOT / "examples/controllers.csv")
SAMPLES = np.random.default_rng(0).uniform(0.9, 1, (2, 3, 4)).round(6)
PULSE = np.random.default_rng(1).uniform(-1, 1, (11, 2)).round(6)
DRIVE, EDGES = PULSE @ [1, 1j], np.arange(12) ** 1.5 / 8

WORDS = ["x?", "", "nan", "inf", "#REF!", '"', "\0", "é", "1e999", "--", "1.2.3", "9" * 5000]
"""None of these is a number that a double holds."""
ANYTHING = [*WORDS, "0", "-1", "1e300", "5%", "1e-320", "#", ",", ";", "\n", " ", "[", "]", "{}"]
ANYTHING += ["null", "true", "[]", '"a"', "mean", "count", "time", "sigma", "fidelity", "²", "1±1"]


class Good(NamedTuple):
    """`read` gives all the numbers. A `checked` file has a checksum on each of them."""

    path: Path
    read: Callable
    checked: bool


def _samples(options=""):
    def read(path):
        sets = measured(path, options)
        return np.concatenate([v for s in sets for own in s.samples.values() for v in own.values()])

    return read


def _controllers(path):
    return np.concatenate([found.points.ravel() for found in scored(path)])


def _pulse(path):
    return pulses(path, f"--system {QUBIT} --duration 5.5").points.ravel()


def _amplitudes(options=""):
    def read(path):
        found = pulses(path, f"--system {QUBIT} {options}")
        return found.point.problem.split(found.points)[0].ravel()

    return read


def _curve(path):
    return np.ravel(read_curve(path))


def _stored_set(path):
    return np.concatenate([each.ravel() for each in vars(read_set(path).controllers).values()])


def _stored_samples(path):
    measures = read_scored(path).measures
    raw = [block.ravel() for _, _, block in raw_blocks(path)]
    return np.concatenate([*raw, measures["rim"].ravel(), measures["worst"].ravel()])


def _checkpoint(path):
    if (state := checkpoint.load(path, "{}", {"points", "calls"})) is None:
        raise InputError(f"{path} is set aside")
    return np.frombuffer(
        b"".join(np.asarray(state[name]).tobytes() for name in sorted(state)), "u1"
    )


def good_files(folder):
    found = {}

    def add(name, read, write, checked=False):
        write(folder / name)
        found[name] = Good(folder / name, read, checked)

    index = pd.MultiIndex.from_product([["A", "B"], [0, 0.05, 0.1]], names=["controller", "sigma"])
    wide = pd.DataFrame(SAMPLES.reshape(6, 4), index).add_prefix("shot_")
    long = wide.stack().rename("fidelity").reset_index().drop(columns="level_2")
    pulse = pd.DataFrame(PULSE, columns=["x", "y"]).assign(time=np.arange(11) / 2)
    polar = pd.DataFrame({"dt": np.diff(EDGES), "amp": PULSE[:, 0], "phase": PULSE[:, 1]})
    frames = {
        "set": (EXAMPLE, _controllers),
        "wide": (wide.reset_index(), _samples()),
        "long": (long, _samples()),
        "histogram": (long.assign(count=np.arange(24) % 5 + 1), _samples()),
        "pulse": (pulse, _pulse),
        "edges": (pulse[["x", "y"]].assign(t_start=EDGES[:-1], t_end=EDGES[1:]), _amplitudes()),
        "polar": (polar, _amplitudes()),
        "curve": (pulse[["time", "x"]], _curve),
    }
    for name, (frame, read) in frames.items():
        add(f"{name}.csv", read, lambda p, f=frame: f.to_csv(p, index=False))
        add(f"{name}.txt", read, lambda p, f=frame: p.write_text(f.to_string()))
        add(f"{name}.xlsx", read, lambda p, f=frame: f.to_excel(p, index=False), checked=True)
    biases, times = EXAMPLE.to_numpy()[:, :5], EXAMPLE.to_numpy()[:, 5]
    arrays = {
        "set": ({"biases": biases, "time": times}, _controllers),
        "samples": ({"fidelity": SAMPLES, "names": ["A", "B"]}, _samples("--sigma 0,0.05,0.1")),
        "pulse": ({"u": PULSE, "dt": 0.5}, _pulse),
        "curve": ({"curve": np.c_[EDGES[1:], PULSE[:, 0]]}, _curve),
    }
    for name, (variables, read) in arrays.items():
        for ending, write in ARRAY_WRITERS.items():
            is_checked = ending != "v73.mat"
            add(f"{name}-{ending}", read, lambda p, v=variables, w=write: w(p, v), is_checked)
        add(f"{name}-struct.mat", read, lambda p, v=variables: savemat(p, {"run": v}))
        bare = EXAMPLE.to_numpy() if name == "set" else next(iter(variables.values()))
        add(f"{name}.npy", read, lambda p, array=bare: np.save(p, array))
    drive = pd.DataFrame({"dt": np.diff(EDGES), "drive": DRIVE})
    add("complex.csv", _amplitudes(), lambda p: drive.to_csv(p, index=False))
    add("complex.npz", _amplitudes(), lambda p: np.savez(p, u=DRIVE, t=EDGES), checked=True)
    sampled = _amplitudes("--times samples")
    add("sampled.npz", sampled, lambda p: np.savez(p, u=PULSE, t=EDGES[1:]), checked=True)
    segments = DrivenControl(np.diff(EDGES), np.abs(DRIVE), np.angle(DRIVE), name="a")
    add("open.csv", _amplitudes(), segments.export_to_file)
    add("open.json", _amplitudes(), lambda p: segments.export_to_file(p, file_type="JSON"))
    shape = shape_text("a", PULSE, {"DURATION": 5.5, "CONTROLS": ["x", "y"]})
    add("bruker.txt", _amplitudes(), lambda p: p.write_text(shape))
    whole = np.c_[[[1, 1, 5.5, 11, 1e-3]] * 2, [PULSE.ravel(), -PULSE.ravel()]]
    add("rows.csv", _amplitudes(), lambda p: np.savetxt(p, whole, "%.9g", ","))
    add("sparse.mat", _pulse, lambda p: savemat(p, {"u": csc_array(PULSE)}))
    add("v4.mat", _pulse, lambda p: savemat(p, {"u": csc_array(PULSE), "dt": 0.5}, format="4"))
    rows = np.c_[biases, times].tolist()
    sets = {"ppo": {"0.0": {"controller": rows}, "0.1": {"1000": rows[:2], "2000": rows}}}
    add("set.json", _controllers, lambda p: p.write_text(json.dumps(sets)))
    levels = json.dumps({"ppo": SAMPLES.tolist()})
    add("samples.json", _samples("--sigma 0,0.1"), lambda p: p.write_text(levels))
    for version in "12":
        for name, read in (("set.h5", _stored_set), ("samples.h5", _stored_samples)):
            stored = FORMATS / version / name
            add(f"{version}-{name}", read, lambda p, s=stored: shutil.copy(s, p))
        stored = read_set(FORMATS / version / "set.h5")
        add(f"{version}-new.h5", _stored_set, lambda p, s=stored: write_set(p, s), checked=True)
    state = {"points": biases, "calls": np.array(128)}
    add("checkpoint.npz", _checkpoint, lambda p: checkpoint.save(p, "{}", state), checked=True)
    return found


def _in_bytes(data, rng):
    at, length = rng.randrange(len(data)), rng.choice([1, 1, 4, 8, 64])
    return rng.choice(
        [
            data[:at],
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + rng.randbytes(length) + data[at + length :],
            data[:at] + rng.choice([b"\0", b"\xff"]) * length + data[at + length :],
            data[:at] + data[at + length :],
            data[:at] + data[max(at - length, 0) :],
        ]
    )


def _in_cells(data, rng, cells):
    """One word or number becomes something else, or a line is lost or comes twice."""
    lines = data.decode(errors="replace").split("\n")
    at = rng.randrange(len(lines))
    words = list(re.finditer(r"-?\b\d[\d.e-]*" if cells is WORDS else r"[\w.-]+", lines[at]))
    if not words or (len(lines) > 1 and rng.random() < 0.2):
        lines[at : at + 1] = rng.choice([[], [lines[at]] * 2])
    else:
        word = rng.choice(words)
        lines[at] = lines[at][: word.start()] + rng.choice(cells) + lines[at][word.end() :]
    return "\n".join(lines).encode()


def _in_a_part(data, rng):
    """Inside an archive, whose checksums are then right again."""
    with zipfile.ZipFile(io.BytesIO(data)) as whole:
        parts = {name: whole.read(name) for name in whole.namelist()}
    name = rng.choice([name for name in parts if name.endswith(("sheet1.xml", "book.xml", "npy"))])
    is_text = name.endswith(".xml") and rng.random() < 0.8
    parts[name] = _in_cells(parts[name], rng, ANYTHING) if is_text else _in_bytes(parts[name], rng)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def damaged(good, seed):
    """The bytes, and whether the damage can be told: other damage makes a file of other numbers."""
    rng, data = random.Random(seed), good.path.read_bytes()
    if good.path.suffix in (".csv", ".txt", ".json") and seed % 3:
        if seed % 3 == 1:
            return _in_cells(data, rng, WORDS), True
        for _ in range(rng.randint(1, 4)):
            data = _in_cells(data, rng, ANYTHING)
        return data, False
    if data.startswith(b"PK") and seed % 2:
        return _in_a_part(data, rng), False
    return _in_bytes(data, rng), good.checked


def check(good, right, seed, folder):
    """The damaged file gives none but the right numbers, or else one short error."""
    data, can_be_told = damaged(good, seed)
    (path := folder / f"damaged{good.path.suffix}").write_bytes(data)
    try:
        found = good.read(path)
    except InputError as error:
        said = str(error).replace(str(path), "")
        assert said.isprintable() and len(said) < 1000, (seed, said)
        return False
    if can_be_told and good.checked:
        assert np.array_equal(found, right, equal_nan=True), seed
    elif can_be_told:
        assert np.isin(found, right).all(), seed
    return True
