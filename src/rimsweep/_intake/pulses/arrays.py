"""Pulses from a .npy, .npz or .mat file, with the times and names that are stored beside them."""

import re
import shlex
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError, suggestion
from rimsweep._files.arrays import Arrays, npy_array
from rimsweep._files.formats import format_of
from rimsweep._intake.arrays import (
    is_flat,
    is_real,
    load_arrays,
    matrix_table,
    picked,
    shapes,
    short,
    texts,
)
from rimsweep._intake.pulses import axes, timing
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.pulses.roles import TIMING, Role, control_order, ordered_by, role, role_words
from rimsweep._intake.pulses.table import table_pulses
from rimsweep._intake.tables import names
from rimsweep._intake.tables.table import counted, listing
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._text import printable

_AMPLITUDES = re.compile(r"u|(final|ctrl|control)?(amps|amplitudes?)|pulses?|controls?|waveforms?")
_COMPLEX = "give a complex amplitude's real and imaginary part a control each"


_CONTROL_NAMES = ("controls", "controlnames", "controllabels", "ctrlnames", "columns")
_PULSE_NAMES = ("name", "names", "labels", "pulsenames")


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


def stack_pulses(path: Path, values: NDArray[Any], system: Pulsed, reading: Reading) -> Pulses:
    """From an array with three axes, or with those of `--axes`."""
    controls = list(system.keys["controls"])
    amplitudes, note = axes.stacked(path, values, system, reading.axes, reading.transpose)
    order = ordered_by(reading.columns, controls)
    if reading.columns and not order:
        raise InputError(
            f"--columns {reading.columns} does not fit {path}; list each control once, in the "
            f"file's order, as in --columns {shlex.quote(','.join(controls))}"
        )
    places = order or list(range(len(controls)))
    notes = [note, f"The controls are in the order {listing([controls[at] for at in places])}."]
    by_position = not (order or reading.axes)
    return Pulses(path, amplitudes[:, :, np.argsort(places)], [], notes, None, by_position)


def _of_one_array(path: Path, values: NDArray[Any], system: Pulsed, reading: Reading) -> Pulses:
    slices, controls = system.shape
    if values.ndim < 2 and slices == 1:
        values = values.reshape(1, -1)
    # MATLAB drops an axis of length 1, which leaves a row for each pulse.
    is_squeezed = 1 in system.shape and values.ndim == 2 and format_of(path) == "mat"
    if is_squeezed and values.shape[1] == slices * controls and len(values) != slices:
        is_timed = timing.of_times(np.asarray(values[0], float), slices, "") is not None
        if reading.transpose is None and not reading.axes and not is_timed:
            values = values.reshape(-1, slices, controls)
    if values.ndim > 2 or reading.axes:
        return stack_pulses(path, values, system, reading)
    return table_pulses(matrix_table(path, "", values, reading.transpose), system, reading)


def _of_controls(path: Path, found: Contents, system: Pulsed, reading: Reading) -> Pulses:
    """Each control has an array of its own: (slices,), or (pulses, slices)."""
    own = {name: found.arrays[name] for name in found.chosen}
    rows = [array.reshape(1, -1) if is_flat(array) else array for array in own.values()]
    if system.shape[0] == 1 or reading.transpose:
        rows = [array.T for array in rows]
    if len({array.shape for array in rows}) > 1 or rows[0].shape[1:] != system.shape[:1]:
        raise InputError(
            f"{path} has the arrays {shapes(own)}, and {axes.expectation(system)}; save each as "
            "(slices,) or (pulses, slices), or give --transpose for (slices, pulses)"
        )
    if len(rows[0]) == system.shape[0] > 1 and reading.transpose is None:
        raise InputError(
            f"{path} has as many pulses as slices; give --no-transpose if each row is a pulse, "
            "or --transpose if each column is"
        )
    note = f"Each control has an array of its own: {shapes(own)}."
    return Pulses(path, np.stack(rows, axis=-1).astype(float), [], [note])


