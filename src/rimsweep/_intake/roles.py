"""The `--columns` option: reading it, and writing it into a question."""

import re
import shlex
from collections.abc import Collection

from rimsweep._errors import InputError, suggestion
from rimsweep._intake.tables.names import key
from rimsweep._intake.tables.table import Table


def _checked(word: str, roles: Collection[str]) -> str:
    word = word.strip().lower()
    if word.removesuffix("%") not in roles:
        raise InputError(f"--columns has no role {word!r}; {suggestion(word, roles)}")
    return word


def _called(table: Table, name: str) -> list[int]:
    """The columns of this name, or the one that it numbers, as `3` or `column3`."""
    exact = [i for i, own in enumerate(table.names) if own and own == name]
    if found := exact or [i for i, own in enumerate(table.names) if own and key(own) == key(name)]:
        return found
    numbered = re.fullmatch(r"(?:column)?(\d+)", key(name))
    if numbered and 1 <= int(numbered[1]) <= table.width:
        return [int(numbered[1]) - 1]
    known = [own or f"column{i + 1}" for i, own in enumerate(table.names)]
    raise InputError(
        f"{table.path} has no column {name!r} for --columns; {suggestion(name, known)}"
    )


def given_roles(
    table: Table, columns: str | None, roles: Collection[str], run: str
) -> dict[int, str]:
    """Roles by column, from `name=role,…`, or from a role for each column in order.

    In order, the role `run` stands for as many columns as the others leave. A `%` may end a role.
    """
    if not columns:
        return {}
    items = columns.split(",")
    if all("=" in item for item in items):
        pairs = (item.rpartition("=") for item in items)
        return {i: _checked(r, roles) for name, _, r in pairs for i in _called(table, name.strip())}
    words = [_checked(item, roles) for item in items]
    runs = [i for i, word in enumerate(words) if word.removesuffix("%") == run]
    spare = table.width - len(words)
    if spare < 0 or (spare and len(runs) != 1):
        raise InputError(
            f"--columns {columns} does not fit the {table.width} columns of {table.path}; "
            f"give a role to each in order, where {run} may stand for several"
        )
    if spare:
        words[runs[0] : runs[0]] = [words[runs[0]]] * spare
    return dict(enumerate(words))


def pair(table: Table, column: int, role: str) -> str:
    name = table.names[column]
    is_plain = re.fullmatch(r"[^\W\d][\w.]*", name) and _called(table, name) == [column]
    return f"{name if is_plain else f'column{column + 1}'}={role}"


def option(table: Table, roles: dict[int, str], given: dict[int, str] | None = None) -> str:
    """The option that gives these columns these roles, and keeps those `given` already."""
    pairs = (pair(table, column, role) for column, role in ((given or {}) | roles).items())
    return f"--columns {shlex.quote(','.join(pairs))}"
