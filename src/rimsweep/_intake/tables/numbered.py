"""Headers made of numbers, as opposed to a first row of data."""

import numpy as np

from rimsweep._intake.agreement import BAD
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import count_up, is_number, is_word, number
from rimsweep._intake.tables.top import HIGHEST_LEVEL, Top
from rimsweep._intake.tables.vocabulary import LABELLING

_CORNERS = ("controller", "controllerid", "name", "label", "id")
"""Words that head the rows' names, and are not one of them."""


def _counts_columns(top: Top, values: list[float]) -> bool:
    """Three or more in a run, unless they are `1.0, 2.0, 3.0` above other whole numbers."""
    first, *below = top.data
    if len(values) < 3 or not count_up(values):
        return False
    are_floats = values[0] == 1 and any("." in cell for cell in first)
    return not (are_floats and all(number(cell) % 1 == 0 for row in below for cell in row))


def starts_with_header(top: Top) -> bool:
    """Whether the first row with numbers is one, such as `0,1,2` or `name,0.01,0.05`."""
    first, *below = top.data
    corner, values = first[0], [number(cell) for cell in first if is_number(cell)]
    if not below or not values:
        return False
    if _counts_columns(top, values):
        return True
    if not corner:
        return all(row[0].isdigit() or is_word(row[0]) for row in below)
    if is_number(corner):  # as in `0,1,mean`
        words = list(filter(is_word, first))
        are_known = bool(words) and all(top.role(word) or names.statistic(word) for word in words)
        return are_known and count_up(values) and not any(map(is_word, below[0]))
    if len(corner) == 1 or any(row[0] == corner for row in below):
        return False
    is_sure = len(first) > 2 or values[0] <= HIGHEST_LEVEL or names.key(corner) in _CORNERS
    return is_sure and top.role(corner) in LABELLING


def _may_be_pandas(top: Top) -> bool:
    first, *below = top.data
    if first not in (["0"], ["0", "1"]):
        return False
    rest = {cell for row in below for cell in row}
    # Where other whole numbers lack a point, pandas has not written them. A workbook drops it.
    bare = {"0", "1"} if top.delimiter else {"0"}
    return not rest <= {"0", "1"} and not rest & bare


def _may_be_levels(top: Top) -> bool:
    labels = int(is_word(top.data[0][0]))
    first, *below = (row[labels:] for row in top.data)
    values = np.array([number(cell) for cell in first])
    are_rising = len(values) > 1 and (np.diff(values) > 0).all()
    if not (below and are_rising and values[0] >= 0 and values[-1] <= HIGHEST_LEVEL):
        return False
    later = np.array([number(cell) for row in below for cell in row])
    return bool(later.size and np.median(later) > BAD)


def doubt(top: Top) -> str | None:
    """What a first row of numbers may be, other than data."""
    if _may_be_pandas(top):
        return "the header that pandas gives unnamed columns"
    return "a header of noise levels" if top.vocabulary.ragged and _may_be_levels(top) else None
