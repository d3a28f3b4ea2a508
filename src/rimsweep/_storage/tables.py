"""CSV tables, in which a user's text never becomes a spreadsheet formula."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from rimsweep._storage.atomic import replacing
from rimsweep._systems.registry import PROBLEM_COLUMNS, label_of, problem_columns

_JOINED_ROWS, _JOINED_PARTS = 5000, 200
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_LIKE_A_REMARK = re.compile(r"[\d\s]#|\s(%|//|!)|^#")
"""Finds a column's name, such as `#x` or `1 % a`, that our readers cut unless it is quoted."""
_TEXT_COLUMNS = (
    "algorithm",
    "rival",
    "variant_of",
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
_LAST_COLUMNS = PROBLEM_COLUMNS[5:]
"""The newer columns that name a problem. They come last, so that no older one moves."""


def guarded(value: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguard(value: str) -> str:
    return value[1:] if value.startswith("'") and _FORMULA.match(value[1:]) else value


def _guarded_column(column: pd.Series) -> pd.Series:
    """Guard each text in a column, and leave its other values and their types as they are."""
    return pd.Series([*map(guarded, column.tolist())], column.index, object)


def with_later_columns(table: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Add columns that are written after a table's own, and after `system`."""
    joined = pd.concat([table, later], axis=1)
    joined.attrs["later"] = list(later)
    return joined


def _in_order(table: pd.DataFrame) -> list[str]:
    """Return a table's columns in the order in which releases have added them."""
    later = table.attrs.get("later", [])
    if not {*PROBLEM_COLUMNS} <= {*table}:  # a control or a parameter may have any name
        return [*table]
    return sorted(table, key=lambda name: (name in _LAST_COLUMNS, name in later, name == "system"))


def _joined(parts: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Join small frames that follow each other, where that changes no column's type.

    Writing a frame takes milliseconds, however few its rows.
    """
    waiting: list[pd.DataFrame] = []
    rows, kind = 0, None
    for part in parts:
        own = part.columns.tolist(), part.dtypes.tolist(), part.attrs, part.empty
        if waiting and (own != kind or rows > _JOINED_ROWS or len(waiting) == _JOINED_PARTS):
            yield pd.concat(waiting, ignore_index=True)
            waiting, rows = [], 0
        waiting.append(part)
        rows, kind = rows + len(part), own
    yield from [pd.concat(waiting, ignore_index=True)] if waiting else []


def write_table(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write frames with the same columns one after another, so that none need hold them all."""
    with replacing(path) as file:
        for number, part in enumerate(_joined(parts)):
            names = _in_order(part)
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


def with_problems(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table all the columns that name a problem, each with its system's own type.

    They may have been read as text, and an older table lacks the newer ones.
    """
    known = [name for name in PROBLEM_COLUMNS if name in table]
    if table.empty or known[:5] != PROBLEM_COLUMNS[:5]:
        return table
    problems = table.groupby(known, sort=False)
    rows = problems.head(1)[known].to_dict("records")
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
    return with_problems(table)
