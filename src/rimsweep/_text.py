"""Turning the bytes of a user's text file into text."""

import logging
import re
from pathlib import Path

from rimsweep._errors import InputError

_log = logging.getLogger(__name__)

_CODE_PAGES = ["cp1252", "latin_1"]
"""Windows-1252, and its twin that also has letters for the five bytes that it lacks."""
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", *_CODE_PAGES]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def check_size(path: Path, limit: int) -> None:
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}; check the path")
    size = path.stat().st_size
    if size > limit:
        raise InputError(
            f"{path} has {size / 2**20:,.1f} MiB, over the limit of {limit // 2**20} MiB; split it"
        )


def read_text(path: Path, encoding: str | None = None) -> str:
    """Return a file's text with plain line ends. `encoding` is that of a file without a mark."""
    from charset_normalizer import from_bytes

    data = path.read_bytes()
    found = from_bytes(data, threshold=1, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    # The library would take a short file with a "−" for Windows-1252, which fits nearly any bytes.
    match = min(found, key=lambda one: (one.encoding != "utf_8", one), default=None)
    name = match.encoding if match and (match.bom or not encoding) else encoding
    try:
        text = data.decode(name) if name else ""
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; use a name such as cp1251") from None
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {name} ({error}); save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if not name or _CONTROL.search(text):
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    if name in _CODE_PAGES and not encoding:
        _log.warning(
            "%s is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as "
            "UTF-8, or name a data file's code page with --encoding",
            path,
        )
    return text


def printable(text: str) -> str:
    """Return the text on one line, without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()
