"""Pulses from rimsweep's own HDF5, perhaps for another system than they were found on."""

import shlex
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.pulses.axes import expectation
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.pulses.roles import control_called, control_order, ordered_by
from rimsweep._intake.pulses.timing import Stated
from rimsweep._intake.tables.table import listing
from rimsweep._storage.controllers import StoredSet
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.model import Pulsed

_LAST_BITS = 1e-12


def _order(path: Path, own: list[str], controls: list[str], columns: str | None) -> list[int]:
    """By option or by name. Renamed controls keep their places, unless a name says otherwise."""
    if order := ordered_by(columns, controls) if columns else control_order(own, controls):
        return order
    are_in_place = (control_called(name, controls) in (None, at) for at, name in enumerate(own))
    if columns or not all(are_in_place):
        raise InputError(
            f"{path} has the controls {listing(own)}; give the system's names for them, in that "
            f"order, as in --columns {shlex.quote(','.join(controls))}"
        )
    return list(range(len(controls)))


def stored_pulses(path: Path, stored: StoredSet, system: Pulsed, reading: Reading) -> Pulses:
    own = stored.point.problem
    if not isinstance(own, Pulsed):
        raise InputError(f"{path} holds a chain's or a ring's controllers, and no pulses")
    if own.shape != system.shape:
        raise InputError(
            f"{path} has pulses of the shape {own.shape}, and {expectation(system)}; "
            "drop --system to use the file's own"
        )
    amplitudes, durations = own.split(stored.controllers.points)
    names, controls = list(own.keys["controls"]), list(system.keys["controls"])
    order, notes = _order(path, names, controls, reading.columns), ["It is a rimsweep set."]
    if own != system:
        notes.append(
            f"Its own system, {own.label.title!r}, differs from the given {system.label.title!r}, "
            "which is used instead."
        )
    if (taken := [controls[place] for place in order]) != names:
        notes.append(f"Its controls {listing(names)} are taken for {listing(taken)}.")
    stated = Stated(durations, _LAST_BITS * durations.max(initial=0), "the set")
    return Pulses(path, amplitudes[:, :, np.argsort(order)], [stated], notes)
