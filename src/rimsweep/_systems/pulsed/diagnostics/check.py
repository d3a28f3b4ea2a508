"""The check of the model: whether a pulse owes its low RIM to what the model leaves out.

The pulse is scored again with one more level on its subsystems, with its slices smoothed, with
lower matrix elements, and behind a slower line. Its leakage, its peak amplitude, its power and any
free Z angles are reported beside those RIMs.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.definition.arrays import LOWER_ELEMENTS, drift_of, operators_of
from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.definition.tabulated import error_operators
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.notation.keys import Keys, entries_of
from rimsweep._systems.pulsed.notation.levels import lowest_levels
from rimsweep._systems.pulsed.notation.operators import array_of
from rimsweep._systems.pulsed.steps.noise import single_errors

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.simulation.simulator import Simulator

D = TypeVar("D", bound=Device)

_COLUMNS = "rim_more_levels", "rim_smoothed", "rim_lower_elements", "rim_lower_bandwidth"
_RISE = 0.25
"""The standard deviation of the Gaussian that smooths a pulse for the check, in slices."""
_TOLERATED = 2.0
"""The factor by which a RIM may rise on the finer model without a warning."""
_ROUNDING = 1e-12
_LOWER_ELEMENT, _LOWER_BANDWIDTH = 0.02, 0.1
"""The shares by which the check lowers a matrix element for each level, and a bandwidth."""
_IN_PROPORTION = 0.85, 1.05
"""The range of (1 → 2 element)/(√2 · 0 → 1 element) in which an error moves the two alike."""


def with_more_levels(keys: Keys) -> Keys:
    """Return a system's canonical keys with one more level on each subsystem of three or more.

    If that cannot be done, a `ValueError` says why.
    """
    operators = *operators_of(keys), keys["target"].get("frame", "")
    if "subsystems" not in keys or not all(isinstance(given, str) for given in operators):
        raise ValueError("its operators are not all expressions over `subsystems`")
    larger = {name: size + (size > 2) for name, size in keys["subsystems"].items()}
    if larger == keys["subsystems"]:
        raise ValueError("no subsystem has three levels or more")
    sizes, target = tuple(larger.values()), dict(keys["target"])
    places = lowest_levels(tuple(keys["subsystems"].values()), sizes)
    if "subspace" in target:
        target["subspace"] = [places[level] for level in target["subspace"]]
    for end in {"from", "to"} & set(target):
        if (state := array_of(target[end])).ndim > 1:
            raise ValueError("more levels would change the scale of its observable")
        target[end] = np.zeros(np.prod(sizes), complex)
        target[end][places] = state
    return canonical(keys | {"subsystems": larger, "target": target}, keys["name"], Path())


def _ladders(system: Device) -> list[str]:
    """Return the anharmonic subsystems whose `.a` is used, and whose elements no noise covers."""
    keys, found = system.keys, []
    sizes = keys.get("subsystems", {})
    texts = " ".join(own for own in operators_of(keys) if isinstance(own, str))
    of_parameters = np.array(["parameter" in own for _, own in single_errors(keys["noise"])], bool)
    effects = error_operators(keys, system.coefficients)[of_parameters]
    for name in sizes:
        if sizes[name] < 3 or not re.search(rf"(?<!\w){name}\.a(dag)?\b", texts):
            continue
        levels = np.indices([*sizes.values()])[[*sizes].index(name)].ravel()
        energies = drift_of(keys).diagonal().real[[(levels == k).argmax() for k in range(3)]]
        first, second = (
            np.linalg.norm(effects[:, levels == k][..., levels == k + 1], axis=(1, 2))
            for k in (0, 1)
        )
        low, high = np.sqrt(2) * np.outer(_IN_PROPORTION, first)
        is_anharmonic = abs(np.diff(energies, 2)) > _ROUNDING * np.abs(energies).max()
        found += [name] if is_anharmonic and ((low <= second) & (second <= high)).all() else []
    return found


def _with_lower_bandwidth(keys: Keys) -> Keys | None:
    """Return a system's keys with each certain bandwidth lowered, or None if there is none."""
    stages = entries_of(keys.get("filter"))
    lowered = [
        stage | {"bandwidth": (1 - _LOWER_BANDWIDTH) * stage["bandwidth"]}
        if isinstance(stage.get("bandwidth"), float)
        else stage
        for stage in stages
    ]
    return None if lowered == stages else keys | {"filter": lowered}


def _peak(system: Device, point: Array) -> float:
    """Return a pulse's largest amplitude, of any drive or of any other control."""
    amplitudes, lengths = system.layout.pulse(point)
    played = dict(zip(system.keys["controls"], amplitudes[lengths > 0].T, strict=True))
    pairs = (drive["controls"] for drive in system.keys.get("drives", []))
    drives = [np.hypot(played[x], played[y]) for x, y in pairs]
    return float(np.abs([*played.values(), *drives]).max(initial=0.0))


def _described(system: Device, simulator: "Simulator", point: Array) -> dict[str, Any]:
    """Return the columns that describe a pulse: leakage, peak, power and any free Z angles."""
    target = system.keys["target"]
    leakage = on_the_way = 0.0 if "gate" in target else np.nan
    if system.can_leak:
        [leakage], [on_the_way] = (
            simulator.leakage(point[None]),
            simulator.penalties.leakage(point[None]),
        )
    columns = {"leakage": leakage, "peak": _peak(system, point), "mean_leakage": on_the_way}
    columns["power"] = simulator.penalties.power(point[None])[0]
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
    rims, cautions, notes = dict.fromkeys(_COLUMNS, np.nan), [], []

    def compare(column: str, finer: D, fault: str, how: str, mend: str) -> None:
        rims[column] = found = rim_on(finer)
        if found > _TOLERATED * rim + _ROUNDING:
            cautions.append(
                f"The best pulse for {system.keys['name']} {fault}: {how}, its "
                f"mean RIM is {found:.2g}, not {rim:.2g}. {mend}, and search again."
            )

    try:
        larger = system.of(with_more_levels(system.keys))
    except ValueError as error:
        if system.can_leak:
            notes.append(f"{system.keys['name']} was not checked with more levels, as {error}.")
    else:
        fault, how = "owes its low RIM to the levels that the model leaves out", "with one more"
        compare("rim_more_levels", larger, fault, how, "Raise the levels in `subsystems`")
    duration = float(system.split(point[None])[1][0])
    if was_found and duration and not system.line:
        compare(
            "rim_smoothed",
            replace(system, smoothing=_RISE * duration / system.layout.slices),
            "owes its low RIM to jumps that no instrument makes",
            "smoothed over a quarter slice",
            "Give the system your instrument's `filter`",
        )
    if ladders := _ladders(system):
        compare(
            "rim_lower_elements",
            system.of(system.keys | {LOWER_ELEMENTS: dict.fromkeys(ladders, _LOWER_ELEMENT)}),
            f"needs the higher matrix elements of {', '.join(ladders)} to be known better",
            f"with each {_LOWER_ELEMENT:.0%} lower a level",
            "Write the real ones, with noise on their parameter",
        )
    if slower := _with_lower_bandwidth(system.keys):
        compare(
            "rim_lower_bandwidth",
            system.of(slower),
            "needs the filter's bandwidth to be known better",
            f"with {_LOWER_BANDWIDTH:.0%} less",
            "Measure it, or make it a parameter with noise",
        )
    said = {"caution": " ".join(cautions), "unchecked": " ".join(notes)}
    return rims | _described(system, simulator, point) | said
