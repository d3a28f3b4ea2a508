"""The rows of a workbook's sheet, as text."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._files.formats import unpacked_size
from rimsweep._intake.tables.rows import Sheet

_LOADED_WHOLE = 8 * 2**20
"""Merged cells show only in a workbook that is loaded whole, which a larger one is too slow for."""


def _text(cell: Any) -> str:
    """A number that the sheet shows in per cent keeps its sign, so that it is not divided twice."""
    if isinstance(cell.value, int | float) and re.search(r'(?<!["\\])%$', cell.number_format or ""):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else str(cell.value)


def _has_numbers(page: Any) -> bool:
    rows = page.iter_rows(max_row=min(page.max_row or 200, 200), values_only=True)
    return any(re.match(r"\s*[-+−]?\d", str(cell)) for row in rows for cell in row)


def _chosen(path: Path, book: Any, sheet: str | None) -> Any:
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
    """pandas merges a MultiIndex's repeated labels. A title, alone on its row, stays one cell."""
    for area in page.merged_cells.ranges:
        top = rows[area.min_row - 1]
        if area.min_col == area.max_col or sum(map(bool, top)) > 1:
            for row, column in area.cells:
                rows[row - 1][column - 1] = top[area.min_col - 1]


def workbook_sheet(path: Path, sheet: str | None) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            is_large = unpacked_size(path, archive) > _LOADED_WHOLE
        with warnings.catch_warnings(action="ignore"):
            content = io.BytesIO(path.read_bytes())
            book = openpyxl.load_workbook(content, read_only=is_large, data_only=True)
        for page in book.worksheets if is_large else []:
            page.reset_dimensions()
        page = _chosen(path, book, sheet)
        rows = [[_text(cell) for cell in row] for row in page.iter_rows()]
        if not is_large:
            _fill_merged(rows, page)
    except InputError:
        raise
    except Exception as error:  # the zip and XML layers each have errors of their own
        raise InputError(
            f"{path} is damaged or no .xlsx workbook ({error}); save it as CSV"
        ) from None
    return Sheet(enumerate(rows, 1), title=page.title)
