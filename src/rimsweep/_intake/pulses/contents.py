"""Which arrays of a .npy, .npz or .mat file hold pulses, and which their times."""

import re
import shlex
from dataclasses import dataclass
from math import prod
from pathlib import Path

from rimsweep._errors import InputError, suggestion
from rimsweep._files.arrays import Arrays, npy_array
from rimsweep._files.formats import format_of
from rimsweep._intake.pulses.vocabulary import TIMING, Role, role, role_words
from rimsweep._intake.tables import names
from rimsweep._intake.tables.arrays import is_real, load_arrays, picked, shapes, short
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.model import Pulsed

_AMPLITUDES = re.compile(r"u|(final|ctrl|control)?(amps|amplitudes?)|pulses?|controls?|waveforms?")
_COMPLEX = "give a complex amplitude's real and imaginary part a control each"


@dataclass(frozen=True)
class Contents:
    """`chosen` are the arrays that hold pulses, or else an array for each control in order.

    `columns` is what is left of that option, once it has given the arrays their roles.
    """

    arrays: Arrays
    roles: dict[str, Role]
    chosen: list[str]
    is_by_control: bool
    columns: str | None
    given: str | None

    def beside(self, name: str) -> list[str]:
        """The arrays outside any struct, and the other fields of this one's."""
        struct = name.removesuffix(short(name))
        return [other for other in self.arrays if other.removesuffix(short(other)) in ("", struct)]


def _role(name: str, controls: list[str]) -> Role:
    found = role(short(name), controls)
    is_only_control = found == 0 and len(controls) == 1
    if is_only_control or (found is None and _AMPLITUDES.fullmatch(names.key(short(name)))):
        return "controls"
    return found


def _given_roles(columns: str | None, arrays: Arrays, controls: list[str]) -> dict[str, Role]:
    """From a `--columns` that gives roles to arrays by their names, as `tau=dt`."""
    pairs = [item.rpartition("=") for item in (columns or "").split(",")]
    said = {name.strip(): word.strip().lower() for name, _, word in pairs}
    known = {short(name): name for name in arrays} | {name: name for name in arrays}
    if not all(name and name in known for name in said):
        return {}
    words = role_words(controls)
    for word in set(said.values()) - set(words):
        raise InputError(f"--columns has no role {word!r}; {suggestion(word, words)}")
    return {known[name]: words[word] for name, word in said.items()}


def _loaded(path: Path, controls: list[str], is_picked: bool) -> Arrays:
    if format_of(path) == "npy" and npy_array(path).dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers; {_COMPLEX}")
    arrays, others = load_arrays(path)
    for name in () if is_picked else others:
        if (own := _role(name, controls)) == "controls" or isinstance(own, int):
            raise InputError(
                f"{path}: {name!r} is no array of real numbers; {_COMPLEX}, "
                "or name another with --array"
            )
    return arrays


def _by_control(path: Path, roles: dict[str, Role], controls: list[str]) -> list[str]:
    found = []
    for place, control in enumerate(controls):
        own = [name for name in roles if roles[name] == place]
        if len(own) != 1:
            raise InputError(
                f"{path} has {len(own)} arrays for the control {control!r}; save one for each, "
                f"or name them with --array or as in --columns NAME={shlex.quote(control)}"
            )
        found += own
    return found


def _only_candidate(path: Path, real: Arrays, roles: dict[str, Role], system: Pulsed) -> str:
    slices, controls = system.shape
    unknown = [name for name in real if roles[name] is None]
    fitting = [
        name
        for name in unknown
        if real[name].size % prod(system.shape) == 0 or real[name].size == slices * (controls + 1)
    ]
    found = [name for name in real if roles[name] == "controls"] or fitting or unknown
    if len(found) != 1:
        raise InputError(
            f"{path} has the arrays {shapes(real)}; name those that hold pulses, "
            f"as in --array {shlex.quote([*found, *real][0])}"
        )
    return found[0]


def contents_of(path: Path, system: Pulsed, reading: Reading) -> Contents:
    controls = list(system.keys["controls"])
    arrays = _loaded(path, controls, bool(reading.array))
    given = _given_roles(reading.columns, arrays, controls)
    roles = {name: _role(name, controls) for name in arrays} | given
    offered = picked(path, arrays, reading.array) if reading.array else arrays
    real = {name: array for name, array in offered.items() if is_real(array)}
    if not real:
        raise InputError(f"{path}: {reading.array!r} holds no numbers; change --array")
    own = {name: roles[name] for name in real}
    listed = [name for name in map(str.strip, (reading.array or "").split(",")) if name in real]
    listed = [name for name in listed if own[name] not in TIMING]
    is_by_control = any(isinstance(o, int) for o in own.values()) and "controls" not in own.values()
    if is_by_control:
        chosen = _by_control(path, own, controls)
    else:
        chosen = listed or [_only_candidate(path, real, own, system)]
    columns = (None, reading.columns) if given else (reading.columns, None)
    return Contents(arrays, roles, chosen, is_by_control, *columns)
