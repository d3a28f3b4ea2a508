"""A file of pulses, opened as a table only once and only if some reader asks for that."""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from rimsweep._files.formats import Format
from rimsweep._files.numbers import IMAGINARY, complex_number
from rimsweep._files.rows import Row
from rimsweep._intake.pulses import drives
from rimsweep._intake.pulses.pulses import PulseFile
from rimsweep._intake.tables.cells import Array, is_word
from rimsweep._intake.tables.parsing import open_table
from rimsweep._intake.tables.table import Table, Vocabulary

_MAY_BE_COMPLEX = re.compile(rf"[\d.]{IMAGINARY}")


class Source:
    """The `table` has the real parts of any complex numbers."""

    def __init__(self, file: PulseFile, kind: Format) -> None:
        self.file, self.kind = file, kind
        self.vocabulary = Vocabulary(self._role, self._runs_down, False, self._real_parts)
        self._imaginary: dict[tuple[int, int], float] = {}

    def _role(self, name: str) -> str | None:
        found = self.file.role(name)
        if found is None and len(name) > 1 and drives.word_for(self.file, name):
            return "control"
        return found if found is None or isinstance(found, str) else "control"

    def _runs_down(self, labels: list[str]) -> bool:
        named = set(map(self.file.control, labels)) - {None}
        parts = {drives.word_for(self.file, label) for label in labels} - {None}
        is_whole = len(self.file.controls) in (len(named), len(parts))
        return is_whole and all(map(is_word, labels[1:]))

    def _real_parts(self, rows: Iterable[Row]) -> Iterator[Row]:
        for line, cells in rows:
            for at, cell in enumerate(cells if _MAY_BE_COMPLEX.search(" ".join(cells)) else []):
                if (value := complex_number(cell)) is not None:
                    cells[at], self._imaginary[line, at + 1] = repr(value.real), value.imag
            yield line, cells

    @cached_property
    def table(self) -> Table:
        reading = self.file.read_with(summaries=False).reading
        return open_table(self.file.path, reading, self.vocabulary)

    def imaginary(self, table: Table) -> dict[int, Array]:
        """Of each column in which a cell was written with such a part."""
        found = {}
        for column in range(table.width if self._imaginary else 0):
            places = [table.place(row, column) for row in range(len(table.values))]
            if any(place in self._imaginary for place in places):
                found[column] = np.array([self._imaginary.get(place, 0.0) for place in places])
        return found
