"""Opening a file of pulses as a table, only once and only if some reader asks for that."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from rimsweep._files.formats import Format
from rimsweep._files.numbers import IMAGINARY, complex_number
from rimsweep._files.rows import Row
from rimsweep._intake.pulses import drives
from rimsweep._intake.pulses.pulses import TIMING, PulseFile
from rimsweep._intake.tables.cells import Array, is_number, is_word
from rimsweep._intake.tables.parsing import open_table
from rimsweep._intake.tables.table import Table, Vocabulary

_MAY_BE_COMPLEX = re.compile(rf"[\d.]{IMAGINARY}")
_STAND_IN = re.compile(r"rimsweep_control_(\d+)")
"""The pattern of a control's temporary name in a header, while the table is parsed.

It replaces names that could mislead the parser, such as `1` or `nan`.
"""


class Source:
    """A file of pulses with its format, which is parsed as a table when that is first needed.

    `table` has the real parts of any complex numbers, and `imaginary` gives the rest.
    """

    def __init__(self, file: PulseFile, kind: Format) -> None:
        self.file, self.kind = file, kind
        self.vocabulary = Vocabulary(self._role, self._runs_down, False, self._respelt)
        self._imaginary: dict[tuple[int, int], float] = {}

    def _role(self, name: str) -> str | None:
        """Return a name's role for the table's parser, with `control` for any amplitudes."""
        found = 0 if _STAND_IN.match(name) else self.file.role(name)
        if found is None and len(name) > 1 and drives.word_for(self.file, name):
            return "control"
        return found if found is None or isinstance(found, str) else "control"

    def _runs_down(self, labels: list[str]) -> bool:
        """Whether the first column's cells name all the controls, so the table is transposed."""
        named = set(map(self.file.control, labels)) - {None}
        parts = {drives.word_for(self.file, label) for label in labels} - {None}
        is_whole = len(self.file.controls) in (len(named), len(parts))
        return is_whole and all(map(is_word, labels[1:]))

    @cached_property
    def _spellings(self) -> list[list[str]]:
        """The two spellings of the controls' names: as our own tables write them, and plain."""
        from rimsweep._storage.tables import guarded  # which loads pandas

        own = [name.replace(" %", "%") for name in self.file.controls]
        return [[str(guarded(name)) for name in own], own]

    def _with_stand_ins(self, cells: list[str]) -> list[str]:
        """Return a row with temporary names in place of the controls', if it is the header.

        The header names every control, and otherwise only times or an index.
        """
        for spellings in self._spellings:
            left, own = dict(enumerate(spellings)), []
            for cell in map(str.strip, cells):
                if (place := next((at for at in left if left[at] == cell), None)) is not None:
                    own.append(f"rimsweep_control_{place}")
                    del left[place]
                elif not cell or self.file.role(cell) in (*TIMING, "index"):
                    own.append(cell)
                else:
                    break
            if not left and len(own) == len(cells) and not all(map(is_number, filter(None, cells))):
                return own
        return cells

    def _respelt(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Prepare the rows for parsing, by replacing complex numbers and misleading control names.

        Names such as `1`, `nan` or `#x` would otherwise pass for data or for a comment.
        """
        if not all(name.isidentifier() and is_word(name) for name in self.file.controls):
            rows = ((line, self._with_stand_ins(cells)) for line, cells in rows)
        return self._real_parts(rows)

    def _real_parts(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows with complex numbers cut to their real parts; save the imaginary ones."""
        for line, cells in rows:
            for at, cell in enumerate(cells if _MAY_BE_COMPLEX.search(" ".join(cells)) else []):
                if (value := complex_number(cell)) is not None:
                    cells[at], self._imaginary[line, at + 1] = repr(value.real), value.imag
            yield line, cells

    @cached_property
    def table(self) -> Table:
        reading = self.file.read_with(summaries=False).reading
        table, controls = open_table(self.file.path, reading, self.vocabulary), self.file.controls
        named = {f"rimsweep_control_{place}": name for place, name in enumerate(controls)}
        header = [_STAND_IN.sub(lambda x: named.get(x[0], x[0]), name) for name in table.names]
        return replace(table, header=header) if table.header else table

    def imaginary(self, table: Table) -> dict[int, Array]:
        """Return the imaginary parts of each column that has a cell written as a complex number."""
        found = {}
        for column in range(table.width if self._imaginary else 0):
            places = [table.place(row, column) for row in range(len(table.values))]
            if any(place in self._imaginary for place in places):
                found[column] = np.array([self._imaginary.get(place, 0.0) for place in places])
        return found
