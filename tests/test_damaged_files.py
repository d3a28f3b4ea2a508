"""Damaged files give the right numbers or one short error, and monstrous ones a quick refusal."""

import io
import json
import resource
import struct
import sys
import zipfile
import zlib
from pathlib import Path

import damage
import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io.matlab
from commands import execute
from readers import save_mat73, saved
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from rimsweep import InputError
from rimsweep._files import matlab5
from rimsweep._storage.samples import raw_blocks


@pytest.fixture(scope="module")
def good_files(tmp_path_factory):
    return damage.good_files(tmp_path_factory.mktemp("good"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "ending", [".csv", ".txt", ".xlsx", ".json", ".npy", ".npz", ".mat", ".h5"]
)
def test_damage_gives_the_right_numbers_or_one_short_error(ending, good_files, tmp_path):
    outcomes = set()
    for good in (good for name, good in good_files.items() if name.endswith(ending)):
        right = good.read(good.path)
        outcomes |= {damage.check(good, right, seed, tmp_path) for seed in range(24)}
    assert outcomes == {True, False}


def test_stored_samples_are_checked_against_their_rims(good_files, tmp_path):
    path = saved(tmp_path, good_files["2-samples.h5"].path.read_bytes(), "samples.h5")
    with h5py.File(path, "r+") as file:
        file["fidelities"][0, 1, 0] = 0.5
    with pytest.raises(InputError, match="do not give its RIMs"):
        list(raw_blocks(path))


@pytest.mark.filterwarnings("ignore")
def test_the_frame_of_every_file_that_matlab_wrote_passes():
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*.mat"))
    if not paths:
        pytest.skip("SciPy is installed without its test data")
    for path in (path for path in paths if scipy.io.matlab.matfile_version(path)[0] == 1):
        assert loadmat(path)
        matlab5.check(path)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, *parts):
    head = element(6, struct.pack("<II", kind, 0)), element(5, struct.pack("<ii", *shape))
    return element(14, b"".join([*head, element(1, b"x"), *parts]))


def mat5(content):
    packed = zlib.compress(content, 1)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


def nested(depth):
    inner = matrix(6, (1, 1), element(9, bytes(8)))
    for _ in range(depth):
        inner = matrix(1, (1, 1), inner)
    return mat5(inner)


