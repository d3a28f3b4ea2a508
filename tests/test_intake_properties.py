"""Known numbers, written in many ways, come back right: at once, or by what a question offers."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers import measured, saved, scored
from reference import ROOT
from scipy.io import savemat

from rimsweep import InputError

EXAMPLE = np.loadtxt(ROOT / "examples/controllers.csv", delimiter=",", skiprows=1)
OFFER = re.compile(
    r"(?:--transpose )?--(?:columns|layout|values|array) [^\s;]*[^\s;,.]|"
    r"--(?:no-)?(?:header|percent|summaries)"
)
one_of = st.sampled_from


def is_reached(read, right, options="", questions=3):
    """Whether the file is read rightly. Only an answer to a question may lead astray."""
    try:
        found = np.array(read(options))
    except InputError as error:
        offers = [
            offer for offer in OFFER.findall(str(error)) if questions and offer not in options
        ]
        return any(is_reached(read, right, f"{options} {x}", questions - 1) for x in offers)
    except ValueError:  # controllers with unequal counts
        return False
    return found.shape == right.shape and np.allclose(found, right, rtol=0, atol=1e-9)


def write(frame, path, writer, index):
    if writer == "savetxt":
        np.savetxt(path, frame.to_numpy(), header=" ".join(frame.columns), footer="end of data")
    elif writer == "printed":
        path.write_text(frame.to_string(index=index, float_format="%.12f"))
    elif writer == "European":
        frame.to_csv(path, sep=";", decimal=",", index=index, encoding="utf-16")
    else:
        frame.to_csv(path, index=index)


WRITERS = one_of(["csv", "savetxt", "printed", "European"])
QUANTITIES = {
    "fidelity": lambda f: f,
    "infidelity": lambda f: 1 - f,
    "error": lambda f: 1 - f,
    "1-F": lambda f: 1 - f,
    "fidelity(%)": lambda f: 100 * f,
    "error_pct": lambda f: 100 - 100 * f,
}


@st.composite
def fidelities(draw):
    shape = draw(st.integers(2, 7)), draw(st.integers(2, 6))
    return 1 - np.random.default_rng(draw(st.integers(0, 999))).beta(1, 12, shape).round(6) - 1e-6


def rows_of(path):
    return lambda options: [
        cells[None] for found in measured(path, options) for cells in found.samples.values()
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("forms")


@settings(max_examples=150)
@given(
    fidelities(), one_of(list(QUANTITIES)), one_of(["long", "rows", "columns"]), WRITERS, st.data()
)
def test_named_samples(folder, right, quantity, form, writer, data):
    values, (count, length) = QUANTITIES[quantity](right), right.shape
    summaries = data.draw(one_of([[], ["mean"], ["mean", "std"], ["min", "max"]]))
    index = data.draw(st.booleans())
    if form == "long":
        frame = pd.DataFrame(
            {"controller": np.repeat(range(count), length), quantity: values.ravel()}
        )
        frame = frame.assign(seed=7)[data.draw(st.permutations([*frame, "seed"]))]
    elif form == "rows":
        frame = pd.DataFrame(values, columns=[f"{quantity}_{i}" for i in range(length)])
        frame = frame.join(frame.agg(summaries, axis=1)) if summaries else frame
        frame.insert(0, "controller", range(count))
    else:
        frame = pd.DataFrame(values.T, columns=[f"{name}_{quantity}" for name in "UVWXYZQ"[:count]])
        if summaries and writer != "savetxt":
            frame, index = pd.concat([frame, frame.agg(summaries)]), True
    write(frame, path := folder / "samples.csv", writer, index)
    assert is_reached(rows_of(path), right), path.read_bytes()


@settings(max_examples=80)
@given(fidelities(), st.booleans(), one_of([1, 100]), one_of(["pandas", "index", "savetxt", "mat"]))
def test_bare_samples(folder, right, is_turned, scale, writer):
    values, path = scale * (right.T if is_turned else right), folder / "bare"
    if writer == "mat":
        savemat(path, {"x": values}, appendmat=False)
    elif writer == "savetxt":
        np.savetxt(path, values, header="samples of the second run")
    else:
        pd.DataFrame(values).to_csv(path, index=writer == "index")
    assert is_reached(rows_of(path), right)


@settings(max_examples=120)
@given(st.integers(3, 8), WRITERS, st.booleans(), st.data())
def test_controllers(folder, count, writer, index, data):
    right, stated = EXAMPLE[-count:, :-1], EXAMPLE[-count:, -1]
    stem = data.draw(one_of(["bias_", "x", "Delta", "E"]))
    biases = pd.DataFrame(right[:, :-1], columns=[f"{stem}{i}" for i in range(5)])
    time = pd.DataFrame({data.draw(one_of(["time", "T", "t_readout", "stop"])): right[:, -1]})
    extras = [{}, {"F": stated}, {"error": 1 - stated}, {"F(%)": 100 * stated}, {"nfev": 330}]
    frame = pd.concat(data.draw(st.permutations([biases, time])), axis=1)
    frame, path = frame.assign(**data.draw(one_of(extras))), folder / "controllers.csv"
    form = data.draw(one_of(["named", "bare", "transposed", "bare and transposed"]))
    if form == "named":
        write(frame, path, writer, index)
    elif form == "transposed":
        frame.T.to_csv(path, header=index)
    else:
        np.savetxt(path, frame.to_numpy() if form == "bare" else frame.to_numpy().T)
    assert is_reached(lambda options: scored(path, options)[0].points, right), path.read_bytes()


CELLS = ["", "0", "1", "0.5", "99", "-2", "nan", "inf", "5%", "#", "# a b", '"', "A", "mean", "F"]
CELLS += ["controller", "sigma", "sigma=0.1", "error", "shots", "shot_1", "b1", "b2", "biases", "t"]


@settings(max_examples=200)
@given(
    st.lists(st.lists(one_of(CELLS), min_size=1, max_size=5), max_size=5),
    one_of(", ;"),
    one_of(["", "--transpose", "--header", "--no-header"]),
    one_of([measured, scored]),
)
def test_any_table_is_read_within_bounds_or_refused(folder, rows, separator, options, read):
    path = saved(folder, "\n".join(map(separator.join, rows)))
    try:
        sets = read(path, options)
    except InputError as error:
        assert "\n" not in str(error)
        return
    for found in sets:
        if read is scored:
            assert np.isfinite(found.points).all()
        else:
            values = np.concatenate([v for cells in found.samples.values() for v in cells.values()])
            assert ((values >= 0) & (values <= 1)).all()
