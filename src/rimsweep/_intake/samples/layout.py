"""Which columns of a table hold the samples, and whose they are."""

from dataclasses import dataclass, field

import numpy as np

from rimsweep._intake.roles import MOST_OFFERED, Roles
from rimsweep._intake.samples.measuring import Form, Measuring
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_shares, are_whole, has_thousands
from rimsweep._intake.tables.table import GROUPING, Table

DESCRIBING = (*GROUPING, "shots")
"""The roles of which a table has one column at most."""

ALIKE = 0.25
"""Columns whose medians lie this close could all be samples of the same controllers."""


def are_fractions(values: Array) -> bool:
    """As samples are, and labels and counts are not."""
    return are_shares(values) and not are_whole(values)


def medians(table: Table, found: list[int]) -> Array:
    return np.array([np.median(values) for i in found if (values := table.present(i)).size])


def look_alike(table: Table, found: list[int]) -> bool:
    middles = medians(table, found)
    return not middles.size or bool(np.ptp(middles) <= ALIKE * max(middles.max(), 1))


@dataclass(frozen=True)
class Layout(Roles):
    """`columns` hold the samples. `levels` has the noise level of each, if they differ in that."""

    asked: Measuring
    form: Form = "long"
    columns: list[int] = field(default_factory=list)
    levels: list[float] | None = None

    def counts(self, column: int, what: str, least: int) -> Array:
        self.check_digits(column)
        counts = self.table.numbers([column])[:, 0]
        for row in np.flatnonzero((counts < least) | (counts % 1 > 0))[:1]:
            mend = f"write whole counts, or give {self.option(column, 'skip')}"
            self.table.refuse(row, column, f"{counts[row]:g} is no number of {what}; {mend}")
        return counts

    def check_digits(self, column: int) -> None:
        for row, cell in enumerate(self.table.text.get(column, [])):
            if has_thousands(cell):
                self.table.refuse(row, column, f"write the count {cell!r} in digits alone")

    def _likely_quantity(self, column: int) -> str:
        values = self.table.present(column)
        is_turned = names.quantity(self.table.names[column]) == "infidelity"
        if are_whole(values) and not are_shares(values):
            return "failures" if is_turned else "successes"
        return "infidelity" if is_turned else "fidelity"

    def choices(self, found: list[int]) -> str:
        """The options that each make one of these columns the samples."""
        return " or ".join(self.option(i, self._likely_quantity(i)) for i in found[:MOST_OFFERED])
