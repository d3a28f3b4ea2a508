"""CSV tables, in which a user's text never becomes a spreadsheet formula."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from rimsweep._storage.atomic import replacing
from rimsweep._systems.registry import PROBLEM_COLUMNS, label_of, problem_columns

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",\r\n]|[\d\s]#|\s(%|//|!)|^#')
"""Quotes also keep a name such as `#x` or `1 % a` from being read as a remark."""
_CHUNK_ROWS = 20_000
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
    *PROBLEM_COLUMNS,
)
_LAST_COLUMNS = PROBLEM_COLUMNS[4:]
"""Those that name any system but a network, so that no older column changes its place."""


def guarded(value: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would take for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguard(value: str) -> str:
    return value[1:] if value.startswith("'") and _FORMULA.match(value[1:]) else value


def _cell(value: object) -> str:
    text = "" if pd.isna(value) else str(guarded(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: pd.Series) -> list[str]:
    """Each value is spelt once, however often it recurs. `to_csv` takes over twice as long."""
    if pd.api.types.is_numeric_dtype(column):
        codes, numbers = pd.factorize(column)
        return np.array([*map(str, numbers.tolist()), ""], object)[codes].tolist()
    values = column.tolist()
    spelt = {value: _cell(value) for value in set(values)}
    return [spelt[value] for value in values]


def with_later_columns(table: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """They are written after all others, even after those that name the system."""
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
                file.write(f"{','.join(map(_cell, names))}\n".encode())
            for start in range(0, len(part), _CHUNK_ROWS):
                chunk = part.iloc[start : start + _CHUNK_ROWS]
                rows = zip(*(_cells(chunk[name]) for name in names), strict=True)
                file.write("".join(f"{','.join(row)}\n" for row in rows).encode())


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
