"""scikit-quant's SNOBFit, the reference for the compiled engine."""

import logging
import warnings
from contextlib import suppress

import numpy as np

from rimsweep._search.objective import BudgetSpent
from rimsweep._search.session import Function
from rimsweep._search.snobfit import shim
from rimsweep._search.tracker import Tracker
from rimsweep._systems.protocol import Array

_log = logging.getLogger(__name__)


def minimise(
    function: Function,
    start: Array,
    box: Array,
    each: int,
    per_round: int,
    generator: np.random.RandomState,
) -> tuple[Array, Array]:
    """Run one restart of scikit-quant's SNOBFit, and return its best point (1, n) and value (1,).

    `box` is (n, 2), and the restart may evaluate `each` points.
    """
    SQSnobFit = shim.load()
    # The package draws from a generator of its own, which has no public seed.
    SQSnobFit._gen_utils._randstate = generator
    tracker = Tracker(lambda points: function(points.clip(*box.T)), each, len(start))
    options = SQSnobFit.optset(maxmp=per_round, maxfail=each)
    try:
        with suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
            # The package does not count the start's value against its budget.
            SQSnobFit.minimize(tracker, start.copy(), box.copy(), max(each - 1, 1), options)
    except (ArithmeticError, IndexError, TypeError, ValueError, np.linalg.LinAlgError) as error:
        # The package is known to fail on some seeds. What it had found by then still stands.
        if tracker.remaining >= each - 1:
            raise
        _log.warning("scikit-quant ended a restart early: %s", error)
    return tracker.point.clip(*box.T), tracker.value
