"""Reading pulses from a .npy, .npz or .mat file, with the times and names stored beside them."""

import re
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._intake.arrays import ArrayFile, is_flat, open_arrays, shapes, short
from rimsweep._intake.notes import listing
from rimsweep._intake.pulses import drives, timing
from rimsweep._intake.pulses.axes import stack_pulses
from rimsweep._intake.pulses.durations import of_times
from rimsweep._intake.pulses.pulses import TIMING, PulseFile, Pulses, Role
from rimsweep._intake.pulses.rows import row_pulses
from rimsweep._intake.pulses.table import table_pulses
from rimsweep._intake.roles import Roles, columns_option, given_roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import is_real, texts
from rimsweep._intake.tables.table import array_table, matrix_table
from rimsweep._text import printable

_AMPLITUDES = re.compile(r"u|(final|ctrl|control)?(amps|amplitudes?)|pulses?|controls?|waveforms?")
_CONTROL_NAMES = ("controls", "controlnames", "controllabels", "ctrlnames", "columns")
_PULSE_NAMES = ("name", "names", "labels", "pulsenames")


class _ArrayRoles(Roles):
    """The roles of a file's arrays, each treated as a column that `--columns` calls by name."""

    def spelling(self, column: int) -> str:
        return self.table.names[column]

    def arrays(self, *roles: Role) -> list[str]:
        return [self.table.names[column] for column in self.having(*roles)]


def _role(file: PulseFile, name: str) -> Role:
    """Return the role that an array's name implies, with `controls` for one of whole pulses."""
    found = file.role(short(name))
    is_only_control = found == 0 and len(file.controls) == 1
    if is_only_control or (found is None and _AMPLITUDES.fullmatch(names.key(short(name)))):
        return "controls"
    return found


def _roles(file: PulseFile, arrays: ArrayFile) -> _ArrayRoles:
    """Work out the role of each array in the file, from `--columns` or from its name.

    A `--columns` that names anything but arrays is left for the columns inside an array, as
    `tau=dt` is if no array is called `tau`.
    """
    every, shortened = list(arrays.every), list(map(short, arrays.every))
    table = array_table(file.path, np.empty((0, len(every))), every)
    pairs = [item.rpartition("=") for item in (file.reading.columns or "").split(",")]
    found = [
        (names.matching(name.strip(), every) or names.matching(name.strip(), shortened), word)
        for name, _, word in pairs
    ]
    said = ",".join(f"{every[i]}={word}" for places, word in found for i in places)
    given = given_roles(table, said, file.words, "") if all(at for at, _ in found) else {}
    own = [file.words.get(given[i]) if i in given else _role(file, n) for i, n in enumerate(every)]
    roles = _ArrayRoles(table, given, own)
    heads = {at: shortened[at] for at, name in enumerate(every) if name in arrays.numeric}
    complexes = [
        at
        for at, head in heads.items()
        if np.iscomplexobj(arrays.every[every[at]]) and drives.names_drive(file, head)
    ]
    parts = drives.named_roles(file, roles, heads, complexes)
    # `U_re` and `U_im` may hold a gate and no drive, if another array fits the system.
    size, rest = prod(file.shape), [every[i] for i in roles.having(None) if i not in parts]
    has_rival = any(not arrays.real[name].size % size for name in rest if name in arrays.real)
    found_shapes = {arrays.every[every[at]].shape for at in parts}
    if len(found_shapes) == 1 and (file.slices in found_shapes.pop() or not has_rival):
        for at, role in parts.items():
            own[at] = role
    return roles


