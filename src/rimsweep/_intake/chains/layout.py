"""Layouts, which say where a table has its biases, time and fidelity, and how well each fits."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, product
from typing import Self

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.chains.transitions import CHANCE, ROUNDING, fitting_problem
from rimsweep._intake.notes import counted
from rimsweep._intake.outside import problem_of
from rimsweep._intake.roles import Roles, columns_option
from rimsweep._intake.tables.candidates import BAD, Candidate, probes
from rimsweep._intake.tables.cells import Array, are_natural, are_whole, count_up
from rimsweep._intake.tables.table import Table
from rimsweep._measures.rim import SLACK
from rimsweep._study.model import Reading
from rimsweep._systems.network.transfer import MAX_SPINS
from rimsweep._systems.protocol import MAX_MAGNITUDE

ROLES = ("index", "name", "biases", "time", "fidelity", "infidelity", "skip")

MOST_AROUND = 3
"""The most columns before the biases, or after them, to which a candidate may give other roles."""


@dataclass(frozen=True)
class Layout(Roles):
    """The role of each column in a table of a chain's controllers.

    `biases` lists the columns of the biases in spin order. A role that ends in `%` is in per cent.
    A guessed layout rests on the columns' order or values, and not on names or options alone.
    """

    reading: Reading
    biases: list[int] = field(default_factory=list)
    is_guessed: bool = True

    def changed(self, roles: Mapping[int, str | None]) -> Self:
        """Return a copy in which these columns have these roles.

        If that changes which columns are biases, they are taken in the columns' order.
        """
        of = [roles.get(i, own) for i, own in enumerate(self.of)]
        biases = [i for i, role in enumerate(of) if role == "biases"]
        return replace(self, of=of, biases=self.biases if sorted(self.biases) == biases else biases)

    @property
    def controller(self) -> list[int]:
        """The columns that make up a controller: the biases in spin order, and then the time."""
        return [*self.biases, self.of.index("time")]

    @property
    def stated(self) -> int | None:
        """The column in which the file states a fidelity, or else an infidelity, or None."""
        fidelity = self.column("fidelity", "fidelity%")
        return self.column("infidelity", "infidelity%") if fidelity is None else fidelity

    def divisor(self, column: int) -> float:
        """Return what a column must be divided by, such as 100 if it is in per cent.

        A column that is named a fidelity, and lies mostly above 1, is in per cent.
        """
        values = self.table.present(column)
        if self.of[column] == "fidelity" and values.size:
            return 100.0 if (values > 1 + SLACK).mean() > 0.5 and values.max() <= 100 else 1.0
        return 100.0 if self.of[column].endswith("%") else super().divisor(column)

    @property
    def stated_fidelities(self) -> Array | None:
        """The fidelities that the file states, with NaN for gaps, or None if it states none."""
        if (column := self.stated) is None or self.table.is_text(column):
            return None
        values = self.table.fractions(column, self.divisor(column))
        return 1 - values if self.of[column].startswith("infidelity") else values

    @property
    def whole_option(self) -> str:
        """The `--columns` option that spells out this layout, with a role for every column."""
        runs = groupby(role or "skip" for role in self.of)
        words = [[role] if role == "biases" else list(run) for role, run in runs]
        if words.count(["biases"]) > 1:
            words = [[role or "skip"] for role in self.of]
        return columns_option(word for run in words for word in run)

    @cached_property
    def candidate(self) -> Candidate | None:
        """This reading of a chain's table as a `Candidate`, with some controllers' fidelities.

        It is None if the layout gives no valid controllers of the problem that was asked for.
        """
        points = self.table.values[probes(len(self.table.values))][:, self.controller]
        if not ((np.abs(points) <= MAX_MAGNITUDE).all() and (points[:, -1] >= 0).all()):
            return None
        with suppress(InputError):
            problem = problem_of(self.table.path, len(self.biases), self.reading)
            return Candidate(self.whole_option, problem.noiseless_fidelities(points), CHANCE)
        return None

    def exceeds(self, fidelity: float) -> bool:
        """Whether this layout gives a median noiseless fidelity above `fidelity`."""
        return self.candidate is not None and self.candidate.median > fidelity

    def matches_own_problem(self) -> bool:
        """Whether the file's fidelities match those computed for the requested transition."""
        if (stated := self.stated_fidelities) is None or self.candidate is None:
            return False
        misses = np.abs(self.candidate.fidelities - stated[probes(len(stated))])
        return bool(np.quantile(misses, 0.75) < ROUNDING * self.candidate.fidelities.max())

    def fits_a_problem(self) -> bool:
        """Whether the file's fidelities match those computed for any transition and topology."""
        if (stated := self.stated_fidelities) is None:
            return False
        points, source = self.table.values[:, self.controller], self.reading.source or 1
        whole = np.isfinite(points).all(axis=1) & np.isfinite(stated)
        return bool(whole.any() and fitting_problem(points[whole], stated[whole], source))

    def account(self) -> list[str]:
        """Return the lines that tell the user how the table was read."""
        table, count = self.table, counted(len(self.table.values), "controller")
        parts = f"biases in {table.titles(self.biases)}; time in {table.title(self.controller[-1])}"
        if (column := self.stated) is not None:
            share = " (per cent)" if self.divisor(column) == 100 else ""
            parts += f"; {self.of[column].removesuffix('%')}{share} in {table.title(column)}"
        used = {*self.controller, self.stated, self.column("name")}
        unused = table.note("Not used", [i for i in range(table.width) if i not in used])
        return [f"Read {count} of {len(self.biases)} spins: {parts}.", *unused, *table.notes]


