"""Reading a user's JSON file."""

import json
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError
from rimsweep._files.limits import MAX_DEPTH, check_depth, damage_refused
from rimsweep._text import read_text


def json_content(path: Path, encoding: str | None) -> Any:
    """Return the parsed content of a JSON file, refusing repeated keys and too deep a nesting."""

    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise InputError(f"{path} has a key twice in one object; rename or remove one")
        return dict(pairs)

    text = read_text(path, encoding)
    with damage_refused(path, "not valid JSON", "restore or mend it"):
        try:
            return json.loads(text, object_pairs_hook=once)
        except RecursionError:
            check_depth(path, MAX_DEPTH + 1)
