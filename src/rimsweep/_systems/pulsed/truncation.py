"""The same system with more levels, to see what a pulse owes to those that its model leaves out."""

from pathlib import Path

import numpy as np

from rimsweep._systems.pulsed.arrays import expressions_of
from rimsweep._systems.pulsed.definition import canonical
from rimsweep._systems.pulsed.keys import Keys
from rimsweep._systems.pulsed.levels import lowest_levels
from rimsweep._systems.pulsed.operators import array_of


def with_more_levels(keys: Keys) -> Keys:
    """One more on every subsystem of three or more. A `ValueError` says why that cannot be."""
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
