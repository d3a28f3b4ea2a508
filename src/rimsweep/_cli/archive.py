"""The verb `rimsweep archive`, which packs a study and its tables into one file."""

import os
import shutil
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from rimsweep import _archive
from rimsweep._cli.options import check_writable
from rimsweep._errors import InputError
from rimsweep._search import plugins
from rimsweep._storage.atomic import replacing
from rimsweep._workflow.folder.frozen import as_it_ran


def main(options: Namespace) -> None:
    if not options.folder.is_dir():
        raise InputError(f"{options.folder} is no folder; name the --out of a `rimsweep run`")
    _archive.format_for(options.out)
    check_writable(options.out, folder=False)
    plugins.search_in(os.getcwd())
    plan, current = as_it_ran(options.folder)
    files = _archive.contents(plan, options.folder, current, options.sets)
    with (
        TemporaryDirectory() as scratch,
        _archive.pack(files, options.out, Path(scratch)).open("rb") as packed,
        replacing(options.out) as file,
    ):
        shutil.copyfileobj(packed, file)
    tables = sum(name.startswith("tables/") for name in files)
    print(f"Wrote {options.out}: {len(files):,} files, of which {tables} are tables.")
    if "report.html" not in current:
        print("The study has not run to its report, so some tables may be missing.")
