"""What opening a table needs to know of its kind: controllers, or samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol


class Opening(Protocol):
    """The options that both kinds share. None leaves the choice to what the file says."""

    sheet: str | None
    encoding: str | None
    array: str | None
    header: bool | None
    transpose: bool | None
    summaries: bool | None


@dataclass(frozen=True)
class Vocabulary:
    """`role` gives a name's role, if it has one. `runs_down` tells from the first column's cells
    whether the names run down it. The rows of a `ragged` table may differ in length.
    """

    role: Callable[[str], str | None]
    runs_down: Callable[[list[str]], bool]
    ragged: bool


NAMING = ("controller", "name", "algorithm")
GROUPING = (*NAMING, "sigma", "sigma_train")
LABELLING = (*GROUPING, "index")
"""The roles of columns that say what a row is, and that keep their cells as typed."""