def _only_candidate(file: PulseFile, found: ArrayFile, roles: _ArrayRoles) -> str:
    """Return the name of the one array that seems to hold the pulses, or raise an error that asks.

    Complex arrays come last, as a gate is often saved beside its pulse.
    """
    (slices, controls), real, numeric = file.shape, found.real, found.numeric
    gates = {n for n, x in numeric.items() if n not in real and x.shape == x.shape[:1] * 2}
    others = numeric.keys() - gates or gates
    named, unknown = ([n for n in roles.arrays(r) if n in others] for r in ("controls", None))
    sizes = {name: real[name].size for name in unknown if name in real}
    fitting = [
        n for n, x in sizes.items() if not x % (slices * controls) or x == slices * (controls + 1)
    ]
    shaped = [
        name for name in sizes if real[name].shape[-1:] == (controls,) and real[name].ndim > 1
    ]
    larger = [name for name in unknown if numeric[name].size > 1]
    if len(chosen := named or fitting or shaped or larger or unknown) != 1:
        raise found.question(numeric, "name those that hold pulses", [*chosen, *numeric][0])
    return chosen[0]


def _of_one_array(file: PulseFile, values: NDArray[Any]) -> Pulses:
    """Read pulses from one array that holds all the controls, as a table or a stack of pulses."""
    (slices, controls), reading = file.shape, file.reading
    if np.iscomplexobj(values):
        is_table = values.ndim == 2 and values.shape[1] <= controls + 1 and not reading.axes
        if values.ndim < 2 or is_table or reading.transpose:
            real, imaginary = (
                matrix_table(file.path, "", x, reading.transpose)
                for x in (values.real, values.imag)
            )
            return table_pulses(file, real, dict(enumerate(imaginary.values.T)))
        values = drives.as_controls(file, values)
    if values.ndim < 2 and slices == 1 and values.size <= controls + 1:
        values = values.reshape(1, -1)
    # MATLAB drops an axis of length 1, which leaves a row for each pulse.
    is_squeezed = 1 in (slices, controls) and values.ndim == 2 and format_of(file.path) == "mat"
    if is_squeezed and values.shape[1] == slices * controls and len(values) != slices:
        is_timed = of_times(np.asarray(values[0], float), slices, "") is not None
        if reading.transpose is None and not reading.axes and not is_timed:
            values = values.reshape(-1, slices, controls)
    has_roles = values.ndim == 2 and reading.columns and not file.order()
    if values.ndim > 2 or (reading.axes and not has_roles):
        return stack_pulses(file, values)
    table = matrix_table(file.path, "", values, reading.transpose)
    return row_pulses(file, table, {}) or table_pulses(file, table, {})


def _of_controls(file: PulseFile, found: ArrayFile, roles: _ArrayRoles) -> tuple[Pulses, list[str]]:
    """Read pulses from an array for each control or part of a drive, and name the arrays used.

    Each array is (slices,) or (pulses, slices).
    """
    every, transpose = roles.table.names, file.reading.transpose
    roles.assign((at for at in drives.columns(roles) if every[at] not in found.numeric), "skip")
    for place, control in enumerate(file.controls):
        if (count := len(roles.having(place))) > 1 or place in drives.missing_controls(file, roles):
            raise InputError(
                f"{file.path} has {count} arrays for the control {control!r}; save one for "
                f"each, or name them with --array or as in {columns_option([f'NAME={control}'])}"
            )
    own = {every[at]: found.every[every[at]] for at in drives.columns(roles)}
    flat = (-1, 1) if file.slices == 1 else (1, -1)
    rows = [x.reshape(flat) if is_flat(x) else x.T if transpose else x for x in own.values()]
    shape = rows[0].shape
    is_transposed = transpose is None and shape[0] == file.slices != shape[-1]
    if len({array.shape for array in rows}) > 1 or len(shape) != 2 or is_transposed:
        mend = (
            "save each as (slices,) or (pulses, slices), or give --transpose for (slices, pulses)"
        )
        raise file.misfit(f"the arrays {shapes(own)}", mend)
    file.check_way_round(*shape, "pulse")
    values = dict(zip(drives.columns(roles), rows, strict=True))
    if any(np.imag(x).any() and not drives.is_whole(roles.of[at]) for at, x in values.items()):
        raise InputError(f"{file.path} has complex numbers in {shapes(own)}; {drives.COMPLEX}")
    return drives.assembled(file, roles, values), list(own)


