"""Making folder names from the names that users give to systems and algorithms."""

import hashlib
import re


def as_folder(name: str) -> str:
    """Return a folder name for `name` that is safe on any file system and in any shell.

    A name that had to be changed gets a short hash, so that different names keep different folders.
    """
    folder = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
    return folder if folder == name else f"{folder}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
