"""Files as people save them give the clean file's result, or a message that names the cause."""

import json

import numpy as np
import openpyxl
import pytest
from readers import saved
from reference import expm_fidelity, random_controllers

import rimsweep
from rimsweep._intake.fidelities import Measuring, read_fidelities
from rimsweep._systems.network.model import Network

POINTS = random_controllers(np.random.default_rng(0), 8, 4, 1, 9)
STATED = np.array([expm_fidelity(Network(4, 1, 3), point) for point in POINTS])
HEADER = ["", "Bias_1", "Bias_2", "Bias_3", "Bias_4", "Time", "Fidelity"]
ROWS = [
    [i, *point, f]
    for i, (point, f) in enumerate(zip(POINTS.tolist(), STATED.tolist(), strict=True))
]


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


SAVINGS = {
    "plain": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-be"),
    "code page and title": lambda t: f"Résultats, mai 2026\n\n{t}".encode("cp1252"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "declared separator": lambda t: "sep=|\n" + t.replace(",", "|"),
    "upper case": str.upper,
    "blank rows": lambda t: "\n" + t.replace("\n", "\n,,\n\n"),
    "padding": lambda t: t.replace(",", " , ").replace("\n", ",\n"),
    "quotes": lambda t: text([f'"{cell}"' for cell in line.split(",")] for line in t.splitlines()),
    "comments": lambda t: f"# run 7\n{t}# end\n",
    "minus signs": lambda t: t.replace("-", "−"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("columns", [slice(None), slice(1, None), slice(-1), slice(1, -1)])
@pytest.mark.parametrize("header", [[HEADER], []])
def test_controllers_in_text(saving, columns, header, tmp_path):
    content = SAVINGS[saving](text(row[columns] for row in header + ROWS))
    found = rimsweep.load_controllers(saved(tmp_path, content), 1, 3)
    np.testing.assert_array_equal(np.c_[found.biases, found.time], POINTS)


def test_controllers_in_other_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    page = book.create_sheet("data")
    for row in (["Results"], [], HEADER, *ROWS):
        page.append(row)
    book.save(tmp_path / "a.xlsx")
    np.save(tmp_path / "b.npy", np.c_[POINTS, STATED])
    np.savetxt(tmp_path / "c.txt", POINTS, header="b1 b2 b3 b4 t")
    saved(tmp_path, text(row[::-1] for row in [HEADER, *ROWS]), "reversed.csv")
    saved(tmp_path, text([HEADER, *([*row[:-1], ""] for row in ROWS)]), "unfilled.csv")
    saved(tmp_path, text([range(5), *POINTS.tolist()]), "numbered.csv")
    saved(tmp_path, text([["a", "b", "c", "e", "time (1/J)"], *POINTS.tolist()]), "lettered.csv")
    saved(
        tmp_path,
        json.dumps({"snob": {"0.01": {"controller": POINTS.tolist()}}}).encode("utf-16"),
        "d.le",
    )
    for path in tmp_path.iterdir():
        found = rimsweep.load_controllers(path, 1, 3)
        np.testing.assert_allclose(np.c_[found.biases, found.time], POINTS, rtol=1e-15)
        np.testing.assert_allclose(found.fidelity, STATED, atol=1e-12)
    book.create_sheet("more").append([1, 2, 3])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rimsweep.InputError, match="--sheet"):
        rimsweep.load_controllers(tmp_path / "a.xlsx", 1, 3)
    assert len(rimsweep.load_controllers(tmp_path / "a.xlsx", 1, 3, sheet="data").time) == 8


def with_cell(row, column, value, header=(HEADER,)):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = value
    return text([*header, *rows])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell(2, 3, ""), r"row 4, column 4 \(Bias_3\): the value is missing"),
        (with_cell(0, 1, "n/a", header=()), "row 1, column 2: 'n/a' is not a number"),
        (with_cell(7, 1, "inf"), "'inf' is not a number"),
        (with_cell(1, 1, "1_0"), "'1_0' is not a number"),
        (with_cell(1, 5, -2), "the time -2 is negative"),
        (with_cell(1, 2, 1e300), "beyond"),
        (with_cell(1, 2, "1,5"), "row 3: 8 cells"),
        (text([HEADER, *ROWS]).replace("Bias_4", "Bias_7"), "bias columns numbered"),
        (text([HEADER, *ROWS]).replace("Fidelity", "t"), "two time columns"),
        (text(row[:5] for row in [HEADER, *ROWS]), "no time column"),
        (
            text(np.c_[POINTS, STATED[::-1]].tolist()),
            "ambiguous: the last column.*--columns.*--spins",
        ),
        (text(row[:-1] for row in ROWS[:2]), "ambiguous: the first column"),
        (text([HEADER]), "no rows of numbers"),
        ("", "no rows of numbers"),
        ("a,b\nc,1\n", "do not read as"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 cut", "damaged or no .xlsx"),
        (b"\x93NUMPY cut", "not a whole .npy"),
        ('{"ppo": {"0.0": {"controller": [[1, 2, 3], [1]]}}}', "rows of equal length"),
        ('{"ppo": {"0.0": {"controller": [[1, 2, null, 3]]}}}', "row 1, column 3"),
        ('{"ppo": ', "not valid JSON"),
    ],
)
def test_bad_controller_files(content, message, tmp_path):
    with pytest.raises(rimsweep.InputError, match=message):
        rimsweep.load_controllers(saved(tmp_path, content), 1, 3)


