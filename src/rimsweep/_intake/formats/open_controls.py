"""Reading the CSV and JSON of Q-CTRL's Open Controls, in cylindrical or Cartesian coordinates.

The files describe H = (x·X + y·Y + detuning·Z)/2, with x and y as shares of `maximum_rabi_rate`.
The system's own operators decide which amplitudes make that Hamiltonian.
"""

from typing import Any

import numpy as np

from rimsweep._errors import InputError
from rimsweep._files.json import json_content
from rimsweep._files.limits import damage_refused
from rimsweep._intake.notes import listing
from rimsweep._intake.pulses.durations import of_lengths
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array

_MAXIMUM = "maximumrabirate"
_POLAR, _CARTESIAN = ("rabirate", "azimuthalangle"), ("amplitudex", "amplitudey")
_KEYS = (*_POLAR, *_CARTESIAN, "duration", "detuning", _MAXIMUM)
_FIELDS = "duration, detuning, and rabi_rates with azimuthal_angles or amplitude_x with amplitude_y"
_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ROUNDING = 1e-9


def _key(name: str) -> str:
    """Return a field's name in lower case, without punctuation, and in the singular.

    Open Controls' manual spells some of the names in the singular.
    """
    return names.key(name).removesuffix("s")


def _fields(source: Source) -> dict[str, Any]:
    """Return a JSON file's fields, or a table's columns if they are Open Controls', by name."""
    if source.kind == "json":
        content = json_content(source.file.path, source.file.reading.encoding)
        return {_key(name): x for name, x in content.items()} if isinstance(content, dict) else {}
    keys = list(map(_key, source.table.names)) if source.kind in ("text", "xlsx") else []
    if any(_key(name) == _MAXIMUM for name in source.file.controls):
        return {}
    known = [at for at, key in enumerate(keys) if key in _KEYS] if _MAXIMUM in keys else []
    return {keys[at]: source.table.numbers([at])[:, 0] for at in known}


def _controls(file: PulseFile, is_detuned: bool) -> list[int]:
    """Return the indices of the controls that may play the file's one-qubit pulse.

    Among several qubits, a diagonal control could as well be a coupling, so it plays the detuning
    only if `--columns` lists it.
    """
    if found := file.places():
        return found
    is_single = file.system.dynamics.levels == 2 or len(file.system.keys.get("subsystems", ())) == 1
    if not file.reading.columns:
        if len(file.drives) < 2 and is_single and (is_detuned or not file.drives):
            return list(range(len(file.controls)))
        if len(file.drives) == 1 or len(file.controls) == 1:
            return list(file.drives[0]) if file.drives else [0]
    raise InputError(
        f"{file.path} drives one qubit; list in --columns those of {listing(file.controls)} "
        "that act on it, as its X, its Y and any Z"
    )


def _amplitudes(file: PulseFile, field: Array) -> tuple[Array, str]:
    """Return the amplitudes that make the Hamiltonian (x·X + y·Y + detuning·Z)/2, and a note.

    `field` has a row (x, y, detuning) for each slice. X, Y and Z act on the lowest two levels that
    the controls couple.
    """
    places, scale = _controls(file, bool(field[:, 2].any())), np.abs(field).max()
    terms_at = [file.only[place] for place in places] if file.only else places
    operators, listed = file.system.dynamics.terms[terms_at], listing(file.called(places))
    levels = [*np.argwhere(np.triu(np.abs(operators).sum(axis=0), 1)), [0, 1]][0]
    axes = np.einsum("pij,cji->pc", _PAULI, operators[:, levels][:, :, levels]).real
    if np.linalg.matrix_rank(axes) < np.count_nonzero(axes.any(axis=0)):
        raise InputError(
            f"{file.path} can be played by {listed} in several ways; list in --columns one "
            "control for each of X, Y and any Z"
        )
    own = field @ np.linalg.pinv(axes).T
    if len(missed := np.flatnonzero(np.abs(own @ axes.T - field).max(axis=0) > _ROUNDING * scale)):
        axis = missed[0]
        raise InputError(
            f"{file.path} has {('a drive on X', 'a drive on Y', 'a detuning, on Z')[axis]}, which "
            f"the controls {listed} cannot play; add one to the system, or list it in --columns"
        )
    amplitudes = np.zeros((1, len(field), len(file.controls)))
    amplitudes[0][:, places] = own
    terms = (
        f"{name} acts as "
        + (" + ".join(f"{x:.6g}·{p}/2" for x, p in zip(axis, "XYZ", strict=True) if x) or "0")
        for name, axis in zip(file.called(places), axes.T, strict=True)
    )
    return amplitudes, f"Its rates are on X/2, Y/2 and Z/2, and {listing(terms)}."


def read(source: Source) -> Pulses | None:
    """Read an Open Controls file as one pulse, or return None if the file is of another format."""
    file, fields = source.file, _fields(source)
    if _MAXIMUM not in fields:
        return None
    is_polar = "rabirate" in fields
    pair = _POLAR if is_polar else _CARTESIAN
    if not {*pair, "duration", "detuning"} <= set(fields):
        raise InputError(f"{file.path} is Open Controls', but not whole; it needs {_FIELDS}")
    with damage_refused(file.path, "not made of equally long lists of numbers", "export it again"):
        rows = np.array([fields[name] for name in (*pair, "detuning", "duration")], float)
        rows = np.vstack([rows, np.broadcast_to(np.array(fields[_MAXIMUM], float), rows.shape[1:])])
        if rows.shape[:-1] != (len(_KEYS) - 2,) or not rows.size or not np.isfinite(rows).all():
            raise ValueError("a value is missing")
    first, second, detunings, lengths, maximum = rows
    drive = maximum * (first * np.exp(1j * second) if is_polar else first + 1j * second)
    amplitudes, note = _amplitudes(file, np.column_stack([drive.real, drive.imag, detunings]))
    stated = of_lengths(file.path, lengths[None], "its segments")
    form = f"It is Open Controls', in {'cylindrical' if is_polar else 'Cartesian'} coordinates."
    return Pulses(file.path, amplitudes, [stated], [form, note])
