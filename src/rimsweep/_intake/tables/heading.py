"""Choosing a table's header, which may be made of numbers, and merging its rows into one.

The corner is the header's first cell, above the rows' names. `word_headings` finds the headers that
are made of words.
"""

from dataclasses import replace

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.tables import names, word_headings
from rimsweep._intake.tables.candidates import BAD
from rimsweep._intake.tables.cells import count_up, is_number, is_word, number
from rimsweep._intake.tables.table import LABELLING, NAMING
from rimsweep._intake.tables.top import HIGHEST_LEVEL, Top
from rimsweep._intake.tables.word_headings import Heading

_CORNERS = ("controller", "controllerid", "name", "label", "id")
"""The words that head a column of row names, and are not themselves a row's name."""


def _counts_columns(top: Top, values: list[float]) -> bool:
    """Whether the first row's `values` number the columns, as 0, 1, 2 … or 1, 2, 3 … do.

    It takes three or more, and `1.0, 2.0, 3.0` above other whole numbers are data.
    """
    first, *below = top.data
    if len(values) < 3 or not count_up(values):
        return False
    are_floats = values[0] == 1 and any("." in cell for cell in first)
    return not (are_floats and all(number(cell) % 1 == 0 for row in below for cell in row))


def _starts_with_header(top: Top) -> bool:
    """Whether the first row with numbers is a header, such as `0,1,2` or `name,0.01,0.05`."""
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
    """Whether the first row may be the `0` or `0,1` with which pandas heads unnamed columns."""
    first, *below = top.data
    if first not in (["0"], ["0", "1"]):
        return False
    rest = {cell for row in below for cell in row}
    # pandas writes 0.0 and 1.0, so a bare 0 or 1 below rules it out. A workbook drops the point.
    bare = {"0", "1"} if top.delimiter else {"0"}
    return not rest <= {"0", "1"} and not rest & bare


def _may_be_levels(top: Top) -> bool:
    """Whether the first row may be noise levels: small rising numbers, above high fidelities."""
    labels = int(is_word(top.data[0][0]))
    first, *below = (row[labels:] for row in top.data)
    values = np.array([number(cell) for cell in first])
    are_rising = len(values) > 1 and (np.diff(values) > 0).all()
    if not (below and are_rising and values[0] >= 0 and values[-1] <= HIGHEST_LEVEL):
        return False
    later = np.array([number(cell) for row in below for cell in row])
    return bool(later.size and np.median(later) > BAD)


def _doubt(top: Top) -> str | None:
    """Say what kind of header the first row of numbers may be, or return None if it is data."""
    if _may_be_pandas(top):
        return "the header that pandas gives unnamed columns"
    return "a header of noise levels" if top.vocabulary.ragged and _may_be_levels(top) else None


def _are_index_names(top: Top, cells: list[str]) -> bool:
    """Whether a row is the short one on which pandas names the index, below the column names."""
    return len(cells) < top.width and all(top.role(cell) in LABELLING for cell in cells)


def _above_index_names(top: Top) -> Heading | None:
    """Return the header that stands above pandas' row of index names, if there is such a row."""
    above = top.above(top.start)
    if len(above) < 2 or len(top.rows[above[1]]) != top.width:
        return None
    return Heading.at(top, above[1]) if _are_index_names(top, top.rows[above[0]]) else None


def _only_groups(top: Top, upper: Heading) -> bool:
    """Whether a row of words only groups the columns that a row of numbers then names."""
    over = top.over_numbers(upper.names)
    has_corner = top.role(top.data[0][0]) in LABELLING
    return len(set(over)) < len(over) or (has_corner and not upper.names[0])


def _may_be_title(top: Top, heading: Heading) -> bool:
    """Whether the supposed header of a single column may be a title instead.

    Above a single column, any line passes for a header.
    """
    name, is_comment = heading.names[0], heading.rows[0] not in top.plain
    return top.width == 1 and (is_comment or " " in name) and not top.role(name)


