"""Opening a .npy, .npz or .mat file, and reading the options `--array` and `--axes`."""

import re
import shlex
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rimsweep._errors import InputError, suggestion
from rimsweep._files.arrays import Arrays, named_arrays, npy_array
from rimsweep._files.formats import format_of
from rimsweep._intake.notes import listing
from rimsweep._intake.roles import checked_word
from rimsweep._intake.tables.cells import REAL, is_real
from rimsweep._text import printable

ARRAY_FORMATS = ("npy", "npz", "mat")


def is_flat(array: NDArray[Any]) -> bool:
    """Whether the array has at most one axis that is longer than 1."""
    return array.size == max(array.shape, default=1)


def _is_usable(array: NDArray[Any], letters: str) -> bool:
    kinds = [array.dtype[name] for name in array.dtype.names or []] or [array.dtype]
    return bool(array.size) and all(kind.base.kind in letters for kind in kinds)


def _with_fields(arrays: Arrays) -> Arrays:
    """Return the arrays, with each record array split into one array for each of its fields."""
    found: Arrays = {}
    for name, array in arrays.items():
        fields = {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names or []}
        found |= fields or {name: array}
    return found


def short(name: str) -> str:
    """Return an array's name without that of its struct: `result.u` becomes `u`."""
    return re.sub(r"^.*\.(?=\D)", "", name)


def shapes(arrays: Arrays) -> str:
    return listing(f"{name} {array.shape}" for name, array in arrays.items())


@dataclass(frozen=True)
class ArrayFile:
    """The arrays of an opened .npy, .npz or .mat file, by name.

    `every` has all its usable arrays of numbers or text, and `unread` names the others. `offered`
    has those that `--array` selects, or all without that option. `listed` names those that
    `--array` calls by their own names, and not by their struct's.
    """

    path: Path
    every: Arrays
    unread: list[str]
    offered: Arrays
    listed: list[str]

    @cached_property
    def real(self) -> Arrays:
        return {name: array for name, array in self.offered.items() if is_real(array)}

    @cached_property
    def numeric(self) -> Arrays:
        return {name: array for name, array in self.offered.items() if array.dtype.kind not in "US"}

    def question(self, shown: Arrays, advice: str, *example: str, more: str = "") -> InputError:
        """Return the error that lists the `shown` arrays and asks for a choice with `--array`."""
        return InputError(
            f"{self.path} has the arrays {shapes(shown)}; {advice}, "
            f"as in --array {shlex.quote(','.join(example))}{more}"
        )

    def unused(self, used: Collection[str]) -> list[str]:
        """Return a note for the user that names the arrays not `used`, or [] if there are none."""
        others = [repr(name) for name in (*self.every, *self.unread) if name not in used]
        return [f"Arrays not used: {listing(others)}."] if others else []


def _picked(path: Path, arrays: Arrays, typed: str) -> list[str]:
    """Return the names of the arrays that one item of `--array` selects.

    Letter case is ignored if no name matches exactly. A struct's name stands for all its fields.
    """
    for spelt in (str, str.casefold):
        if found := [name for name in arrays if spelt(f"{name}.").startswith(spelt(f"{typed}."))]:
            return found
    mend = "drop --array" if "" in arrays else suggestion(typed, arrays)
    raise InputError(f"{path} has no array of numbers {typed!r}; {mend}")


def open_arrays(path: Path, wanted: str | None, may_be_complex: bool = False) -> ArrayFile:
    """Load the arrays of a .npy, .npz or .mat file. `wanted` is the value of `--array`."""
    kind = format_of(path)
    stored = {"": npy_array(path)} if kind == "npy" else named_arrays(path, kind)
    loaded = {printable(name): array for name, array in stored.items()}
    numeric = REAL + "c" * may_be_complex
    usable = {name: array for name, array in loaded.items() if _is_usable(array, numeric + "US")}
    every, unread = _with_fields(usable), [name for name in loaded if name not in usable]
    if not any(array.dtype.kind in numeric for array in every.values()):
        is_complex = any(array.dtype.kind == "c" for array in loaded.values())
        mend = "only pulses may be complex" if is_complex else "save plain arrays, or a CSV table"
        raise InputError(f"{path} has no array of real numbers; {mend}")
    items = [item.strip() for item in wanted.split(",")] if wanted else []
    picks = {typed: _picked(path, every, typed) for typed in items}
    offered = {name: every[name] for found in picks.values() for name in found} or every
    listed = [n for typed, found in picks.items() for n in found if len(n) == len(typed)]
    return ArrayFile(path, every, unread, offered, listed)


def listed_axes(words: Iterable[str], known: Sequence[str]) -> list[str]:
    """Check the axes that `--axes` lists, and return their names in the singular."""
    axes = [checked_word(word, known, "--axes", "axis", "s").removesuffix("s") for word in words]
    if len(set(axes)) < len(axes):
        raise InputError(f"--axes {','.join(axes)} names an axis twice; name each once")
    return axes
