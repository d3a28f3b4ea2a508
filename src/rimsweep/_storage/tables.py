"""CSV tables, in which a user's text never becomes a spreadsheet formula."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from rimsweep._storage.atomic import replacing
from rimsweep._systems.registry import PROBLEM_COLUMNS, label_of, problem_columns

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_TEXT_COLUMNS = (
    "algorithm",
    "rival",
    "name",
    "role",
    "note",
    "controller",
    "term",
    *PROBLEM_COLUMNS,
)
_LAST_COLUMNS = PROBLEM_COLUMNS[4:]
"""Those that name any system but a network, so that no older column changes its place."""


def _guard(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguard(value: str) -> str:
    return value[1:] if value.startswith("'") and _FORMULA.match(value[1:]) else value


def write_table(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write frames with the same columns one after another, so that none need hold them all."""
    with replacing(path) as file:
        for number, part in enumerate(parts):
            part = part[sorted(part, key=_LAST_COLUMNS.__contains__)]
            guarded = {}
            for name, column in part.select_dtypes(exclude=["number", "bool"]).items():
                texts = column.unique().tolist()
                if any(_guard(text) is not text for text in texts):
                    guarded[name] = column.map({text: _guard(text) for text in texts})
            header = [_guard(name) for name in part] if number == 0 else False
            part.assign(**guarded).to_csv(file, header=header, index=False, lineterminator="\n")


def _with_typed_problems(table: pd.DataFrame) -> pd.DataFrame:
    """The problem's columns as its system gives them, where all were read as text."""
    if table.empty or not set(PROBLEM_COLUMNS) <= set(table):
        return table
    problems = table.groupby(PROBLEM_COLUMNS, sort=False)
    rows = problems.head(1)[PROBLEM_COLUMNS].to_dict("records")
    typed = pd.DataFrame([problem_columns(label_of(row)) for row in rows])
    return table.assign(**{name: typed[name].to_numpy()[problems.ngroup()] for name in typed})


def read_table(path: Path, columns: list[str] | None = None, filled: str = "") -> pd.DataFrame:
    """Read a table back. A name such as `NA` or `007` stays as it was written.

    With `filled`, only the rows that have a value in that column are kept.
    """
    table = pd.read_csv(
        path,
        usecols=columns,
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    table = (table.dropna(subset=filled) if filled else table).rename(columns=_unguard)
    for name in set(_TEXT_COLUMNS) & set(table):
        column = table[name].fillna("")
        table[name] = column.map({value: _unguard(value) for value in column.unique()})
    return _with_typed_problems(table)