def _chosen(top: Top, is_certain: bool) -> Heading | None:
    """Return the row that serves best as the header, or None; ask if numbers may be one.

    `is_certain` says that the user gave `--header`.
    """
    first, found = (
        Heading.at(top, top.start),
        _above_index_names(top) or word_headings.plain_heading(top),
    )
    if (found is None or _only_groups(top, found)) and _starts_with_header(top):
        return first
    found = found or word_headings.commented_heading(top, is_certain)
    if found and not _may_be_title(top, found):
        return found
    doubt = _doubt(top)
    if doubt and not is_certain:
        raise InputError(
            f"{top.path}, row {top.lines[top.start]} may be data, or {doubt}; "
            "give --header or --no-header"
        )
    return first if doubt or (is_certain and not found) else found


def _as_levels(corner: str, cells: list[str]) -> list[str]:
    """Rename a pivot table's numeric column names to `sigma=…`, in per cent if `corner` is."""
    sign = "%" if names.divisor(corner) == 100 else ""
    return [f"sigma={c.rstrip(sign)}{sign}" if is_number(c) else c for c in cells]


def _with_second_row(top: Top, heading: Heading) -> Heading:
    """Merge the next row into the header, if it holds units or the names of an index."""
    place = next((i for i in top.plain if i > heading.rows[-1]), None)
    if place is None or top.numeric[place]:
        return heading
    cells, head, rows = top.rows[place], heading.names, (*heading.rows, place)
    units = cells + [""] * (len(head) - len(cells))
    if word_headings.are_units(units) and len(units) == len(head):
        named = zip(head, (cell.strip("()[]-–") for cell in units), strict=True)
        return Heading([f"{name} ({unit})" if unit else name for name, unit in named], rows)
    if not _are_index_names(top, cells) or len(cells) >= len(head):
        return heading
    corner, rest = head[: len(cells)], head[len(cells) :]
    for name in (name for name in corner if top.role(name) == "sigma"):
        rest = _as_levels(name, rest)
    return Heading(cells + rest, rows)


def _aligned(top: Top, heading: Heading) -> Heading:
    """Add an empty first name to a header that lacks the cell above the rows' names.

    R leaves that cell out, and so do pandas' printed tables.
    """
    head, is_short = heading.names, len(heading.names) == top.usual_width - 1
    has_that_cell = top.role(head[0]) in NAMING and 0 not in top.usual and 1 in top.usual
    if is_short and top.has_row_names and not has_that_cell:
        return replace(heading, names=["", *head])
    return heading


def _with_corner(top: Top, heading: Heading) -> Heading:
    """Read a header's numbers as noise levels, if its first cell is `sigma` above row names."""
    corner, *rest = heading.names
    if top.role(corner) != "sigma" or not rest or not is_number(rest[0]):
        return heading
    is_pivot = all(is_word(row[0]) for row in top.data)
    return replace(heading, names=["", *_as_levels(corner, rest)]) if is_pivot else heading


def _check_single(top: Top, heading: Heading) -> None:
    """Refuse a header of several rows, where the row above tells apart columns of one name."""
    own = list(filter(None, heading.names))
    above = top.above(heading.rows[0])
    if above and len(set(own)) < len(own) and len(set(filter(None, top.rows[above[0]][1:]))) > 1:
        raise InputError(
            f"{top.path} has a header of several rows, from row {top.lines[above[0]]}; give each "
            "of them a role, as in --transpose --columns controller,sigma,samples"
        )


def find_heading(top: Top, is_there: bool | None) -> Heading | None:
    """Return a table's header, or None. `is_there` is `--header`, or None to let the file tell."""
    heading = None if is_there is False else _chosen(top, bool(is_there))
    if heading is None:
        return None
    heading = _with_corner(top, _aligned(top, _with_second_row(top, heading)))
    _check_single(top, heading)
    return heading


def first_of_body(top: Top, heading: Heading | None) -> int:
    """Return the place of the first row that is read as data.

    Below a plain header, a row of words is damaged data. Below a header in a comment, it may be a
    title.
    """
    return heading.rows[-1] + 1 if heading and heading.rows[-1] in top.plain else top.start
