"""Listing what a results folder holds, to name what does not belong there."""

from pathlib import Path

_RESULT_FOLDERS = ("controllers", "samples", "tables", "figures", "pulses")
_MOST_NAMED = 3


def results_in(out: Path) -> list[str]:
    paths = (path for name in _RESULT_FOLDERS for path in (out / name).rglob("[!.]*.*"))
    return sorted(path.relative_to(out).as_posix() for path in paths if path.is_file())


def some_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
