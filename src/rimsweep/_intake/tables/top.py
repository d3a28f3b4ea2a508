"""Examining a table's first rows, to find which are comments and where the numbers begin."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._files.rows import Row
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import has_error_bar, is_number, is_word, marks_no_value, number
from rimsweep._intake.tables.comments import comment_test
from rimsweep._intake.tables.table import ERROR_BAR, Vocabulary

HIGHEST_LEVEL = 0.2
"""The value below which noise levels lie, and fidelities seldom do."""


def no_numbers(path: Path, rows: Iterable[Row] = ()) -> InputError:
    """Return the error for a file without numbers. It names a cell with an error bar, if any."""
    if barred := next(((line, c) for line, cells in rows for c in cells if has_error_bar(c)), None):
        line, cell = barred
        return InputError(f"{path}, row {line}: {cell[:40]!r} {ERROR_BAR}")
    return InputError(f"{path} has no rows of numbers; check that it is the right file")


class Top:
    """The first rows of a table, with the place where its numbers begin and their usual columns.

    A row's place is its index in `rows`, and `plain` lists the places that hold no comment. `start`
    is the first row of numbers, which may yet be a header. `usual` are the columns in which most
    rows have a number. `width` is the commonest length of a row, or the longest if the table may be
    ragged.
    """

    def __init__(
        self, path: Path, sample: list[Row], delimiter: str, vocabulary: Vocabulary
    ) -> None:
        self.path, self.delimiter, self.vocabulary = path, delimiter, vocabulary
        self.role = vocabulary.role
        self.lines, self.rows = [line for line, _ in sample], [cells for _, cells in sample]
        self.is_comment = comment_test(sample)
        self.plain = [i for i, cells in enumerate(self.rows) if not self.is_comment(cells)]
        self.numeric = [{i for i, c in enumerate(cells) if is_number(c)} for cells in self.rows]
        numbered = [i for i in self.plain if self.numeric[i]]
        if not numbered:
            raise no_numbers(path, sample)
        later = numbered[len(numbered) // 2 :]
        votes = Counter(column for i in later for column in self.numeric[i])
        self.usual = {column for column, count in votes.items() if 2 * count >= len(later)}
        self.start = self._first_of_data(numbered)
        lengths = Counter(len(self.rows[i]) for i in numbered if i >= self.start)
        [(self.usual_width, _)] = lengths.most_common(1)
        self.width = max(lengths) if vocabulary.ragged else self.usual_width

    def above(self, place: int) -> list[int]:
        """Return the places of the rows above `place` that are not comments, nearest first."""
        return [i for i in reversed(self.plain) if i < place]

    @cached_property
    def data(self) -> list[list[str]]:
        """The rows from the first row of numbers on, without the comments."""
        return [self.rows[i] for i in self.plain if i >= self.start]

    def over_numbers(self, cells: list[str]) -> list[str]:
        """Return those of a row's cells that are in the columns where most rows have a number."""
        return [cell for i, cell in enumerate(cells) if i in self.usual]

    @cached_property
    def has_row_names(self) -> bool:
        """Whether the first column holds words or an index, which a header need not name."""
        leading = [cells[0] for cells in self.data if len(cells) > 1]
        if not all(cell.isdigit() or not is_number(cell) for cell in leading):
            return False
        return len(set(leading)) == len(leading) or not any(map(str.isdigit, leading))

    @property
    def fewest_names(self) -> int:
        return self.usual_width - self.has_row_names

    def _first_of_data(self, numbered: list[int]) -> int:
        """Return the place of the first row of data, given those of the rows with a number."""
        full = (i for i in numbered if 2 * len(self.numeric[i] & self.usual) > len(self.usual))
        first = next((i for i in full if not self._is_setting(i)), numbered[0])
        width = len(self.rows[first])
        for place in self.above(first):
            if not self._is_partial_data(place, width):
                break
            first = place
        return first

    def _is_setting(self, place: int) -> bool:
        """Whether a row is a setting, like `shots,1000` above a header or `run 7` above numbers."""
        cells = self.rows[place]
        if len(cells) != 2 or not is_word(cells[0]):
            return False
        is_known = self.role(cells[0]) in ("index", "sigma", "shots")
        if is_known and 0 in self.usual and cells[1] != "0":
            return True
        header = next((i for i in self.plain if i > place and self._is_all_roles(i)), None)
        between = (self.rows[i][0] for i in self.plain if header and place <= i < header)
        return header is not None and all(len(names.key(cell)) > 1 for cell in between)

    def _is_all_roles(self, place: int) -> bool:
        cells = self.rows[place]
        if self.numeric[place] or len(cells) < 2 or cells in self.rows[:place]:
            return False
        return all(map(self.role, cells))

    def _is_partial_data(self, place: int, width: int) -> bool:
        """Whether a row above the full rows of numbers is data too, and no title or header.

        Such a row has few numbers, or marks for missing ones.
        """
        cells = self.rows[place]
        words = filter(is_word, self.over_numbers(cells))
        strange = [word for word in words if not (self.role(word) or names.statistic(word))]
        if len(strange) > 1 or (strange and place + 1 not in self.plain):
            return False
        if 2 * len(cells) > width and not self._is_setting(place):
            return bool(self.numeric[place] & self.usual) or any(map(marks_no_value, cells))
        values = [number(cell) for cell in cells[min(self.usual, default=0) :]]
        are_samples = bool(values) and all(0 <= value <= 1 or value % 1 > 0 for value in values)
        return self.vocabulary.ragged and are_samples and not self.role(cells[0])
