"""The names that users give to systems and algorithms, and the folders that they become."""

import hashlib
import re
from typing import Any

from rimsweep._text import printable

LONGEST_NAME = 60
LONGEST_WITH_VALUES = 180
"""The most characters in the name of a sweep's point, such as `transmon (T=20)`.

The names of its files must fit 255 bytes.
"""


def name_of(given: Any, longest: int = LONGEST_NAME) -> str:
    if isinstance(given, bool):
        raise ValueError(f"YAML reads a name such as on or no as {given}; put it in quotes")
    name = printable(str(given))
    if not 0 < len(name) <= longest:
        raise ValueError(f"a name has 1 to {longest} characters, got {len(name)}")
    return name


def as_folder(name: str) -> str:
    """Return a folder name for `name` that is safe on any file system and in any shell.

    A name that had to be changed gets a short hash, so that different names keep different folders.
    """
    folder = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
    return folder if folder == name else f"{folder}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
