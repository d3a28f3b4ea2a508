"""CSV tables, in which a user's text never becomes a spreadsheet formula."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from rimsweep._storage.atomic import replacing
from rimsweep._systems.registry import PROBLEM_COLUMNS, label_of, problem_columns

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_LIKE_A_REMARK = re.compile(r"[\d\s]#|\s(%|//|!)|^#")
"""Finds a column's name, such as `#x` or `1 % a`, that our readers cut unless it is quoted."""
_TEXT_COLUMNS = (
    "algorithm",
    "rival",
    "name",
    "role",
    "note",
    "caution",
    "found_in",
    "carried_from",
    "unchecked",
    "start",
    "controller",
    "term",
    "term_2",
    "unit",
    "unit_2",
    *PROBLEM_COLUMNS,
)
_LAST_COLUMNS = PROBLEM_COLUMNS[4:]
"""The columns that name any system but a network. They come last, so that no older one moves."""


def guarded(value: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguard(value: str) -> str:
    return value[1:] if value.startswith("'") and _FORMULA.match(value[1:]) else value


def _guarded_column(column: pd.Series) -> pd.Series:
    """Guard each text in a column, and leave its other values and their types as they are."""
    return pd.Series([*map(guarded, column.tolist())], column.index, object)


def with_later_columns(table: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Add columns that are written after all others, even after those that name the system."""
    joined = pd.concat([table, later], axis=1)
    joined.attrs["later"] = list(later)
    return joined


def write_table(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write frames with the same columns one after another, so that none need hold them all."""
    with replacing(path) as file:
        for number, part in enumerate(parts):
            later = part.attrs.get("later", [])
            names = sorted(part, key=lambda name: (name in later, name in _LAST_COLUMNS))
            if number == 0:
                is_quoted = any(_LIKE_A_REMARK.search(str(name)) for name in names)
                quoting = csv.QUOTE_ALL if is_quoted else csv.QUOTE_MINIMAL
                header = pd.DataFrame(columns=[*map(guarded, names)])
                header.to_csv(file, index=False, quoting=quoting)
            texts = {
                name: _guarded_column(part[name])
                for name in part.select_dtypes(exclude=["number", "bool"])
            }
            pd.DataFrame({**part, **texts})[names].to_csv(file, header=False, index=False)


def _with_typed_problems(table: pd.DataFrame) -> pd.DataFrame:
    """Give the columns that name a problem, which were read as text, their systems' own types."""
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
