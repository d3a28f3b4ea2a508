"""The check of the model: whether a pulse owes its low RIM to missing levels, or to sharp jumps.

The pulse is scored again with one more level on its subsystems, and again with its slices smoothed.
Its leakage, its peak amplitude and any free Z angles are reported beside those RIMs.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.definition.arrays import expressions_of
from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.levels import lowest_levels
from rimsweep._systems.pulsed.notation.operators import array_of

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.simulation.simulator import Simulator

D = TypeVar("D", bound=Device)

_RISE = 0.25
"""The standard deviation of the Gaussian that smooths a pulse for the check, in slices."""
_TOLERATED = 2.0
"""The factor by which a RIM may rise on the finer model without a warning."""
_ROUNDING = 1e-12


def with_more_levels(keys: Keys) -> Keys:
    """Return a system's canonical keys with one more level on each subsystem of three or more.

    If that cannot be done, a `ValueError` says why.
    """
    if "subsystems" not in keys or None in expressions_of(keys):
        raise ValueError("its operators are not all expressions over `subsystems`")
    larger = {name: size + (size > 2) for name, size in keys["subsystems"].items()}
    if larger == keys["subsystems"]:
        raise ValueError("no subsystem has three levels or more")
    sizes, target = tuple(larger.values()), dict(keys["target"])
    places = lowest_levels(tuple(keys["subsystems"].values()), sizes)
    if "subspace" in target:
        target["subspace"] = [places[level] for level in target["subspace"]]
    for end in {"from", "to"} & set(target):
        target[end] = np.zeros(np.prod(sizes), complex)
        target[end][places] = array_of(keys["target"][end])
    return canonical(keys | {"subsystems": larger, "target": target}, keys["name"], Path())


def _peak(system: Device, point: Array) -> float:
    """Return a pulse's largest amplitude, of any drive or of any other control."""
    amplitudes, lengths = system.layout.pulse(point)
    played = dict(zip(system.keys["controls"], amplitudes[lengths > 0].T, strict=True))
    pairs = (drive["controls"] for drive in system.keys.get("drives", []))
    drives = [np.hypot(played[x], played[y]) for x, y in pairs]
    return float(np.abs([*played.values(), *drives]).max(initial=0.0))


def _described(system: Device, simulator: "Simulator", point: Array) -> dict[str, Any]:
    """Return the columns that describe a pulse: its leakage, its peak, and any free Z angles."""
    target = system.keys["target"]
    leakage = 0.0 if "gate" in target else np.nan
    if system.can_leak:
        leakage = simulator.leakage(point[None])[0]
    columns = {"leakage": leakage, "peak": _peak(system, point)}
    if "up_to" in target:
        for side, [angles] in zip(
            ("before", "after"), simulator.z_angles(point[None]), strict=True
        ):
            columns |= {f"z_{side}_{qubit}": angle for qubit, angle in enumerate(angles, 1)}
    return columns


def model_check(
    system: D,
    simulator: "Simulator",
    point: Array,
    rim: float,
    rim_on: Callable[[D], float],
    was_found: bool,
) -> dict[str, Any]:
    """Score a pulse on finer models, and return the further columns of `best.csv`.

    `rim_on` gives what `rim` would be on another system. Only a pulse that a search made
    (`was_found`), on a system without a filter, is also smoothed.
    """
    rims, cautions, notes = {"rim_more_levels": np.nan, "rim_smoothed": np.nan}, [], []

    def compare(column: str, finer: D, cause: str, how: str, mend: str) -> None:
        rims[column] = found = rim_on(finer)
        if found > _TOLERATED * rim + _ROUNDING:
            cautions.append(
                f"The best pulse for {system.keys['name']} owes its low RIM to {cause}: {how}, its "
                f"mean RIM is {found:.2g}, not {rim:.2g}. {mend}, and search again."
            )

    try:
        larger = system.of(with_more_levels(system.keys))
    except ValueError as error:
        if system.can_leak:
            notes.append(f"{system.keys['name']} was not checked with more levels, as {error}.")
    else:
        cause, how = "the levels that the model leaves out", "with one more"
        compare("rim_more_levels", larger, cause, how, "Raise the levels in `subsystems`")
    duration = float(system.split(point[None])[1][0])
    if was_found and duration and not system.line:
        compare(
            "rim_smoothed",
            replace(system, smoothing=_RISE * duration / system.layout.slices),
            "jumps that no instrument makes",
            "smoothed over a quarter slice",
            "Give the system your instrument's `filter`",
        )
    said = {"caution": " ".join(cautions), "unchecked": " ".join(notes)}
    return rims | _described(system, simulator, point) | said