def are_counts(table: Table, column: int) -> bool:
    """Whether a column looks like counts: whole numbers, in a table that is mostly fractions.

    Taken for the bias of a far spin, they would pass unnoticed.
    """
    values = table.present(column)
    are_few = 2 * sum(map(are_whole, table.values.T)) < table.width
    return are_natural(values) and bool(values.any()) and are_few


def _runs_of_biases(table: Table, reading: Reading) -> Iterator[Layout]:
    """Yield a layout for each run of adjacent columns as biases, and each other one as the time."""
    used = [i for i in range(table.width) if not table.is_text(i)]
    first = "index" if count_up(table.values[:, 0]) else None
    bare = Layout(table, {}, [first, *[None] * (table.width - 1)], reading)
    for before, after in product(range(MOST_AROUND + 1), repeat=2):
        biases = dict.fromkeys(used[before : max(len(used) - after, 0)], "biases")
        for time in (i for i in used if i not in biases and 1 < len(biases) <= MAX_SPINS):
            yield bare.changed(biases | {time: "time"})


def _with_stated(layout: Layout) -> Layout:
    """Return the layout with a spare column as the fidelity or infidelity, if its values match."""
    for column, role in product(layout.having(None), ("fidelity%", "infidelity", "fidelity")):
        is_percent = layout.table.present(column).max(initial=0) > 1 + ROUNDING
        named = layout.changed({column: role})
        if is_percent == role.endswith("%") and named.matches_own_problem():
            return named
    return layout


def best_candidate(tables: dict[str, Table], reading: Reading) -> Candidate | None:
    """Return the reading that gives the best controllers, or None if every reading is bad.

    `tables` maps an option, such as `--transpose`, to the table that it opens.
    """
    found = []
    for opener, table in tables.items():
        for layout in _runs_of_biases(table, reading):
            if layout.candidate and layout.exceeds(BAD):
                named = _with_stated(layout)
                own = replace(layout.candidate, options=f"{opener} {named.whole_option}".strip())
                counts = sum(are_counts(table, i) for i in (layout.biases[0], layout.biases[-1]))
                found.append((named.stated is None, named.of.count(None) + 2 * counts, own))
    if not found:
        return None
    # A spin beyond the target changes little, so among readings that are about as good, prefer
    # the one that leaves out the fewest columns.
    least = min(own.error for *_, own in found)
    close = (each for each in found if each[2].error <= 2 * least)
    return min(close, key=lambda each: (*each[:2], each[2].error))[2]
