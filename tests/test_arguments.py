"""The library leaves masked values out, and answers a bad argument with `InputError`."""

import numpy as np
import pandas as pd
import pytest

import rimsweep

MASKED = np.ma.array([[0.9, 0.9, 0, np.nan], [0.5, 0.7, 0.9, 7]], mask=[[0, 0, 1, 1], [0, 0, 0, 1]])


@pytest.mark.parametrize("p", [1, 2.5])
def test_masked_samples_do_not_count(p):
    plain = [row.compressed() for row in MASKED]
    np.testing.assert_allclose(rimsweep.rim(MASKED, p), [rimsweep.rim(row, p) for row in plain])
    intervals = [rimsweep.rim_interval(row, p) for row in plain]
    np.testing.assert_allclose(np.transpose(rimsweep.rim_interval(MASKED, p)), intervals)
    assert rimsweep.rim(MASKED[0], p) == pytest.approx(0.1)
    np.testing.assert_allclose(rimsweep.rim(list(MASKED), p), rimsweep.rim(MASKED, p))


def test_nor_do_masked_rims():
    assert rimsweep.arim(MASKED[1]).value == pytest.approx(0.7)
    assert rimsweep.ecdf(MASKED[1])[0].tolist() == [0.5, 0.7, 0.9]
    assert rimsweep.ordinal_tau(MASKED[1], [0.3, 0.2, 0.1, 0.9]).tau == -1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rimsweep.arim([0.1, 0.2], seed=-1), "seed must be a whole number"),
        (lambda: rimsweep.arim([0.1, 0.2], seed=np.random.default_rng(0)), "seed must be"),
        (lambda: rimsweep.arim([0.1, 0.2], seed=0.5), "seed must be"),
        (
            lambda: rimsweep.sample([0, 0], 1, 1, 2, sigma=0.1, seed=np.random.default_rng(0)),
            "seed",
        ),
        (lambda: rimsweep.rim([0.9], "2"), "p must be a number"),
        (lambda: rimsweep.rim_interval([0.9], None), "p must"),
        (lambda: rimsweep.rim(np.ma.masked_all(3)), "not masked"),
        (lambda: rimsweep.fidelity(MASKED[1], 1, 1, 2), "biases has masked values"),
        (lambda: rimsweep.fidelity([0, 0], 1, np.array([1, 2]), 2), "source must be"),
        (lambda: rimsweep.load_controllers(pd.DataFrame({"t": [1]})), "got a DataFrame"),
        (lambda: rimsweep.load_controllers(None), "path must name a file"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(rimsweep.InputError, match=message):
        call()
