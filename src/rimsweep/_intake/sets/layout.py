"""Which columns of a table are the biases, the time and the fidelity."""

from dataclasses import dataclass
from itertools import groupby

from rimsweep._errors import InputError
from rimsweep._intake.sets.vocabulary import Roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array
from rimsweep._intake.tables.table import Table, counted
from rimsweep._measures.rim import SLACK

ROLES = ("index", "name", "biases", "time", "fidelity", "infidelity", "skip")


class Unclear(InputError):
    """A question about the columns. Its `cause` and its `advice` can be told apart."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.cause, self.advice = cause, advice


@dataclass(frozen=True)
class Layout:
    """Each column's role, and the biases' columns in spin order.

    A guessed layout rests on the columns' order or values, and not on names or options alone.
    """

    roles: Roles
    biases: list[int]
    is_guessed: bool = False

    @classmethod
    def in_order(cls, roles: Roles, is_guessed: bool = True) -> "Layout":
        return cls(roles, [i for i, role in enumerate(roles) if role == "biases"], is_guessed)

    def column(self, role: str) -> int | None:
        return next((i for i, own in enumerate(self.roles) if own in (role, f"{role}%")), None)

    @property
    def controller(self) -> list[int]:
        return [*self.biases, self.roles.index("time")]

    @property
    def stated(self) -> int | None:
        fidelity = self.column("fidelity")
        return self.column("infidelity") if fidelity is None else fidelity

    def _divisor(self, table: Table, column: int) -> float:
        """A column that is named a fidelity, and lies mostly above 1, is in per cent."""
        values = table.present(column)
        if self.roles[column] == "fidelity" and values.size:
            return 100.0 if (values > 1 + SLACK).mean() > 0.5 and values.max() <= 100 else 1.0
        return 100.0 if "%" in str(self.roles[column]) else names.divisor(table.names[column])

    def fidelities(self, table: Table) -> Array | None:
        """Those that the file states, with NaN for any gaps."""
        if (column := self.stated) is None or table.is_text(column):
            return None
        values = table.fractions(column, self._divisor(table, column))
        return values if column == self.column("fidelity") else 1 - values

    @property
    def option(self) -> str:
        runs = groupby(role or "skip" for role in self.roles)
        words = [[role] if role == "biases" else list(run) for role, run in runs]
        if words.count(["biases"]) > 1:
            words = [[role or "skip"] for role in self.roles]
        return f"--columns {','.join(word for run in words for word in run)}"

    def account(self, table: Table) -> list[str]:
        parts = [
            f"biases in {table.titles(self.biases)}",
            f"time in {table.title(self.controller[-1])}",
        ]
        if (column := self.stated) is not None:
            kind = "fidelity" if column == self.column("fidelity") else "infidelity"
            share = " (per cent)" if self._divisor(table, column) == 100 else ""
            parts.append(f"{kind}{share} in {table.title(column)}")
        count = counted(len(table.values), "controller")
        lines = [f"Read {count} of {len(self.biases)} spins: {'; '.join(parts)}."]
        used = {*self.controller, self.stated, self.column("name")}
        if unused := [i for i in range(table.width) if i not in used]:
            lines.append(f"Not used: {table.titles(unused)}.")
        return lines
