"""Pulses from a .npy, .npz or .mat file, with the times and names that are stored beside them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.arrays import Arrays
from rimsweep._files.formats import format_of
from rimsweep._intake.arrays import COMPLEX, ArrayFile, is_flat, open_arrays, shapes, short
from rimsweep._intake.notes import counted, listing
from rimsweep._intake.pulses import timing
from rimsweep._intake.pulses.axes import stack_pulses
from rimsweep._intake.pulses.pulses import TIMING, PulseFile, Pulses, Role
from rimsweep._intake.pulses.table import table_pulses
from rimsweep._intake.pulses.timing import Stated
from rimsweep._intake.roles import Roles, columns_option, given_roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import is_real, texts
from rimsweep._intake.tables.table import array_table, matrix_table
from rimsweep._text import printable

_AMPLITUDES = re.compile(r"u|(final|ctrl|control)?(amps|amplitudes?)|pulses?|controls?|waveforms?")
_CONTROL_NAMES = ("controls", "controlnames", "controllabels", "ctrlnames", "columns")
_PULSE_NAMES = ("name", "names", "labels", "pulsenames")


class _ArrayRoles(Roles):
    """Each array is as a column, which `--columns` calls by its name alone."""

    def spelling(self, column: int) -> str:
        return self.table.names[column]

    def arrays(self, *roles: Role) -> list[str]:
        return [self.table.names[column] for column in self.having(*roles)]


def _role(file: PulseFile, name: str) -> Role:
    found = file.role(short(name))
    is_only_control = found == 0 and len(file.controls) == 1
    if is_only_control or (found is None and _AMPLITUDES.fullmatch(names.key(short(name)))):
        return "controls"
    return found


def _roles(file: PulseFile, every: list[str]) -> _ArrayRoles:
    """A `--columns` that names anything but arrays, as `tau=dt` does, is for an array's columns."""
    table = array_table(file.path, np.empty((0, len(every))), every)
    shortened = list(map(short, every))
    pairs = [item.rpartition("=") for item in (file.reading.columns or "").split(",")]
    found = [
        (names.matching(name.strip(), every) or names.matching(name.strip(), shortened), word)
        for name, _, word in pairs
    ]
    said = ",".join(f"{every[i]}={word}" for places, word in found for i in places)
    given = given_roles(table, said, file.words, "") if all(at for at, _ in found) else {}
    own = [file.words.get(given[i]) if i in given else _role(file, n) for i, n in enumerate(every)]
    return _ArrayRoles(table, given, own)


def _only_candidate(file: PulseFile, found: ArrayFile, roles: _ArrayRoles) -> str:
    (slices, controls), real = file.system.shape, found.real
    named, unknown = ([n for n in roles.arrays(role) if n in real] for role in ("controls", None))
    sizes = {name: real[name].size for name in unknown}
    fitting = [
        n
        for n, size in sizes.items()
        if not size % (slices * controls) or size == slices * (controls + 1)
    ]
    if len(chosen := named or fitting or unknown) != 1:
        raise found.question(real, "name those that hold pulses", [*chosen, *real][0])
    return chosen[0]


def _of_one_array(file: PulseFile, values: NDArray[Any]) -> Pulses:
    (slices, controls), reading = file.system.shape, file.reading
    if values.ndim < 2 and slices == 1:
        values = values.reshape(1, -1)
    # MATLAB drops an axis of length 1, which leaves a row for each pulse.
    is_squeezed = 1 in (slices, controls) and values.ndim == 2 and format_of(file.path) == "mat"
    if is_squeezed and values.shape[1] == slices * controls and len(values) != slices:
        is_timed = timing.of_times(np.asarray(values[0], float), slices, "") is not None
        if reading.transpose is None and not reading.axes and not is_timed:
            values = values.reshape(-1, slices, controls)
    if values.ndim > 2 or reading.axes:
        return stack_pulses(file, values)
    return table_pulses(file, matrix_table(file.path, "", values, reading.transpose))


def _of_controls(file: PulseFile, found: ArrayFile, roles: _ArrayRoles) -> tuple[Pulses, list[str]]:
    """Each control has an array of its own: (slices,), or (pulses, slices). Also their names."""
    own: Arrays = {}
    for place, control in enumerate(file.controls):
        if len(named := [name for name in roles.arrays(place) if name in found.real]) != 1:
            raise InputError(
                f"{file.path} has {len(named)} arrays for the control {control!r}; save one for "
                f"each, or name them with --array or as in {columns_option([f'NAME={control}'])}"
            )
        own[named[0]] = found.real[named[0]]
    rows = [array.reshape(1, -1) if is_flat(array) else array for array in own.values()]
    if file.slices == 1 or file.reading.transpose:
        rows = [array.T for array in rows]
    if len({array.shape for array in rows}) > 1 or rows[0].shape[1:] != (file.slices,):
        mend = (
            "save each as (slices,) or (pulses, slices), or give --transpose for (slices, pulses)"
        )
        raise file.misfit(f"the arrays {shapes(own)}", mend)
    file.check_way_round(len(rows[0]), file.slices, "pulse")
    note = f"Each control has an array of its own: {shapes(own)}."
    return Pulses(file.path, np.stack(rows, axis=-1).astype(float), [], [note]), list(own)


