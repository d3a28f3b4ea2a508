"""Listing what a results folder holds, to name what does not belong there."""

import csv
from pathlib import Path

_RESULT_FOLDERS = ("controllers", "samples", "tables", "figures", "pulses")
_MOST_NAMED = 3


def carried_pulses(out: Path) -> set[str]:
    """Return the pulse files in `sweep/` that `tables/sweep.csv` points to."""
    if not (table := out / "tables/sweep.csv").exists():
        return set()
    with table.open(encoding="utf-8", errors="replace", newline="") as file:
        named = (row.get("found_in") or "" for row in csv.DictReader(file))
        return {name for name in named if name.startswith("sweep/")}


def results_in(out: Path) -> list[str]:
    """List the sets, samples, tables, figures and pulses in `out`, as sorted relative paths.

    No plan can know which pulses a sweep will carry over from one point to another. So those that
    `tables/sweep.csv` points to count as part of that table, and only the others are listed.
    """
    paths = [path for name in _RESULT_FOLDERS for path in (out / name).rglob("[!.]*.*")]
    paths += out.glob("sweep/[!.]*.csv")
    names = {path.relative_to(out).as_posix() for path in paths if path.is_file()}
    return sorted(names - carried_pulses(out))


def some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
