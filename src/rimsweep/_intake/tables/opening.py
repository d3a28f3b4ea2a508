"""Opening a text file or a workbook as a table."""

from pathlib import Path

from rimsweep._files.formats import format_of
from rimsweep._intake.tables.parsing import parse_table
from rimsweep._intake.tables.rows import text_sheet
from rimsweep._intake.tables.summaries import without_summaries
from rimsweep._intake.tables.table import Table
from rimsweep._intake.tables.vocabulary import Opening, Vocabulary
from rimsweep._intake.tables.workbook import workbook_sheet


def open_table(path: Path, options: Opening, vocabulary: Vocabulary) -> Table:
    if format_of(path) == "xlsx":
        sheet = workbook_sheet(path, options.sheet)
    else:
        sheet = text_sheet(path, options.encoding)
    table = parse_table(path, sheet, options, vocabulary)
    return without_summaries(table, options.summaries, vocabulary)
