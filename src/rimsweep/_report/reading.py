"""Accounts of how users' files were read, which are stored with their sets for the report."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from rimsweep._storage import hdf5

_ATTRIBUTE = "reading"


@dataclass(frozen=True)
class FileAccount:
    """The lines that tell a user how a file was read, with any warnings from reading it."""

    file: str
    lines: Sequence[str]
    warnings: Sequence[str] = ()

    @classmethod
    def of(
        cls, paths: Sequence[Path], accounts: Iterable[Sequence[str]], warnings: Sequence[str] = ()
    ) -> "FileAccount":
        """Merge the `accounts` of all the sets that were read from `paths` into one.

        In the warnings, each file is named without its folder.
        """
        lines = list(dict.fromkeys(line for account in accounts for line in account))
        for path in paths:
            warnings = [text.replace(str(path), path.name) for text in warnings]
        more = f" and {len(paths) - 1} more" if paths[1:] else ""
        return cls(paths[0].name + more, lines, warnings)

    @property
    def attributes(self) -> dict[str, str]:
        return {_ATTRIBUTE: json.dumps(asdict(self))}


def stored_accounts(folder: Path, files: Sequence[str]) -> list[FileAccount]:
    """Read the accounts stored with those sets among `files` that came from users, each once."""
    stored = []
    for name in files:
        if name.startswith("controllers/outside/"):
            with hdf5.reading(folder / name, "controllers") as file:
                stored.append(file.attrs.get(_ATTRIBUTE))
    return [FileAccount(**json.loads(text)) for text in dict.fromkeys(stored) if text]