def test_options_settle_an_ambiguous_file(tmp_path, caplog):
    path = saved(tmp_path, text(np.c_[POINTS, STATED[::-1]].tolist()))
    assert rimsweep.load_controllers(path, 1, 3, spins=5).biases.shape == (8, 5)
    assert rimsweep.load_controllers(path, 1, 3, columns="biases,time,skip").biases.shape == (8, 4)
    assert "match" not in caplog.text
    assert rimsweep.load_controllers(path, 1, 3, spins=4).biases.shape == (8, 4)
    assert "do not match ours" in caplog.text


def test_counting_from_zero_is_pointed_out(tmp_path, caplog):
    path = saved(tmp_path, text([HEADER, *ROWS]))
    with pytest.raises(rimsweep.InputError, match=r"--target 3 --topology chain.*not from 0"):
        rimsweep.load_controllers(path, 1, 2)
    assert rimsweep.load_controllers(path, 1, 2, ignore_fidelity=True).target == 2
    assert "--target 3" in caplog.text


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(rimsweep.InputError, match="over the limit of 512 MiB"):
        rimsweep.load_controllers(tmp_path / "huge.csv", 1, 3)


SAMPLES = {
    "a": {0.0: [0.99, 0.98, 1.0], 0.1: [0.9, 0.7, 0.8]},
    "b": {0.0: [0.95, 0.97, 0.96], 0.1: [0.5, 0.6, 0.0]},
}
CELLS = [
    (name, sigma, values) for name, levels in SAMPLES.items() for sigma, values in levels.items()
]
FORMS = {
    "long": [
        ["controller", "sigma", "shot", "fidelity"],
        *([n, s, i, f] for n, s, v in CELLS for i, f in enumerate(v)),
    ],
    "rows": [["Controller", "sigma_sim", "s1", "s2", "s3"], *([n, s, *v] for n, s, v in CELLS)],
    "rows with remarks": [
        ["name", "sigma", "s1", "s2", "s3", "note"],
        *([n, s, *v, "ok"] for n, s, v in CELLS),
    ],
    "numbered rows": [["name", "noise", 1, 2, 3], *([n, s, *v] for n, s, v in CELLS)],
    "columns": [
        ["sigma", "a", "b"],
        *([s, SAMPLES["a"][s][i], SAMPLES["b"][s][i]] for s in (0, 0.1) for i in range(3)),
    ],
    "levels": [
        ["controller", "sigma=0", "sigma=0.1"],
        *([n, v[0][i], v[0.1][i]] for n, v in SAMPLES.items() for i in range(3)),
    ],
}


def samples_in(path, **options):
    [found] = read_fidelities(path, Measuring(**options))
    return {
        name.lower(): {s: v.tolist() for s, v in levels.items()}
        for name, levels in found.samples.items()
    }


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", FORMS)
def test_samples_in_every_form(form, saving, tmp_path):
    assert samples_in(saved(tmp_path, SAVINGS[saving](text(FORMS[form])))) == SAMPLES


@pytest.mark.parametrize(
    "content", ["0.5\n1.0000000001\n", "Fidelity\n0,5\n1\n", "F\n50%\n100 %\n", "Run 3\nf\n.5\n1"]
)
def test_one_column_is_one_controller(content, tmp_path):
    assert samples_in(saved(tmp_path, content), sigma=[0.1]) == {"0": {0.1: [0.5, 1.0]}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "controller,fidelity\na,0.5\n\na,1.01\n",
            r"row 4, column 2 \(fidelity\): 1.01 is outside",
        ),
        ("controller,fidelity\na,\na,0.5\na,0.6\n", "row 2, column 2.*missing"),
        ("a,b\n0.5,NaN\n0.5,0.5\n0.4,0.4\n", r"row 2, column 2 \(b\): 'NaN' is not a number"),
        ("a,b\n0.5,0.5\n0.5\n0.4,0.4\n", "row 3, column 2.*missing"),
        ("fidelity\nNA\n0.5\n0.6\n", "row 2, column 1"),
        ("0.5\n0.6\nnan\n0.7\n", "row 3, column 1"),
        ("f\n0.5\n#N/A\n0.7\n", "row 3, column 1"),
        ('f\n0.5\n""\n0.7\n', "row 3, column 1"),
        ("nan\n0.5\n0.6\n0.7\n", "row 1, column 1"),
        ("controller,fidelity\na,0.5\n,0.5\n", "row 3, column 1.*name is missing"),
        ("0.5,0.6\n0.7,0.8\n", "--layout rows or --layout columns"),
        ("name,sigma,f\na,0,1\na,0.1,1\nb,0,1\n", "'b' has no samples at σ = 0.1"),
        ("a,a\n0.5,0.5\n", "two columns of one name"),
    ],
)
def test_bad_sample_files(content, message, tmp_path):
    with pytest.raises(rimsweep.InputError, match=message):
        samples_in(saved(tmp_path, content))
