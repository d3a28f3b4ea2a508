"""The layout of a table of samples: which columns hold them, and which say whose they are."""

from dataclasses import dataclass, field

import numpy as np

from rimsweep._intake.roles import MOST_OFFERED, Roles
from rimsweep._intake.samples.measuring import Form, Measuring
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_shares, are_whole, has_thousands
from rimsweep._intake.tables.table import GROUPING, Table

DESCRIBING = (*GROUPING, "shots")
"""The roles of the columns that describe a row's samples. A table has at most one of each."""

ALIKE = 0.25
"""The largest spread of their medians at which columns could be samples of the same controllers."""


def are_fractions(values: Array) -> bool:
    """Whether the values lie from 0 to 1 and are not all whole, like samples and unlike counts."""
    return are_shares(values) and not are_whole(values)


def medians(table: Table, found: list[int]) -> Array:
    return np.array([np.median(values) for i in found if (values := table.present(i)).size])


def look_alike(table: Table, found: list[int]) -> bool:
    """Whether these columns' medians are close enough for all to be samples of one kind."""
    middles = medians(table, found)
    return not middles.size or bool(np.ptp(middles) <= ALIKE * max(middles.max(), 1))


@dataclass(frozen=True)
class Layout(Roles):
    """The role of each column in a table of samples, and the way the samples are arranged.

    `asked` has the user's options, and `form` is the arrangement, as `--layout` names it. `columns`
    hold the samples. `levels` has the noise level of each of those, if they differ in that.
    """

    asked: Measuring
    form: Form = "long"
    columns: list[int] = field(default_factory=list)
    levels: list[float] | None = None

    def counts(self, column: int, what: str, least: int) -> Array:
        """Return a column of counts of `what`, which must be whole and at least `least`."""
        self.check_digits(column)
        counts = self.table.numbers([column])[:, 0]
        if len(wrong := np.flatnonzero((counts < least) | (counts % 1 > 0))):
            row = wrong[0]
            mend = f"write whole counts, or give {self.option(column, 'skip')}"
            self.table.refuse(row, column, f"{counts[row]:g} is no number of {what}; {mend}")
        return counts

    def check_digits(self, column: int) -> None:
        """Refuse a count that is written with a thousands separator, such as `1,000`."""
        for row, cell in enumerate(self.table.text.get(column, [])):
            if has_thousands(cell):
                self.table.refuse(row, column, f"write the count {cell!r} in digits alone")

    def _likely_quantity(self, column: int) -> str:
        values = self.table.present(column)
        is_error = names.quantity(self.table.names[column]) == "infidelity"
        if are_whole(values) and not are_shares(values):
            return "failures" if is_error else "successes"
        return "infidelity" if is_error else "fidelity"

    def choices(self, found: list[int]) -> str:
        """Return the text of the `--columns` options that each pick one column as samples."""
        return " or ".join(self.option(i, self._likely_quantity(i)) for i in found[:MOST_OFFERED])
