"""Reading YAML within limits, and without YAML 1.1's guesses about numbers."""

import os
import re
import reprlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from rimsweep._errors import InputError
from rimsweep._text import check_size, read_text

MAX_DEPTH = 30
MAX_VALUES = 2_000_000
MAX_REPEATED = 1_000_000
"""The most characters that a file's aliases may expand to. A few nested ones can make billions."""
_CUT_CALL = re.compile(r"\w\.op\([^(),]{0,50}$")


class Bare(str):
    """The text of a number or a date that stood in the YAML without quotes."""


class _Loader(yaml.SafeLoader):
    """A safe YAML loader that refuses repeated keys, and leaves numbers and dates as text.

    The settings' models read the numbers instead, since YAML 1.1 makes 8 of `010`.
    """

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", lambda _, node: Bare(node.value))


def _excess(events: Iterable[Any]) -> str | None:
    """Return a message on the first reason to refuse a stream of YAML events, or None.

    The reasons are what would take too long to load, overflow the stack or be misread: too many
    values, deep nesting, aliases that repeat too much or contain themselves, and an expression cut
    at a comma.
    """
    anchored: dict[str, tuple[int, int] | None] = {}  # size and depth; None while still open
    unfinished: list[list[Any]] = [[None, 0, 0]]  # anchor, size and depth
    values = repeated = 0
    for event in events:
        anchor, line = getattr(event, "anchor", None), f"line {event.start_mark.line + 1}"
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append([anchor, 1, 0])
            anchored[anchor or ""], size, depth = None, 0, 0
        elif isinstance(event, yaml.AliasEvent):
            if (found := anchored.get(anchor or "", (0, 0))) is None:
                return f"{line}: the alias *{anchor} lies inside itself; write its value out"
            size, depth = found
            repeated += size
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size, depth = unfinished.pop()
            anchored[anchor or ""] = size, (depth := depth + 1)
        elif _CUT_CALL.search(value := getattr(event, "value", "")) and not event.style:
            return (
                f"{line}: inside braces a comma ends {value[-20:]!r}; put the expression in quotes"
            )
        else:
            anchored[anchor or ""] = size, depth = len(value) + 1, 0
        values += isinstance(event, yaml.NodeEvent)
        unfinished[-1][1:] = unfinished[-1][1] + size, max(unfinished[-1][2], depth)
        if len(unfinished) - 1 + depth > MAX_DEPTH:
            return f"{line}: it is nested over the limit of {MAX_DEPTH} deep; check its brackets"
        if repeated > MAX_REPEATED:
            return f"{line}: aliases repeat over {MAX_REPEATED:,} characters; use fewer"
        if values > MAX_VALUES:
            return f"{line}: it has over {MAX_VALUES:,} values; keep large matrices in .npy files"
    return None


def _check_limits(text: str, origin: object) -> None:
    """Raise `InputError` if the YAML text is too large or too deep to load, or would be misread.

    The compiled parser is tried first, as it is far quicker. If it fails, the Python parser decides
    whether the text is YAML.
    """
    excess: str | None = ""
    with suppress(yaml.YAMLError, UnicodeError):
        excess = _excess(yaml.parse(text, getattr(yaml, "CSafeLoader", _Loader)))
    if excess := _excess(yaml.parse(text, _Loader)) if excess == "" else excess:
        raise InputError(f"{origin}, {excess}")


def parse_yaml(text: str, origin: object) -> Any:
    try:
        _check_limits(text, origin)
        return yaml.load(text, _Loader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        mend = "indent with spaces, not tabs" if "\\t" in str(error.problem) else "mend the YAML"
        raise InputError(f"{origin}{line}: {error.problem}; {mend}") from None
    except Exception as error:  # a wrong tag or escape raises whatever its conversion does
        raise InputError(f"{origin} is not YAML ({' '.join(str(error).split())})") from None


def path_in(folder: Path, name: object) -> Path:
    """Return the path of a file that a YAML file in `folder` names, expanding any `~`.

    The file need not exist, but a name that cannot even be looked up raises `InputError`.
    """
    path = folder / os.path.expanduser(str(name))
    try:
        with suppress(FileNotFoundError):
            path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{reprlib.repr(name)} names no file ({cause}); check the path") from None
    return path


def read_yaml(path: Path, most_bytes: int) -> Any:
    check_size(path, most_bytes)
    return parse_yaml(read_text(path).replace("\xa0", " "), path)
