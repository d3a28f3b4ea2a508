"""The `Table`: a user's table as numbers, with what the file says about them.

A column's role is what the column holds, such as `time`, `sigma` or `fidelity`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.limits import MAX_COLUMNS, check_limit
from rimsweep._files.rows import Row
from rimsweep._intake.notes import listing
from rimsweep._intake.tables.cells import Array, has_error_bar, is_real, is_word, numbers, texts
from rimsweep._intake.tables.names import are_letters

NAMING = ("controller", "name", "algorithm")
GROUPING = (*NAMING, "sigma", "sigma_train", "replicate")
LABELLING = (*GROUPING, "index")
"""The roles of columns that say what a row is, and that keep their cells as typed."""

_LONGEST_SHOWN = 100
ERROR_BAR = (
    "is a value with an error bar; save plain numbers, with any error bars in a column `std`"
)


class Opening(Protocol):
    """The options for opening a table, which `score` and `measure` share.

    None leaves the choice to what the file says.
    """

    sheet: str | None
    encoding: str | None
    header: bool | None
    transpose: bool | None
    summaries: bool | None


@dataclass(frozen=True)
class Vocabulary:
    """What the parser needs to know about one kind of table: controllers, pulses or samples.

    `role` gives a name's role, if it has one. `runs_down` tells from the first column's cells
    whether the names run down it, so that the table must be transposed. The rows of a `ragged`
    table may differ in length. `respelt` rewrites the rows before anything is made of them.
    """

    role: Callable[[str], str | None]
    runs_down: Callable[[list[str]], bool]
    ragged: bool
    respelt: Callable[[Iterable[Row]], Iterable[Row]] = iter


@dataclass(frozen=True)
class Table:
    """A user's table as a matrix of numbers, with its header, its comments and its line numbers.

    `values` is NaN wherever a cell is no number. `text` has those columns as they were typed, and
    also the columns of labels, counts and percentages. `lines` has each row's number in the file.

    `remarks` are the file's titles and comments, and `row_remarks` are those that stood after a
    row's numbers, by line. `subject` is the name of all the numbers, such as an array's name.
    `notes` tell the user how the file was read. A transposed table has the file's row for each of
    its columns in `transposed_from`.
    """

    path: Path
    header: list[str] | None
    values: Array
    lines: NDArray[np.int64]
    text: dict[int, list[str]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    subject: str = ""
    notes: tuple[str, ...] = ()
    transposed_from: tuple[int, ...] = ()
    is_spaced: bool = False
    has_doubtful_header: bool = False
    row_remarks: dict[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @cached_property
    def names(self) -> list[str]:
        return self.header or [""] * self.width

    @cached_property
    def is_lettered(self) -> bool:
        """Whether the columns that are named by one letter run A, B, C …"""
        return are_letters([name for name in self.names if len(name) == 1])

    def title(self, column: int) -> str:
        """Return what a message calls a column: its quoted name, or its place in the file."""
        if self.names[column]:
            return repr(self.names[column][:_LONGEST_SHOWN])
        return (
            f"row {self.transposed_from[column]}"
            if self.transposed_from
            else f"column {column + 1}"
        )

    def titles(self, columns: list[int]) -> str:
        is_run = len(columns) > 1 and (np.diff(columns) == 1).all() and not self.transposed_from
        if is_run and not any(self.names[column] for column in columns):
            return f"columns {columns[0] + 1} to {columns[-1] + 1}"
        return listing(map(self.title, columns))

    def note(self, what: str, columns: list[int]) -> list[str]:
        """Return the line "`what`: these columns." for the user, or no line if there are none."""
        return [f"{what}: {self.titles(columns)}."] if columns else []

    def says(self, remark: str, question: str) -> InputError:
        """Return an error that quotes a comment of the file, followed by `question`."""
        return InputError(f"{self.path} says {remark[:60]!r}{question}")

    def place(self, row: int, column: int) -> tuple[int, int]:
        """Return a cell's row and column in the file, counted from 1."""
        line = int(self.lines[row])
        return (self.transposed_from[column], line) if self.transposed_from else (line, column + 1)

    def refuse(self, row: int, column: int, problem: str) -> NoReturn:
        name = f" ({self.names[column][:_LONGEST_SHOWN]})" if self.names[column] else ""
        line, across = self.place(row, column)
        raise InputError(f"{self.path}, row {line}, column {across}{name}: {problem}")

    def cell(self, row: int, column: int) -> str:
        return self.text[column][row] if column in self.text else str(self.values[row, column])

    def refuse_gap(self, row: int, column: int, mend: str = "remove the row") -> NoReturn:
        """Raise the error for a cell that should hold a number and does not."""
        cell = self.cell(row, column)
        if has_error_bar(cell):
            self.refuse(row, column, f"{cell[:40]!r} {ERROR_BAR}")
        problem = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
        self.refuse(row, column, f"{problem}; correct it, or {mend}")

    def numbers(self, columns: list[int]) -> Array:
        """Return these columns' values, or refuse the file if one of their cells is no number."""
        values = self.values[:, columns]
        if len(gaps := np.argwhere(~np.isfinite(values))):
            row, at = gaps[0]
            self.refuse_gap(row, columns[at])
        return values

    def fractions(self, column: int, divisor: float) -> Array:
        """Return a column divided by `divisor`, except the cells that their `%` has divided."""
        if divisor == 1:
            return self.values[:, column]
        return self.values[:, column] / np.where(self.signed(column), 1, divisor)

    def signed(self, column: int) -> NDArray[np.bool_]:
        """Return a mask of the column's cells that end in a per cent sign."""
        if column not in self.text:
            return np.zeros(len(self.values), dtype=bool)
        return np.array([cell.endswith("%") for cell in self.text[column]])

    def present(self, column: int) -> Array:
        """Return a column's numbers without its gaps."""
        values = self.values[:, column]
        return values[np.isfinite(values)]

    def labels(self, column: int) -> list[str]:
        if column in self.text:
            return self.text[column]
        return [f"{value:.15g}" for value in self.values[:, column]]

    def is_remark(self, column: int) -> bool:
        """Whether a column holds words and no numbers, as opposed to only missing values."""
        return self.is_text(column) and any(map(is_word, self.labels(column)))

    def is_text(self, column: int) -> bool:
        return self._are_text[column]

    @cached_property
    def _are_text(self) -> list[bool]:
        return np.atleast_1d(np.isnan(self.values).all(axis=0)).tolist()

    def noting(self, *notes: str) -> "Table":
        return replace(self, notes=(*self.notes, *notes))

    def only_rows(self, kept: NDArray[np.bool_]) -> "Table":
        text = {column: list(compress(cells, kept)) for column, cells in self.text.items()}
        return replace(self, values=self.values[kept], lines=self.lines[kept], text=text)


