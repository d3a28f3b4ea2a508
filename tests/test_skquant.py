"""scikit-quant's SNOBFit on today's NumPy."""

import numpy as np
import pytest

from rimsweep._search.snobfit import skquant


def visited(size, per_round):
    points = []

    def function(x):
        points.extend(x)
        return np.sin(3 * x).sum(axis=1) + 0.1 * (x**2).sum(axis=1)

    box = np.array([[-5.0, 5.0]] * size)
    generator = np.random.RandomState(np.random.default_rng(0).integers(2**32))
    skquant.minimise(function, np.ones(size), box, 80, per_round, generator)
    return np.array(points)


# The sums are those of the unconverted package on NumPy 2.3.5, with `numpy.NaN` put back.
@pytest.mark.parametrize(("size", "per_round", "total"), [(3, 5, -7.0732), (6, 13, 64.5789)])
def test_it_visits_the_points_that_it_always_did(size, per_round, total, caplog):
    points = visited(size, per_round)
    assert len(points) == 80
    assert points.sum() == pytest.approx(total, abs=1e-3)
    assert "ended a restart early" not in caplog.text
