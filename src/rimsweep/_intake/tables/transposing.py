"""Recognising a table whose names run down the first column, and picking the rows to transpose."""

from rimsweep._files.rows import SPACES, Row
from rimsweep._intake.tables import comments
from rimsweep._intake.tables.cells import is_number, is_word
from rimsweep._intake.tables.table import Vocabulary


def grid_and_remarks(rows: list[Row], delimiter: str) -> tuple[list[Row], list[str]]:
    """Separate the rows that belong to the table from the texts of its titles and comments."""
    is_comment = comments.comment_test(rows)
    width = max((len(cells) for _, cells in rows if not is_comment(cells)), default=0)
    grid: list[Row] = []
    remarks = []
    for line, cells in rows:
        is_title = len(cells) < width - 1 and not any(map(is_number, cells))
        if is_comment(cells) or is_title or (len(cells) == 1 < width and is_word(cells[0])):
            remarks.append(comments.unmarked(cells, delimiter))
        elif delimiter == SPACES and not grid and len(cells) == width - 1:
            grid.append((line, ["", *cells]))  # spaces do not show an empty corner
        else:
            grid.append((line, cells))
    return grid, remarks


def names_run_down(sample: list[Row], delimiter: str, vocabulary: Vocabulary) -> bool:
    """Whether the column names run down the first column, so that the table must be transposed."""
    grid = [cells for _, cells in grid_and_remarks(sample, delimiter)[0]]
    across = (cell for cells in grid[:2] for cell in cells[1:] if len(cell) > 1 and is_word(cell))
    if any(map(vocabulary.role, across)) or not any(len(cells) > 1 for cells in grid):
        return False
    return vocabulary.runs_down([cells[0] for cells in grid])
