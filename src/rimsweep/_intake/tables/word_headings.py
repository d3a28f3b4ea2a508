"""Finding a header that is made of words, and telling it from titles and from prose."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from rimsweep._files.rows import SPACES
from rimsweep._intake.tables import comments, names
from rimsweep._intake.tables.cells import count_up, is_number, is_word, number
from rimsweep._intake.tables.table import LABELLING, NAMING
from rimsweep._intake.tables.top import HIGHEST_LEVEL, Top

_UNIT = re.compile(r"[(\[].*[)\]]|[-–%J]?|1/J|[nuµm]?s|[kMG]?Hz|a\.?u\.?|units?", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """A table's header: the columns' names, and the indices in `Top.rows` that they come from.

    A doubtful one may be no header at all.
    """

    names: list[str]
    rows: tuple[int, ...]
    is_doubtful: bool = False

    @classmethod
    def at(cls, top: Top, place: int) -> "Heading":
        return cls(top.rows[place], (place,))


def are_units(cells: list[str]) -> bool:
    """Whether a row gives the columns' units, or their kinds, as in `fidelity,std,fidelity,std`.

    A row of kinds stands below the controllers' names.
    """
    own = list(filter(None, cells))
    is_repeated = len(set(own)) < len(own)
    are_kinds = is_repeated and all(names.quantity(cell) or names.statistic(cell) for cell in own)
    return len(cells) > 1 and (are_kinds or all(map(_UNIT.fullmatch, cells)))


def _are_names(top: Top, cells: list[str]) -> bool:
    """Whether the cells read as column names, which may end in numbers: `controller,0.01,0.05`."""
    roles = [top.role(cell) for cell in takewhile(lambda cell: not is_number(cell), cells)]
    values = [number(cell) for cell in cells if is_number(cell)]
    if len(cells) == top.width and len(roles) == 1 and len(values) > 1 and count_up(values):
        return True
    if 0 < len(roles) < len(cells) == top.width and all(roles[1:]):
        return roles[-1] in (LABELLING if len(cells) > 2 else NAMING)
    return comments.are_names(cells, top.vocabulary)


def _is_contradicted(top: Top, cells: list[str]) -> bool:
    """Whether the data contradict a header, as when `pulse` or `noise` is above fidelities."""
    is_shifted = len(cells) == top.usual_width - 1 and top.has_row_names
    if is_shifted or any(map(names.quantity, cells)):
        return False
    for column, role in enumerate(map(top.role, cells)):
        if role in LABELLING:
            values = [number(row[column]) for row in top.data if column < len(row)]
            lowest = 2 * HIGHEST_LEVEL if role == "sigma" else 0
            if any(lowest < value < 1 for value in values) and min(values) >= lowest:
                return True
    return False


def _texts(top: Top) -> Iterator[tuple[int, str]]:
    """Yield the place and text of each row above the data, nearest first, less any comment mark."""
    for place in reversed(range(top.start)):
        yield place, comments.unmarked(top.rows[place], top.delimiter)


def _known_names(top: Top) -> Heading | None:
    """Return as the header the nearest line that is mostly names, whatever separates them."""
    for place, text in _texts(top):
        own, *others = comments.splittings(text, top.delimiter)
        splits = [own] if len(own) == top.width else [own, *others]
        for cells in sorted(splits, key=lambda cells: len(cells) != top.width):
            is_wordy = not all(map(is_number, cells)) and 1 < len(cells) <= top.width
            is_whole = len(cells) >= top.fewest_names or all(map(top.role, cells))
            if (
                is_wordy
                and is_whole
                and _are_names(top, cells)
                and not _is_contradicted(top, cells)
            ):
                return Heading(cells, (place,), is_doubtful=len(cells) < top.width)
    return None


def _may_be_names(top: Top, cells: list[str]) -> bool:
    if not all(map(is_word, filter(None, cells))):
        return False
    if top.width == 1:
        return bool(names.quantity(cells[0])) or not comments.is_prose(cells, ",")
    return not comments.is_prose(cells, top.delimiter) and not _is_contradicted(top, cells)


def commented_heading(top: Top, is_certain: bool = False) -> Heading | None:
    """Find a header behind a comment mark, or one whose separator is not the data's."""
    if known := _known_names(top):
        return known
    for place, text in _texts(top):
        cells = comments.split(text, top.delimiter)
        cells = cells[1:] if len(cells) > top.width and not cells[0] else cells
        fits = len(cells) == top.width or max(top.fewest_names, 2) <= len(cells) < top.width
        if fits and place not in top.plain and (is_certain or _may_be_names(top, cells)):
            return Heading(cells, (place,), is_doubtful=not is_certain)
    return None


def _may_head(top: Top, place: int) -> bool:
    """Whether a row above the data has the length and the kind of cells that a header needs."""
    cells = top.rows[place]
    if 2 * len(cells) <= len(top.rows[top.start]):
        return False
    if top.numeric[place] & top.usual:
        return len(cells) == top.width > 2 and top.role(cells[0]) in NAMING
    if top.delimiter != SPACES:
        return True
    is_plausible = top.fewest_names <= len(cells) <= top.width and not comments.is_prose(cells)
    return (is_plausible or _are_names(top, cells)) and not _is_contradicted(top, cells)


def _is_banner(top: Top, place: int) -> bool:
    """Whether a row repeats one word over all the numbers, as pandas does above a pivot table."""
    over = top.over_numbers(top.rows[place])
    return len(over) > 1 and len(set(over)) == 1


def _unknown_names(top: Top, place: int) -> Heading | None:
    """Return a row of unknown words just above the data as the header, unless it is like a title.

    A header in a comment below that row may be taken instead.
    """
    cells = top.rows[place]
    has_phrases = any(" " in cell for cell in cells)
    if len(cells) < top.fewest_names or (has_phrases and len(cells) > top.width == 1):
        return None
    commented = commented_heading(top)
    is_nearer = commented and commented.rows[0] > place and commented.rows[0] not in top.plain
    if commented and is_nearer and (has_phrases or any(map(top.role, commented.names))):
        return commented
    return Heading.at(top, place)


def plain_heading(top: Top) -> Heading | None:
    """Find a header that is not in a comment, or return None.

    It is the nearest row of words with a known name in it, or else the one just above the data.
    """
    above = top.above(top.start)
    if len(above) > 1 and are_units(top.rows[above[0]]):
        above = above[1:]
    possible = [place for place in above if _may_head(top, place)]
    for place in possible:
        if any(map(top.role, top.rows[place])) and (
            place == above[0] or not _is_banner(top, place)
        ):
            return Heading.at(top, place)
    return _unknown_names(top, above[0]) if possible and possible[0] == above[0] else None