def _stated(roles: Roles, at: int, array: NDArray[Any], count: int, slices: int) -> list[Stated]:
    """What an array of times says of `count` pulses."""
    path, kind, source = roles.table.path, roles.of[at], f"the array {roles.table.title(at)}"
    values, is_list = np.array(array, float).ravel(), is_flat(array)
    of_slices = {"time": (slices, slices + 1), "dt": (slices,)}.get(kind, ())
    is_of_slices, is_of_pulses = is_list and array.size in of_slices, array.size in (1, count)
    if is_of_slices and is_of_pulses and array.size > 1 and np.ptp(values):
        if kind == "dt" or timing.of_times(values, slices, source):
            raise InputError(
                f"{path}: {source} may have a value for each pulse or for each slice; call the "
                f"pulses' own `duration`, as with {roles.option(at, 'duration')}"
            )
    elif is_of_slices and (kind == "dt" or array.size == 1 or not is_of_pulses):
        return timing.stated_by(roles, at, values, slices, source)
    if not (is_list and is_of_pulses):
        as_dt = f"give {roles.option(at, 'dt')} if it is each slice's, " * (array.size == slices)
        raise InputError(
            f"{path}: {source} has the shape {array.shape}, for {counted(count, 'pulse')} of "
            f"{counted(slices, 'slice')}; {as_dt}give a value for each pulse or for each slice, "
            f"or pass over it with {roles.option(at, 'skip')}"
        )
    return [timing.of_durations(values * slices if kind == "dt" else values, source)]


def _listed_order(file: PulseFile, lists: dict[str, list[str]]) -> str | None:
    """A list of the controls' names serves as a header does. This gives it as `--columns`."""
    for name, listed in lists.items():
        if order := file.order(listed):
            return ",".join(file.called(order))
        if names.key(short(name)) in _CONTROL_NAMES:
            raise file.ask_order(f"{file.path}: {name!r} calls the controls {listing(listed)}")
    return None


def _described(file: PulseFile, found: ArrayFile, roles: _ArrayRoles, name: str | None) -> Pulses:
    """One array's pulses, or without a name the controls' own, with their times and names.

    Those stand outside any struct, or in the pulses' own.
    """
    pulses, used = _of_controls(file, found, roles) if name is None else (None, [name])
    structs = "", used[0].removesuffix(short(used[0]))
    beside = {
        at: other
        for at, other in enumerate(found.every)
        if other.removesuffix(short(other)) in structs and roles.of[at] != "skip"
    }
    lists = {n: texts(found.every[n]) for n in beside.values() if not is_real(found.every[n])}
    if pulses is None:
        columns = (not roles.given and file.reading.columns) or _listed_order(file, lists)
        pulses = _of_one_array(file.read_with(columns=columns), found.every[used[0]])
        pulses.notes[:0] = [f"The array is {name!r}."] * bool(name)
    count, used = len(pulses.amplitudes), [*used, *lists]
    for at in (at for at in roles.having(*TIMING) if at in beside and beside[at] not in lists):
        pulses.stated.extend(_stated(roles, at, found.every[beside[at]], count, file.slices))
        used.append(beside[at])
    file.warn_of_units(roles, [at for at, n in beside.items() if n in used and n not in lists])
    labels = [own for other, own in lists.items() if names.key(short(other)) in _PULSE_NAMES]
    labels = [list(map(printable, x)) for x in labels if len(x) == count and not file.order(x)]
    notes = pulses.notes + found.unused([*used, *found.listed])
    return replace(pulses, notes=notes, names=next(iter(labels), None))


def array_pulses(file: PulseFile) -> list[Pulses]:
    """Where `--array` names several, their pulses are called after them."""
    found, places = open_arrays(file.path, file.reading.array), range(len(file.controls))
    for name in (n for n in found.unread if _role(file, n) in ("controls", *places)):
        if not file.reading.array:
            mend = f"{COMPLEX}, or name another with --array"
            raise InputError(f"{file.path}: {name!r} is no array of real numbers; {mend}")
    roles = _roles(file, list(found.every))
    if not found.real:
        raise InputError(f"{file.path}: {file.reading.array!r} holds no numbers; change --array")
    real = found.real.keys()
    if real & roles.arrays(*places) and not real & roles.arrays("controls"):
        return [_described(file, found, roles, None)]
    listed = [name for name in found.listed if name in real - set(roles.arrays(*TIMING))]
    chosen = listed or [_only_candidate(file, found, roles)]
    parts = {name: _described(file, found, roles, name) for name in chosen}
    return [replace(p, names=p.called(n)) if len(chosen) > 1 else p for n, p in parts.items()]
