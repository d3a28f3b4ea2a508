"""Two columns of numbers, as instruments and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest
from readers import ARRAY_WRITERS, saved

from rimsweep import InputError
from rimsweep._files.curves import read_curve

TIMES, VALUES = [0, 0.5, 1, 2.5], [1, 0.75, -0.25, 1e-3]
FRAME = pd.DataFrame({"time (ns)": TIMES, "response": VALUES})
BARE = FRAME.to_csv(index=False, header=False)


def same(path):
    assert np.array(read_curve(path)).tolist() == [TIMES, VALUES]


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        FRAME.to_csv(),
        FRAME.to_string(),
        pd.DataFrame(FRAME.to_numpy()).to_csv(index=False),
        pd.DataFrame(FRAME.to_numpy()).to_csv(),
        FRAME.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
        FRAME.to_csv(index=False, sep="\t").replace("ns", "µs").encode("cp1252"),
        FRAME.iloc[:, ::-1].to_csv(index=False),
        "# response time\n" + FRAME.iloc[:, ::-1].to_csv(index=False, header=False, sep=" "),
        FRAME.T.to_csv(header=False),
        FRAME.T.to_csv(header=False, index=False),
        f"Model,DSO 9\nPoints,4\n\nTime,Ampl\ns,V\n{BARE}end of data\n",
        "2 GHz line\n" + BARE.replace(",", " ").replace("\n1.0", "\n# 2 more\n1.0"),
        "".join(f"{t:.3E} {v:.3E}\n" for t, v in zip(TIMES, VALUES, strict=True)).replace("E", "D"),
        FRAME.assign(remarks=["ok", "", "see 2", "ok"]).to_csv(index=False),
        FRAME.assign(channel="A").iloc[:, [2, 0, 1]].to_csv(index=False),
        f"4\n{BARE}",
        f"Points,4\n{BARE}",
        "Record Length,4,,0,1,\nInterval,0.5,,0.5,0.75,\nSource,CH1,,1,-0.25,\n,,,2.5,1e-3,\n",
    ],
    ids=range(19),
)
def test_text(content, tmp_path):
    same(saved(tmp_path, content))


def test_workbooks_and_arrays(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx", index=False, startrow=2, startcol=1)
    same(tmp_path / "a.xlsx")
    for array in (FRAME.to_numpy(), FRAME.to_numpy().T, FRAME.to_records(index=False)):
        np.save(tmp_path / "a.npy", array)
        same(tmp_path / "a.npy")
    for name, write in ARRAY_WRITERS.items():
        for variables in ({"h": VALUES, "t": TIMES, "gain": 2.0}, {"a": VALUES, "b": TIMES}):
            write(tmp_path / name, variables)
            same(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("time,response\n", "no rows of numbers"),
        ("1\n2\n3\n", "has 1 column of numbers"),
        (FRAME.assign(phase=0.1).to_csv(index=False), "has 3 columns of numbers"),
        ("t,re,im\n0,0.1,0\n1,0.5,0\n2,0.9,0\n", "has 3 columns of numbers"),
        (BARE.replace("0.75", "n/a"), "row 2: 'n/a' is not a number"),
        (BARE.replace("0.5,", "x,"), "row 2: 'x' is not a number"),
        (BARE.replace("2.5,", "x,"), "row 4: 'x' is not a number"),
        ("t,h\n" + BARE.replace("0.0,", "x,"), "row 2: 'x' is not a number"),
        (BARE.replace("0.5,", ","), "row 2"),
        (BARE.replace(",0.001", ""), "row 4"),
        *((BARE.replace("0.0,", f"{x},"), "row 1") for x in ("", "NaN", "#DIV/0!", "about 0")),
        ("t,h\n" + BARE.replace("0.0,", ","), "row 2: a value is missing"),
        (BARE.replace("0.75", "0,75"), "row 2: more numbers than the usual 2"),
        ('f,S\n100,0.5\n"1,500",0.1\n', "row 3: numbers have points and commas"),
        ('{"t": [0, 1]}', "is JSON"),
    ],
)
def test_refusals(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_curve(saved(tmp_path, content))


def test_arrays_that_are_no_curve(tmp_path):
    for arrays, message in (
        ({"a": TIMES, "b": TIMES}, "call the first `time`"),
        ({"t": TIMES, "h": np.multiply(VALUES, 1j)}, "complex or missing"),
        ({"a": np.ones((3, 3, 3))}, r"the shape \(3, 3, 3\)"),
    ):
        np.savez(tmp_path / "a.npz", **arrays)
        with pytest.raises(InputError, match=message):
            read_curve(tmp_path / "a.npz")