def array_table(path: Path, values: Array, header: list[str] | None = None) -> Table:
    if values.ndim != 2:
        raise InputError(f"{path} has the shape {values.shape}; save a table of rows and columns")
    check_limit(path, values.shape[1], MAX_COLUMNS, "columns", "save a sample to a row")
    return Table(path, header, values.astype(float), np.arange(1, len(values) + 1))


def matrix_table(path: Path, name: str, array: NDArray[Any], transpose: bool | None) -> Table:
    """Return one array as a table, transposed if asked. A flat array becomes one column."""
    values = array.reshape(-1, 1) if array.ndim < 2 else array
    table = array_table(path, values.T if transpose else values)
    notes = [f"The array is {name!r}."] * bool(name) + ["It is transposed."] * bool(transpose)
    transposed_from = tuple(range(1, table.width + 1)) if transpose else ()
    return replace(table, subject=name, notes=tuple(notes), transposed_from=transposed_from)


def columns_table(path: Path, columns: Mapping[str, NDArray[Any]]) -> Table:
    """Return a table that has a column for each of these flat arrays.

    A single value is repeated, and a short array ends in gaps.
    """
    length = max(array.size for array in columns.values())
    values, text = np.full((length, len(columns)), np.nan), {}
    for i, array in enumerate(columns.values()):
        flat = np.repeat(array, length) if array.size == 1 else array.ravel()
        if not is_real(flat):
            cells = texts(flat)
            text[i], flat = cells + [""] * (length - len(cells)), numbers(tuple(cells))
        values[: len(flat), i] = flat
    return replace(array_table(path, values, list(columns)), text=text)