def npy_header(shape, kind="<f8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(old, new):
    book = openpyxl.Workbook()
    book.active.append([0.9])
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return zipped({n: archive.read(n).replace(old, new) for n in archive.namelist()})


def changed_hdf5(change):
    def write(path):
        if path.suffix == ".h5":
            path.write_bytes((damage.FORMATS / "1" / "set.h5").read_bytes())
        else:
            save_mat73(path, {"time": 1.0})
        with h5py.File(path, "r+") as file:
            del file["time"]
            change(file)

    return write


def deep_groups(file):
    file.create_group("/".join("a" * 50))


def doubling_cells(file):
    inner = file.create_dataset("#refs#/leaf", data=[[1.0]])
    for level in range(30):
        inner = file.create_dataset(f"#refs#/{level}", data=[inner.ref] * 2, dtype=h5py.ref_dtype)
    file["x"] = inner


def huge_dataset(file):
    file.create_dataset("time", (10**6, 10**6), "f8", chunks=(10, 10))


def link(target):
    return changed_hdf5(lambda file: file.update(time=target or file["/"]))


def zeroed(signature, offset):
    """Eight bytes of a stored set, so far after the first structure of that kind."""
    data = (damage.FORMATS / "1" / "set.h5").read_bytes()
    at = data.index(signature) + offset
    return lambda: data[:at] + bytes(8) + data[at + 8 :]


END, LONG = b"</sheetData>", 120_000
FAR_ROW = b'<row r="999999999"><c r="XFD999999999"><v>1</v></c></row>' + END
MONSTERS = {
    "deep.json": (lambda: '{"a":' + "[" * 10**5, "nested over the limit of 32"),
    "digits.json": (lambda: '{"a":' + "9" * 10**5 + "}", "not valid JSON"),
    "nulls.json": (lambda: json.dumps({"a": [[None] * 10**5 + [[1] * 10**5]]}), "over the limit"),
    "deep.mat": (lambda: nested(5000), "nested over the limit of 32"),
    "cells.mat": (lambda: mat5(matrix(1, (10**5, 10**4))), "cells and fields, over the limit"),
    "shape.mat": (lambda: mat5(matrix(6, (10**5, 10**5), element(9, b""))), "unpacks to over"),
    "type.mat": (lambda: mat5(matrix(6, (1, 1), element(11, bytes(8)))), "damaged"),
    "complex.mat": (lambda: mat5(matrix(0x806, (1, 1), element(9, bytes(8)))), "damaged"),
    "sparse.mat": (lambda p: savemat(p, {"x": csc_array((10**9, 100))}), "unpacks to over"),
    "deep73.mat": (changed_hdf5(deep_groups), "nested over the limit of 32"),
    "loop73.mat": (link(None), "inside itself"),
    "doubling73.mat": (changed_hdf5(doubling_cells), "in two places"),
    "shape73.mat": (changed_hdf5(huge_dataset), "unpacks to over"),
    "shape.h5": (changed_hdf5(huge_dataset), "unpacks to over"),
    "loop.h5": (link(h5py.SoftLink("/time")), "damaged"),
    "heap.h5": (zeroed(b"GCOL", 16), "heap of texts is broken"),
    "chunk size.h5": (zeroed(b"TREE\1", 24), "a chunk is lost"),
    "chunk count.h5": (zeroed(b"TREE\1", 6), "damaged"),
    "elsewhere.h5": (link(h5py.ExternalLink("other.h5", "time")), "keeps data in other files"),
    "shape.npy": (lambda: npy_header((10**6, 10**6)), "not a whole .npy"),
    "shape.npz": (lambda: zipped({"x.npy": npy_header((10**6, 10**6))}), "unpacks to over"),
    "empty texts.npz": (lambda: zipped({"x.npy": npy_header((10**12,), "<U0")}), "unpacks to over"),
    "packed.xlsx": (lambda: workbook(END, b"<row/>" * 3 * 10**6 + END), "unpacks to over 16 MiB"),
    "corner.xlsx": (lambda: workbook(END, FAR_ROW), "rows, over the limit"),
    "merged.xlsx": (
        lambda: workbook(END, END + b'<mergeCells><mergeCell ref="B2:XFD999999"/></mergeCells>'),
        "read",
    ),
    "lines.csv": (lambda: "\n" * 31 * 10**6, "lines, over the limit"),
    "columns.csv": (lambda: "1," * 3 * 10**6 + "\n1,1" * 9, "columns, over the limit"),
    "ragged.csv": (lambda: "1," * 10**4 + "\n1,1" * 10**4, "empty cells in short rows"),
    "cell.csv": (lambda: "a,b\n1," + "x" * 10**6, "overlong cell"),
    "digits.csv": (lambda: f"fidelity\n0.9\n{'9' * LONG}x\n", "is not a number"),
    "brackets.csv": (lambda: f"fidelity,{'(' * LONG}\n0.9,x\n", "read"),
    "spaces.txt": (lambda: f"# a{' ' * LONG}(b\n# {'then last ' * LONG}\n0.9\n", "read"),
}
READ_ALL = """
import sys
from pathlib import Path
from readers import measured, scored
from rimsweep import InputError

for path in Path(sys.argv[1]).iterdir():
    try:
        said = (scored if path.suffix == ".h5" else measured)(path) and "read"
    except InputError as error:
        said = str(error).removeprefix(str(path))
    print(path.name, said, sep="|")
"""


def test_monstrous_files_under_a_cap_on_time_and_memory(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    for name, (make, _) in MONSTERS.items():
        make(tmp_path / name) if make.__code__.co_argcount else saved(tmp_path, make(), name)
    here = Path(__file__).parent
    lines = execute(sys.executable, "-c", READ_ALL, tmp_path, cwd=here, preexec_fn=cap)
    said = dict(line.split("|") for line in lines.splitlines() if "|" in line)
    assert {name: said[name] for name in MONSTERS if MONSTERS[name][1] not in said[name]} == {}
