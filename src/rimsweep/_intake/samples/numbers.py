"""Scaling the samples by their unit and finding their shots, whatever the samples measure."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.layout import Layout
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_shares, are_whole
from rimsweep._intake.tables.table import Table


def mentions_percent(table: Table) -> str | None:
    """Return the first of a table's titles and comments that speaks of per cent, or None."""
    return next((remark for remark in table.remarks if names.divisor(remark) == 100), None)


def table_shots(layout: Layout) -> Array | None:
    """Return the shots behind each row's samples, as (rows, 1) or (1, 1), or None if unknown.

    They come from a column of shots, from `--shots`, or as successes plus failures.
    """
    table, given = layout.table, layout.asked.shots
    for counting in layout.having("successes", "failures"):
        layout.check_digits(counting)
    if (column := layout.column("shots")) is not None:
        shots = layout.counts(column, "shots", 1)[:, None]
        if given and (shots != given).any():
            raise InputError(f"{table.path} has other shots in {table.title(column)}; drop --shots")
        return shots
    if given:
        return np.full((1, 1), float(given))
    outcomes = layout.having("successes")[:1] + layout.having("failures")[:1]
    if len(outcomes) < 2 or layout.columns[0] not in outcomes:
        return None
    counts = table.numbers(outcomes)
    return counts.sum(axis=1, keepdims=True) if are_whole(counts) else None


@dataclass(frozen=True)
class Numbers:
    """The numbers in a layout's columns of samples, with their names, units and shots.

    `shots` broadcast against `values`.
    """

    layout: Layout
    shots: Array | None

    @property
    def table(self) -> Table:
        return self.layout.table

    @cached_property
    def subject(self) -> str:
        """The name of all the numbers: their array's, or that of a pivot table's corner.

        A melted table has it in every cell of one column.
        """
        table = self.table
        of_words = [column for column in table.text if table.is_remark(column)]
        constant = [table.text[i][0] for i in of_words if i and len(set(table.text[i])) == 1]
        for name in table.names[: int(0 in of_words)] + constant:
            if len(name) > 1 and vocabulary.role(name) in ("fidelity", "infidelity"):
                return name
        return table.subject

    @cached_property
    def heads(self) -> list[str]:
        """The text that describes each column: its name less any noise level, and the `subject`."""
        own = (vocabulary.without_level(self.table.names[i]) for i in self.layout.columns)
        return [f"{name} {self.subject}".strip() for name in own]

    def _divisor(self, column: int, head: str) -> float:
        """Return what a column must be divided by, such as 100 if it is in per cent."""
        if self.layout.asked.percent is not None:
            return 100.0 if self.layout.asked.percent else 1.0
        if self.layout.given.get(column, "").endswith("%"):
            return 100.0
        # The sign in MATLAB's comment `% fidelity`, or in the controller `10% off`, is no unit.
        kind = names.quantity(head)
        is_comment = head.startswith("%") and kind != "infidelity"
        is_name = self.layout.form == "columns" and not kind and re.search(r"\d", head)
        if (is_comment or is_name) and are_shares(self.table.present(column)):
            return 1.0
        return names.divisor(head)

    @cached_property
    def divisors(self) -> list[float]:
        return list(map(self._divisor, self.layout.columns, self.heads))

    @cached_property
    def values(self) -> Array:
        """The samples divided by their `divisors`, as (rows, columns) with NaN for a gap."""
        scaled = np.column_stack(
            list(map(self.table.fractions, self.layout.columns, self.divisors))
        )
        return np.where(np.isinf(scaled), np.nan, scaled)

    @cached_property
    def present(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def has_unit(self) -> bool:
        is_signed = any(self.table.signed(column).any() for column in self.layout.columns)
        return is_signed or set(self.divisors) != {1}

    @cached_property
    def are_called_fidelities(self) -> bool:
        """Whether `--values` is given, or every name says fidelity or infidelity.

        No count would have such a name.
        """
        keys = map(names.key, self.heads)
        return bool(self.layout.asked.values) or all(key == "f" or "fid" in key for key in keys)

    def are_counts(self, kind: str | None) -> bool:
        """Whether the values are counts of shots, given their quantity `kind`, if known."""
        if self.shots is None or self.has_unit or not are_whole(self.present):
            return False
        if kind in ("successes", "failures"):
            return True
        may_be_rare = kind == "infidelity"  # no error, or one, in many shots
        return not self.are_called_fidelities and (may_be_rare or self.present.max(initial=0) > 1)
