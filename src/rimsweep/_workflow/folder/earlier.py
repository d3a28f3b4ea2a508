"""Taking a folder's earlier tables, figures and report away together, before any is replaced.

Snakemake replaces them job by job, so a run that is cut short would leave some of each.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rimsweep._storage.leftovers import results_in

KEPT = Path(".rimsweep", "earlier")
"""The folder that holds the whole earlier set of results until the new set is complete."""
_REPORT = "report.html"


def _summaries_in(out: Path) -> list[str]:
    names = [name for name in results_in(out) if not name.endswith(".h5")]
    return [_REPORT] * (out / _REPORT).exists() + names


def _keep(out: Path, names: list[str]) -> None:
    """Link or copy these files into `KEPT`, which appears only once it has them all."""
    partial = (out / KEPT).with_suffix(".part")
    shutil.rmtree(partial, ignore_errors=True)
    for name in names:
        (partial / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(out / name, partial / name)
        except OSError:
            shutil.copy2(out / name, partial / name)
    partial.rename(out / KEPT)


def withdraw(out: Path, remade: Iterable[str]) -> None:
    """Save all tables, figures and the report in `KEPT`, and remove those to be `remade`.

    If a run that was cut short has left `KEPT` already, that set is more complete, and stays.
    """
    present, remade = _summaries_in(out), set(remade)
    if remade.intersection(present) and not (out / KEPT).exists():
        with suppress(OSError):  # on a full disk; they were about to be replaced
            _keep(out, present)
    for name in filter(remade.__contains__, present):
        (out / name).unlink()


def discard(out: Path, wanted: Iterable[str]) -> None:
    """Delete the saved earlier results, once all that are still `wanted` have been replaced."""
    if all((out / name).exists() for name in wanted if (out / KEPT / name).exists()):
        shutil.rmtree(out / KEPT, ignore_errors=True)
