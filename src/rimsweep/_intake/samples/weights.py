"""Reading histograms, in which a column of weights says how many samples each row stands for."""

import re

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.limits import MAX_ROWS, check_limit
from rimsweep._intake.notes import warn
from rimsweep._intake.samples.layout import Layout
from rimsweep._intake.samples.values import Values
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_natural

_COUNTS = re.compile(r"(bin|sample)?counts?|(n|num)?occurr?ences|multiplicity|weights?")
_MAY_COUNT = re.compile(r"n|(n|num)?(total|samples)|freq|frequency")
_SHARES = re.compile(r"p|prob|probability|proportion|fraction|share|(rel|relative)?freq(uency)?")
_ROUNDING = 0.01
_FEW = 20
"""The count up to which a column may be in proportion to the fidelities by mere chance."""


def may_be_weights(name: str, values: Array) -> bool:
    """Whether a column may be a histogram's weights: counts, or shares of the samples.

    For whole numbers from 1 up, any name will do but that of a seed, a date or the like.
    """
    key = names.key(name)
    if not values.size or (names.is_bookkeeping(name) and not _COUNTS.fullmatch(key)):
        return False
    if not are_natural(values):
        is_share = _SHARES.fullmatch(key) and abs(values.sum() - 1) < _ROUNDING
        return bool(is_share or _COUNTS.fullmatch(key))
    return bool(values.min() > 0 or _COUNTS.fullmatch(key) or _MAY_COUNT.fullmatch(key))


def _are_outcomes(counts: Array, values: Values) -> bool:
    """Whether the counts may be the successes or the failures that gave the fidelities."""
    for shares in (values.fidelities[:, 0], 1 - values.fidelities[:, 0]):
        shots = counts.sum() / shares.sum() if values.shots is None else values.shots[:, 0]
        if np.allclose(counts, shares * shots, rtol=0, atol=1):
            return True
    return False


def find_weights(layout: Layout, values: Values, has_bins: bool) -> None:
    """Give the role `weight` to a histogram's counts, beside the one column of samples.

    Ask or warn if a column only may be that. `has_bins` says that a controller has several rows.
    """
    table, summaries = layout.table, layout.having("summary")
    has_spread = any(not may_be_weights(table.names[i], table.present(i)) for i in summaries)
    found = [
        i
        for i in layout.open(None, "skip", *["summary"] * (not has_spread))
        if i not in layout.columns
        and (layout.of[i] != "skip" or not names.unit(table.names[i]))
        and may_be_weights(table.names[i], table.present(i))
        and not (values.shots is not None and _are_outcomes(table.values[:, i], values))
    ]
    keys = {i: names.key(table.names[i]) for i in found}
    counts = [i for i in found if _COUNTS.fullmatch(keys[i]) or not are_natural(table.present(i))]
    unknown = [i for i in found if layout.of[i] is None or _MAY_COUNT.fullmatch(keys[i])]
    for column in counts or unknown:
        weighing, skipping = layout.option(column, "weight"), layout.option(column, "skip")
        own = table.values[:, column]
        is_doubtful = own.min() > _FEW and _are_outcomes(own, values)
        if not has_bins and column in summaries:
            warn(
                f"{table.path}: each row is taken for one sample; give {weighing} if it stands for "
                f"as many as {table.title(column)} says, or else {skipping}."
            )
        elif has_bins and counts == [column] and not is_doubtful:
            layout.of[column] = "weight"
        else:
            raise InputError(
                f"{table.path}: {table.title(column)} may say how many samples each row stands "
                f"for; give {weighing} if it does, or else {skipping}"
            )


def repeats(layout: Layout) -> NDArray[np.int64] | None:
    """Return how many samples each row stands for, or None if there is no column of weights.

    Weights must be whole counts, not shares, since intervals depend on the number of samples.
    """
    if (column := layout.column("weight")) is None:
        return None
    table, counts = layout.table, layout.counts(column, "samples", 0)
    mend = "divide the counts by a common factor, which only widens the intervals"
    check_limit(table.path, counts.sum() * len(layout.columns), MAX_ROWS, "samples", mend)
    return counts.astype(np.int64)
