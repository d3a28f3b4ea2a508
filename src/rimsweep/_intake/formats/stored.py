"""Reading a set from rimsweep's own HDF5, perhaps for another transition or system than its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import listing
from rimsweep._intake.outside import Outside, problem_of
from rimsweep._intake.pulses.durations import Stated
from rimsweep._intake.pulses.pulses import PulseFile, Pulses
from rimsweep._storage.controllers import StoredSet
from rimsweep._study.loading import validated
from rimsweep._study.model import Reading
from rimsweep._systems.network.model import Network
from rimsweep._systems.own.definition import Definition
from rimsweep._systems.own.model import OwnSystem
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._text import printable

_LAST_BITS = 1e-12


def stored_controllers(path: Path, stored: StoredSet, reading: Reading) -> Outside:
    """Return a stored set of a chain's or a ring's controllers, for the transition asked for."""
    own = stored.point.problem
    assert isinstance(own, Network)
    problem = problem_of(path, own.spins, reading, own)
    point, found = replace(stored.point, problem=problem, long_run=None), stored.controllers
    account = f"Read a rimsweep set of {len(found.points):,} controllers of {problem.spins} spins."
    return Outside(point, found.points, found.fidelity, account=[account])


def stored_variables(path: Path, stored: StoredSet, reading: Reading) -> Outside:
    """Return a set that was found on a user's simulator, for the function that the user names.

    A file may name any function, so its own is never run unasked.
    """
    own, found = stored.point.problem, stored.controllers
    assert isinstance(own, OwnSystem)
    if (name := reading.simulator) is None:
        raise InputError(
            f"{path} is for the simulator {printable(own.definition.simulator)}, and a file's code "
            "is never run unasked; name it with --simulator"
        )
    is_same = name == own.definition.simulator
    changes = {"name": own.name} | ({} if is_same else {"simulator": name, "gradient": None})
    keys = own.definition.model_dump() | changes
    system = OwnSystem.of(validated(Definition, keys, path))
    account = f"Read a rimsweep set of {len(found.points):,} controllers, for the simulator {name}."
    return Outside(
        replace(stored.point, problem=system, long_run=None), found.points, account=[account]
    )


def _order(file: PulseFile, own: list[str]) -> list[int]:
    """Return the system's index for each of a stored set's controls, whose names are `own`.

    They are matched by `--columns`, or else by name. Renamed controls keep their positions. If one
    of them has the name of a control at another position, an error asks for the order.
    """
    if order := file.order(None if file.reading.columns else own):
        return order
    if file.reading.columns or any(file.control(n) not in (None, at) for at, n in enumerate(own)):
        raise file.ask_order(f"{file.path} has the controls {listing(own)}")
    return list(range(len(own)))


def stored_pulses(file: PulseFile, stored: StoredSet) -> Pulses:
    """Return the pulses of a stored set, with their controls in the order of the system in use."""
    own, system = stored.point.problem, file.system
    if not isinstance(own, Pulsed):
        raise InputError(f"{file.path} holds another kind of controllers, and no pulses")
    points, names = stored.controllers.points, list(own.keys["controls"])
    if len(names) != len(file.controls):
        raise file.misfit(f"the controls {listing(names)}", "drop --system to use the file's own")
    amplitudes, durations = own.split(points)
    lengths = own.layout.steps(points)[1] if own.layout.has_own_slices(points) else None
    order, notes = _order(file, names), ["It is a rimsweep set."]
    if own != system:
        notes.append(
            f"Its own system, {own.label.title!r}, differs from the given {system.label.title!r}, "
            "which is used instead."
        )
    if (taken := file.called(order)) != names:
        notes.append(f"Its controls {listing(names)} are taken for {listing(taken)}.")
    slack = _LAST_BITS * durations.max(initial=0)
    stated = Stated(durations, slack, "the set", lengths=lengths)
    return Pulses(file.path, amplitudes[:, :, np.argsort(order)], [stated], notes)
