"""The roles of a table's columns of samples, and the options that would change them."""

from dataclasses import dataclass

import numpy as np

from rimsweep._intake.roles import option
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_whole
from rimsweep._intake.tables.table import GROUPING, Table
from rimsweep._measures.rim import SLACK

DESCRIBING = (*GROUPING, "shots")
"""The roles of which a table has one column at most."""

ALIKE = 0.25
"""Columns whose medians lie this close could all be samples of the same controllers."""

_MOST_OFFERED = 3


def are_shares(values: Array) -> bool:
    return bool(values.size) and bool(((values >= -SLACK) & (values <= 1 + SLACK)).all())


def medians(table: Table, found: list[int]) -> Array:
    return np.array([np.median(values) for i in found if (values := table.present(i)).size])


def look_alike(table: Table, found: list[int]) -> bool:
    middles = medians(table, found)
    return not middles.size or bool(np.ptp(middles) <= ALIKE * max(middles.max(), 1))


@dataclass(frozen=True)
class Roles:
    """`of` has each column's role, or None, and `given` has those that came from `--columns`."""

    table: Table
    given: dict[int, str]
    of: list[str | None]

    def having(self, *roles: str | None) -> list[int]:
        return [i for i, role in enumerate(self.of) if role in roles]

    def column(self, role: str) -> int | None:
        return next(iter(self.having(role)), None)

    def is_given_in_percent(self, column: int) -> bool:
        return self.given.get(column, "").endswith("%")

    def counts(self, column: int, what: str, least: int) -> Array:
        table = self.table
        table.check_digits(column)
        counts = table.numbers([column])[:, 0]
        for row in np.flatnonzero((counts < least) | (counts % 1 > 0))[:1]:
            mend = f"write whole counts, or give {self.option(column, 'skip')}"
            table.refuse(row, column, f"{counts[row]:g} is no number of {what}; {mend}")
        return counts

    def option(self, column: int, role: str) -> str:
        return option(self.table, {column: role}, self.given)

    def _likely_quantity(self, column: int) -> str:
        values = self.table.present(column)
        is_turned = names.quantity(self.table.names[column]) == "infidelity"
        if are_whole(values) and not are_shares(values):
            return "failures" if is_turned else "successes"
        return "infidelity" if is_turned else "fidelity"

    def choices(self, found: list[int]) -> str:
        """The options that each make one of these columns the samples."""
        return " or ".join(self.option(i, self._likely_quantity(i)) for i in found[:_MOST_OFFERED])