def _stated(
    path: Path, found: Contents, name: str, count: int, slices: int
) -> timing.Stated | None:
    """What an array of times says of `count` pulses."""
    kind, array, source = str(found.roles[name]), found.arrays[name], f"the array {name!r}"
    values, is_list = np.array(array, float).ravel(), is_flat(array)
    of_slices = {"time": (slices, slices + 1), "dt": (slices,)}.get(kind, ())

    def option(role: str) -> str:
        return f"--columns {shlex.quote(','.join(filter(None, [found.given, f'{name}={role}'])))}"

    is_of_slices, is_of_pulses = is_list and array.size in of_slices, array.size in (1, count)
    if is_of_slices and is_of_pulses and array.size > 1 and np.ptp(values):
        if kind == "dt" or timing.of_times(values, slices, source):
            raise InputError(
                f"{path}: {source} may have a value for each pulse or for each slice; call the "
                f"pulses' own `duration`, as with {option('duration')}"
            )
    elif is_of_slices and (kind == "dt" or array.size == 1 or not is_of_pulses):
        return timing.stated_by(path, kind, values, slices, source, option)
    if not (is_list and is_of_pulses):
        as_dt = f"give {option('dt')} if it is each slice's, " * (is_list and array.size == slices)
        raise InputError(
            f"{path}: {source} has the shape {array.shape}, for {counted(count, 'pulse')} of "
            f"{counted(slices, 'slice')}; {as_dt}give a value for each pulse or for each slice, "
            f"or pass over it with {option('skip')}"
        )
    return timing.of_durations(values * slices if kind == "dt" else values, source)


def _listed_order(path: Path, lists: dict[str, list[str]], system: Pulsed) -> str | None:
    """A list of the controls' names serves as a header does. This gives it as `--columns`."""
    controls = list(system.keys["controls"])
    for name, listed in lists.items():
        if order := control_order(listed, controls):
            return ",".join(controls[place] for place in order)
        if names.key(short(name)) in _CONTROL_NAMES:
            raise InputError(
                f"{path}: {name!r} calls the controls {listing(list(map(printable, listed)))}; "
                f"give the system's names in that order, as in --columns "
                f"{shlex.quote(','.join(controls))}"
            )
    return None


def _described(path: Path, found: Contents, name: str, system: Pulsed, reading: Reading) -> Pulses:
    """One array's pulses, with the times and the names that are stored beside it."""
    beside = [other for other in found.beside(name) if found.roles[other] != "skip"]
    lists = {n: texts(found.arrays[n]) for n in beside if not is_real(found.arrays[n])}
    if found.is_by_control:
        pulses = _of_controls(path, found, system, reading)
    else:
        columns = found.columns or _listed_order(path, lists, system)
        own = reading.model_copy(update={"columns": columns})
        pulses = _of_one_array(path, found.arrays[name], system, own)
        pulses = replace(pulses, notes=[f"The array is {name!r}."] * bool(name) + pulses.notes)
    count, controls = len(pulses.amplitudes), list(system.keys["controls"])
    times = [n for n in beside if found.roles[n] in TIMING and n not in lists]
    stated = [_stated(path, found, other, count, system.shape[0]) for other in times]
    labels = [
        list(map(printable, listed))
        for other, listed in lists.items()
        if names.key(short(other)) in _PULSE_NAMES and not control_order(listed, controls)
    ]
    unused = [repr(n) for n in found.arrays if n not in (*found.chosen, *times, *lists)]
    return replace(
        pulses,
        stated=[*pulses.stated, *filter(None, stated)],
        notes=pulses.notes + [f"Arrays not used: {listing(unused)}."] * bool(unused),
        names=next((listed for listed in labels if len(listed) == count), None),
    )


def array_pulses(path: Path, system: Pulsed, reading: Reading) -> list[Pulses]:
    """Where `--array` names several, their pulses are called after them."""
    found = contents_of(path, system, reading)
    if found.is_by_control or len(found.chosen) == 1:
        return [_described(path, found, found.chosen[0], system, reading)]
    parts = {name: _described(path, found, name, system, reading) for name in found.chosen}
    return [replace(part, names=part.called(name)) for name, part in parts.items()]
