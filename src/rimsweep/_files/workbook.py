"""Reading one sheet of an .xlsx workbook as rows of text."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._files import limits
from rimsweep._files.rows import Sheet

_SHEET_ROWS = 2**20
_RANGE = re.compile(rb"""(?:mergeCell|hyperlink)\s[^<]{0,999}?\bref\s*=\s*["']([^"'<]*)""")
_LOADED_WHOLE, _MOST_CELLS_LOADED = 8 * limits.MIB, 1_000_000
"""The most unpacked bytes, and the most cells, of a workbook that is loaded whole.

Merged cells show only in a workbook that is loaded whole, which is too slow for a larger one.
"""


def _text(cell: Any) -> str:
    """Return a cell's value as text.

    A number that the sheet shows in per cent keeps its `%`, so that it is not divided by 100 twice.
    """
    if isinstance(cell.value, int | float) and re.search(r'(?<!["\\])%$', cell.number_format or ""):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else str(cell.value)


def _has_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=min(page.max_row or 200, 200), values_only=True)
    return any(re.match(r"\s*[-+−]?\d", str(cell)) for row in rows for cell in row)


def _chosen(path: Path, book: Any, sheet: str | None) -> Any:
    """Return the sheet that `--sheet` names, or else the only one with numbers, or the first."""
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise InputError(f"{path} has no sheet {sheet!r}; {suggestion(sheet, book.sheetnames)}")
        return book[sheet]
    pages = [page for page in book.worksheets if _has_numbers(page)] or book.worksheets[:1]
    if len(pages) > 1:
        names = ", ".join(repr(page.title) for page in pages)
        raise InputError(f"{path} has numbers on the sheets {names}; pick one with --sheet")
    return pages[0]


def _fill_merged(rows: list[list[str]], page: Any) -> None:
    """Copy the text of each merged range into all the cells of `rows` that it covers.

    pandas merges a MultiIndex's repeated labels. A title, alone on its row, stays one cell.
    """
    for area in page.merged_cells.ranges:
        top = rows[area.min_row - 1]
        if area.min_col == area.max_col or sum(map(bool, top)) > 1:
            for row, column in area.cells:
                rows[row - 1][column - 1] = top[area.min_col - 1]


def _is_large(path: Path) -> bool:
    """Whether a workbook is too large to load whole.

    What counts is its unpacked size, and the cells that its merged ranges and links would create.
    """
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:
        limits.check_unpacked(path, size := limits.unpacked_size(archive), 2 * _LOADED_WHOLE)
        if size > _LOADED_WHOLE:
            return True
        ranges = [
            found for part in archive.infolist() for found in _RANGE.findall(archive.read(part))
        ]
    corners = (range_boundaries(found.decode()) for found in ranges)
    return sum((x - a + 1) * (y - b + 1) for a, b, x, y in corners) > _MOST_CELLS_LOADED


def _rows(path: Path, page: Any) -> list[list[str]]:
    rows: list[list[str]] = []
    gaps = 0
    for row in page.iter_rows():
        gaps += sum(cell.value is None for cell in row)
        limits.check_limit(path, gaps, limits.MAX_GAPS, "or more empty cells", "save it as CSV")
        limits.check_limit(path, len(rows) + 1, _SHEET_ROWS, "or more rows", "save it as CSV")
        rows.append([_text(cell) for cell in row])
    return rows


def workbook_sheet(path: Path, sheet: str | None) -> Sheet:
    """Read the named sheet of a workbook, or else the one with numbers, as rows of text."""
    from openpyxl import load_workbook

    with limits.damage_refused(path, "damaged or no .xlsx workbook", "save it as CSV"):
        is_large, content = _is_large(path), io.BytesIO(path.read_bytes())
        if not is_large:
            book = load_workbook(content, data_only=True)
            is_large = sum(p.max_row * p.max_column for p in book.worksheets) > _MOST_CELLS_LOADED
        if is_large:
            book = load_workbook(content, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()
        page = _chosen(path, book, sheet)
        rows = _rows(path, page)
        if not is_large:
            _fill_merged(rows, page)
    return Sheet(enumerate(rows, 1), title=page.title)
