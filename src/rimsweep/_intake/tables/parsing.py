"""Parsing a text file or a workbook into a `Table`, through `open_table`."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, filterfalse, islice, zip_longest
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import MAX_COLUMNS, MAX_GAPS, check_limit
from rimsweep._files.rows import SPACES, Row, text_sheet
from rimsweep._files.workbook import workbook_sheet
from rimsweep._intake.tables import comments, names, transposing
from rimsweep._intake.tables.blocks import begins_blocks, with_block_labels
from rimsweep._intake.tables.cells import Array, has_thousands, is_number, is_word, numbers
from rimsweep._intake.tables.heading import find_heading, first_of_body
from rimsweep._intake.tables.summaries import without_summaries
from rimsweep._intake.tables.table import LABELLING, Opening, Table, Vocabulary
from rimsweep._intake.tables.top import Top, no_numbers
from rimsweep._text import printable

_SAMPLE = 200
_CHUNK_CELLS = 200_000
_MOST_REMARKS = 200
_KEPT_AS_TYPED = (*LABELLING, "shots", "successes", "failures")


def _remark(text: str) -> str:
    return printable(text[: names.LONGEST])


def _tidy(rows: Iterable[tuple[int, Iterable[str]]]) -> Iterator[Row]:
    """Yield the rows with their cells stripped, less trailing empty cells and blank rows."""
    for line, raw in rows:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        is_fence = cells and cells[0].startswith("```")  # of a table pasted from Markdown
        if cells and not is_fence:
            yield line, cells


def _is_footer(cells: list[str], top: Top) -> bool:
    """Whether a row is words below the data, as opposed to a row whose numbers are damaged."""
    has_labels = 0 not in top.usual
    if top.delimiter == SPACES:
        is_misfit = not has_labels or len(cells) != top.usual_width
        return is_misfit and is_word(cells[0]) and comments.is_prose(cells)
    if any(map(is_number, reversed(cells))) or not is_word(cells[0]):
        return False
    return comments.is_prose(cells, ",") if has_labels else " " in cells[0]


def _body(rows: Iterable[Row], top: Top, header: list[str], remarks: list[Row]) -> Iterator[Row]:
    """Yield the rows of data, and append the comments and the footer to `remarks`."""
    footer: list[Row] = []
    for row in rows:
        cells = row[1]
        if cells == header and is_word(cells[-1]):
            continue  # the header comes again where files were joined
        if top.is_comment(cells):
            remarks.append(row)
        elif not cells[0][:1].isdigit() and _is_footer(cells, top):
            footer.append(row)
        else:
            yield from footer
            footer.clear()
            yield row
    remarks += footer


def _is_summary(label: str) -> bool:
    return names.has_statistic(label) and names.statistic(label) is not None


def _fitted(path: Path, row: Row, width: int) -> list[str]:
    """Return a row's cells padded to `width`. Refuse a longer row, unless it is a summary."""
    line, cells = row
    if len(cells) > width and _is_summary(cells[-1]):
        cells = [cells[-1], *cells[1:]]  # a summary that is labelled on its right
    if len(cells) > width and not _is_summary(cells[0]):
        raise InputError(
            f"{path}, row {line}: {len(cells)} cells, where the others have {width}; "
            "look for a stray separator, or fill the gaps in the other rows"
        )
    return cells[:width] + [""] * (width - len(cells))


def _gaps(path: Path, rows: list[Row], width: int, before: int = 0) -> int:
    """Count the cells that short rows leave empty, and refuse too many with those `before`."""
    gaps = len(rows) * width - sum(len(cells) for _, cells in rows)
    mend = "save a sample to a row, or look for a row that is far too long"
    check_limit(path, before + gaps, MAX_GAPS, "or more empty cells in short rows", mend)
    return gaps


def _may_have_thousands(cells: tuple[str, ...]) -> bool:
    """Whether these are counts, of which some are spelt like `1,000`."""
    others = filterfalse(str.isdigit, cells)
    return has_thousands(next(others, "")) and all(map(has_thousands, others))


