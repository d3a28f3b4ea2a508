"""Making a column from comments between the rows, such as `# sigma = 0.05` above each block."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rimsweep._intake.notes import warn
from rimsweep._intake.tables.cells import numbers
from rimsweep._intake.tables.table import GROUPING, Table

_LABEL = re.compile(r"([^\W\d]+)(?:\s*[=:]\s*|\s+)([^\s=]+)")


def begins_blocks(first: str, later: Iterable[str]) -> bool:
    """Whether a comment like `# controller A` labels a block, since a `later` one is of its kind.

    Such a comment is no header.
    """
    own = _LABEL.fullmatch(first)
    others = (match[1] for text in later if (match := _LABEL.fullmatch(text)))
    return own is not None and own[1] in others


def _with_column(table: Table, role: str, labels: dict[int, str]) -> Table | None:
    """Add a column that gives each row the label above it, from `labels` by line.

    Return None if some row has no label above it, or if all rows are in one block.
    """
    blocks = np.searchsorted(list(labels), table.lines) - 1
    if blocks[0] < 0 or blocks[0] == blocks[-1]:
        return None
    texts = list(labels.values())
    cells = [texts[block] for block in blocks]
    return replace(
        table.noting(f"The comments between the rows give their {role}."),
        header=[*table.names, role],
        values=np.column_stack([table.values, numbers(tuple(cells))]),
        text=table.text | {table.width: cells},
    )


def with_block_labels(
    table: Table, remarks: dict[int, str], role: Callable[[str], str | None]
) -> Table:
    """Add a column for each role that comments such as `# sigma = 0.05` give to blocks of rows.

    `remarks` are the comments by line. Warn if another comment divides rows that are read as one
    table.
    """
    found = {line: match for line, text in remarks.items() if (match := _LABEL.fullmatch(text))}
    used: set[int] = set()
    for wanted in GROUPING if found else ():
        labels = {line: match[2] for line, match in found.items() if role(match[1]) == wanted}
        if wanted not in map(role, table.names) and (wider := _with_column(table, wanted, labels)):
            table, used = wider, used | set(labels)
    between = (line for line in remarks if table.lines[0] < line < table.lines[-1])
    dividing = [line for line in between if line not in used and remarks[line][:1].isalpha()]
    if dividing and "controller" not in map(role, table.names) and not table.is_text(0):
        warn(
            f"{table.path}, row {dividing[0]}: the rows above and below the comment "
            f"{remarks[dividing[0]][:60]!r} are read as one table."
        )
    return table
