"""Moving the file that `snakemake --report` writes to where the user expects it.

Snakemake takes a relative path from the results folder, where its default name, report.html, would
replace our own report.
"""

import atexit
import os
import shutil
from contextlib import suppress
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._storage.atomic import write_bytes
from rimsweep._workflow.snakefile.options import split_options


def _report_path(words: list[str]) -> Path | None:
    """Return the path of the report, if these words ask for a report and nothing else."""
    with suppress(InputError):  # a program that calls Snakemake's API has words of its own
        given = {option.name: option.values for option in split_options(words)}
        if "report" in given and "report_after_run" not in given:
            return Path(*given["report"] or ["report.html"])
    return None


def deliver_report(words: list[str], results: Path, start: Path) -> None:
    """Have plain `snakemake`'s report moved, at exit, to where the user typed the command."""
    path = _report_path(words)
    if path is None or path.is_absolute():
        return
    written, wanted = results / path, start / path
    if written == wanted:
        wanted = wanted.with_name(f"snakemake-{wanted.name}")
    written.parent.mkdir(parents=True, exist_ok=True)
    before = (written.read_bytes(), written.stat().st_mtime_ns) if written.exists() else None

    @atexit.register
    def move() -> None:
        if written.exists() and (before is None or written.stat().st_mtime_ns != before[1]):
            shutil.move(written, wanted)
            print(f"Snakemake's report is {wanted}")
            if before:
                write_bytes(written, before[0])
                os.utime(written, ns=(before[1], before[1]))