def _listed_order(file: PulseFile, lists: dict[str, list[str]]) -> str | None:
    """Return the controls' order as a value for `--columns`, if an array of text lists their names.

    Such a list serves as a table's header does.
    """
    for name, listed in lists.items():
        if order := file.order(listed):
            return ",".join(file.called(order))
        if names.key(short(name)) in _CONTROL_NAMES:
            raise file.ask_order(f"{file.path}: {name!r} calls the controls {listing(listed)}")
    return None


def _described(file: PulseFile, found: ArrayFile, roles: _ArrayRoles, name: str | None) -> Pulses:
    """Read the pulses in the array `name`, and add the times and names that other arrays give.

    If `name` is None, each control has its own array. The times and names must stand outside any
    struct, or in the same struct as the pulses.
    """
    pulses, used = _of_controls(file, found, roles) if name is None else (None, [name])
    structs = "", used[0].removesuffix(short(used[0]))
    beside = {
        at: other
        for at, other in enumerate(found.every)
        if other.removesuffix(short(other)) in structs and roles.of[at] != "skip"
    }
    lists = {n: texts(found.every[n]) for n in beside.values() if found.every[n].dtype.kind in "US"}
    if pulses is None:
        order = (not roles.given and file.reading.columns) or _listed_order(file, lists)
        pulses = _of_one_array(file.read_with(columns=order), found.every[used[0]])
        pulses.notes[:0] = [f"The array is {name!r}."] * bool(name)
    count, used = len(pulses.amplitudes), [*used, *lists]
    timed = {at: found.every[beside[at]] for at in roles.having(*TIMING) if at in beside}
    sizes = [array.size for at, array in timed.items() if roles.of[at] == "time"]
    has_all_edges = pulses.amplitudes.shape[1] + 1 in sizes
    pulses = replace(pulses, trimmed=True) if has_all_edges else timing.without_end(file, pulses)
    rows = pulses.amplitudes.shape[1]  # a `t_end` of another size may be that of anything
    timed = {
        i: x for i, x in timed.items() if is_real(x) and (roles.of[i] != "end" or x.size == rows)
    }
    pulses.stated.extend(timing.of_arrays(file, roles, timed, count, rows))
    used += [beside[at] for at in timed]
    plain = set(drives.columns(roles)) - set(drives.with_units(roles))
    file.warn_of_units(
        roles, [at for at, n in beside.items() if n in used and n not in lists and at not in plain]
    )
    labels = [own for other, own in lists.items() if names.key(short(other)) in _PULSE_NAMES]
    labels = [list(map(printable, x)) for x in labels if len(x) == count and not file.order(x)]
    notes = pulses.notes + found.unused([*used, *found.listed])
    return replace(pulses, notes=notes, names=next(iter(labels), None))


def array_pulses(file: PulseFile) -> list[Pulses]:
    """Read the pulses in a .npy, .npz or .mat file.

    If `--array` names several arrays, each gives one item, whose pulses are named after it.
    """
    found = open_arrays(file.path, file.reading.array, may_be_complex=True)
    unread = [n for n in found.unread if _role(file, n) in ("controls", *range(len(file.controls)))]
    if unread and not file.reading.array:
        raise InputError(
            f"{file.path}: {unread[0]!r} is no array of numbers; name another with --array"
        )
    roles, numeric = _roles(file, found), found.numeric.keys()
    if not numeric:
        raise InputError(f"{file.path}: {file.reading.array!r} holds no numbers; change --array")
    own = {roles.table.names[at] for at in drives.columns(roles)}
    if numeric & own and not numeric & roles.arrays("controls"):
        return [_described(file, found, roles, None)]
    listed = [name for name in found.listed if name in numeric - set(roles.arrays(*TIMING))]
    chosen = listed or [_only_candidate(file, found, roles)]
    parts = {name: _described(file, found, roles, name) for name in chosen}
    return [replace(p, names=p.called(n)) if len(chosen) > 1 else p for n, p in parts.items()]