def _filled(path: Path, rows: Iterable[Row], width: int, labels: set[int]) -> Table:
    """Convert rows of text to a `Table` without a header.

    The `labels` columns keep their text too, as do those that are not plain numbers. The rows are
    read in chunks, as a number takes less memory than its text.
    """
    blocks: list[Array] = []
    texts: list[dict[int, list[str]]] = []
    lines, body, gaps = [], iter(rows), 0
    while chunk := list(islice(body, _CHUNK_CELLS // width + 1)):
        gaps += _gaps(path, chunk, width, gaps)
        block, text = np.empty((len(chunk), width)), {}
        for i, column in enumerate(zip(*(_fitted(path, row, width) for row in chunk), strict=True)):
            block[:, i] = numbers(column)
            is_plain = np.isfinite(block[:, i]).all() and "%" not in "".join(column)
            if i in labels or not is_plain or _may_have_thousands(column):
                text[i] = list(map(sys.intern, column))
        block[np.isinf(block)] = np.nan
        blocks.append(block)
        texts.append(text)
        lines.append(np.array([line for line, _ in chunk]))
    if not blocks:
        raise no_numbers(path)
    typed: dict[int, list[str]] = {i: [] for i in set().union(*texts)}
    for text, block in zip(texts, blocks, strict=True):
        for i, cells in typed.items():
            cells += text.get(i) or map(str, block[:, i])
    return Table(path, None, np.concatenate(blocks), np.concatenate(lines), typed)


def _parsed(top: Top, rest: Iterable[Row], has_header: bool | None) -> Table:
    """Build a table, with its header and comments, from its first rows `top` and the `rest`."""
    heading, sample = find_heading(top, has_header), list(zip(top.lines, top.rows, strict=True))
    start, head = first_of_body(top, heading), heading.names if heading else []
    later: list[Row] = []
    data: Iterable[Row] = _body(chain(sample[start:], rest), top, head, later)
    width = max(len(head), top.usual_width)
    if top.vocabulary.ragged and len(head) < top.usual_width:
        data = list(data)
        width = max([width, *(len(cells) for _, cells in data if not _is_summary(cells[0]))])
        _gaps(top.path, data, width)
    shown = [printable(name).lstrip("# ") for name in head] + [""] * (width - len(head))
    labels = {i for i, name in enumerate(shown) if top.role(name) in _KEPT_AS_TYPED}
    table = _filled(top.path, data, width, labels)

    def said(rows: Iterable[Row]) -> dict[int, str]:
        return {line: _remark(comments.unmarked(cells, top.delimiter)) for line, cells in rows}

    if heading and width == 1 and begins_blocks(head[0], said(later).values()):
        heading = None
    titles = (row for i, row in enumerate(sample[:start]) if not heading or i not in heading.rows)
    remarks = said((*titles, *later))
    note = f"Row {top.lines[heading.rows[0]]} is the header." if heading else "There is no header."
    table = replace(
        table.noting(note),
        header=shown if heading else None,
        remarks=tuple(islice(remarks.values(), _MOST_REMARKS)),
        is_spaced=top.delimiter == SPACES,
        has_doubtful_header=bool(heading and heading.is_doubtful),
    )
    return with_block_labels(table, remarks, top.role) if top.vocabulary.ragged else table


def _transposed(
    path: Path, rows: list[Row], delimiter: str, has_header: bool | None, vocabulary: Vocabulary
) -> Table:
    """Build a table that has each of the file's rows as a column."""
    grid, remarks = transposing.grid_and_remarks(rows, delimiter)
    check_limit(path, len(grid), MAX_COLUMNS, "rows to read as columns")
    _gaps(path, grid, max((len(cells) for _, cells in grid), default=0))
    columns = zip_longest(*(cells for _, cells in grid), fillvalue="")
    new_rows = list(_tidy(enumerate(columns, 1)))
    table = _parsed(Top(path, new_rows[:_SAMPLE], ",", vocabulary), new_rows[_SAMPLE:], has_header)
    lines = [line for line, _ in grid]
    return replace(
        table,
        remarks=(*map(_remark, remarks[:_MOST_REMARKS]), *table.remarks),
        notes=("The table is transposed: each of its rows is read as a column.",),
        transposed_from=tuple(lines + lines[-1:] * (table.width - len(lines))),
    )


def open_table(path: Path, options: Opening, vocabulary: Vocabulary) -> Table:
    """Read a text file or a workbook as a table, transposed if need be, less summary rows."""
    is_book = format_of(path) == "xlsx"
    sheet = workbook_sheet(path, options.sheet) if is_book else text_sheet(path, options.encoding)
    rows = _tidy(vocabulary.respelt(sheet.rows))
    sample = list(islice(rows, _SAMPLE))
    transpose = options.transpose
    if transpose is None:
        transpose = transposing.names_run_down(sample, sheet.delimiter, vocabulary)
    if transpose:
        table = _transposed(path, [*sample, *rows], sheet.delimiter, options.header, vocabulary)
    else:
        table = _parsed(Top(path, sample, sheet.delimiter, vocabulary), rows, options.header)
    if title := printable(sheet.title):
        table = replace(table, remarks=(*table.remarks, title)).noting(f"The sheet is {title!r}.")
    if remarks := sheet.row_remarks:
        table = replace(table, row_remarks={} if transpose else remarks)
        table = table.noting(f"Remarks after the numbers are not used, as in row {min(remarks)}.")
    return without_summaries(table, options.summaries, vocabulary)
