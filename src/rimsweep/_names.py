"""Users' names as the names of folders."""

import hashlib
import re


def as_folder(name: str) -> str:
    """Safe on any file system and in any shell, and different for different names."""
    folder = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")
    return folder if folder == name else f"{folder}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
