"""How users' files were read, which an adopted set stores for a study's report."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from rimsweep._storage import hdf5

_ATTRIBUTE = "reading"


@dataclass(frozen=True)
class FileAccount:
    file: str
    lines: Sequence[str]
    warnings: Sequence[str] = ()

    @classmethod
    def of(
        cls, paths: Sequence[Path], accounts: Iterable[Sequence[str]], warnings: Sequence[str] = ()
    ) -> "FileAccount":
        """From the accounts of the files' sets. Warnings name a file without its folder."""
        lines = list(dict.fromkeys(line for account in accounts for line in account))
        for path in paths:
            warnings = [text.replace(str(path), path.name) for text in warnings]
        more = f" and {len(paths) - 1} more" if paths[1:] else ""
        return cls(paths[0].name + more, lines, warnings)

    @property
    def attributes(self) -> dict[str, str]:
        return {_ATTRIBUTE: json.dumps(asdict(self))}


def stored_accounts(folder: Path, files: Sequence[str]) -> list[FileAccount]:
    """Those of the adopted sets among `files`, each once."""
    stored = []
    for name in files:
        if name.startswith("controllers/outside/"):
            with hdf5.reading(folder / name, "controllers") as file:
                stored.append(file.attrs.get(_ATTRIBUTE))
    return [FileAccount(**json.loads(text)) for text in dict.fromkeys(stored) if text]
