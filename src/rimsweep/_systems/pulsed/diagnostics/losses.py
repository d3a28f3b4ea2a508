"""The causes of a pulse's infidelity without noise: its own error, leakage, and dissipation."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from rimsweep._systems.protocol import NOISELESS_ERROR, Array, Loss
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.notation.keys import Keys

if TYPE_CHECKING:
    from rimsweep._systems.pulsed.simulation.simulator import Simulator


def _with_only(keys: Keys, name: str | None) -> Keys:
    """Return a system's keys with every rate of dissipation at 0, except the one of this name."""
    jumps = [jump if jump["name"] == name else jump | {"rate": 0.0} for jump in keys["dissipation"]]
    return keys | {"dissipation": jumps}


def noiseless_losses(
    system: Device, point: Array, simulator_of: Callable[[Keys], "Simulator"]
) -> list[Loss]:
    """Split a pulse's infidelity without noise into its error, its leakage and each dissipation.

    The error and the leakage are those without dissipation. Each dissipation then acts alone.

    A gate that keeps the population P in its subspace has a fidelity of at most P, or of √P for
    the fidelity `trace`. Leakage costs what that ceiling lacks of 1, and the error is the rest.
    """
    undamped, target = simulator_of(_with_only(system.keys, None)), system.keys["target"]
    fidelity = undamped.fidelities(point[None]).item()
    losses = [Loss("noiseless", NOISELESS_ERROR, 1 - fidelity)]
    if system.can_leak:
        kept = max(1 - undamped.leakage(point[None]).item(), 0.0)
        ceiling = max(math.sqrt(kept) if target["fidelity"] == "trace" else kept, fidelity)
        losses = [
            Loss("noiseless", NOISELESS_ERROR, ceiling - fidelity),
            Loss("noiseless", "leakage", 1 - ceiling),
        ]
    for name in (jump["name"] for jump in system.keys["dissipation"]):
        damped = simulator_of(_with_only(system.keys, name)).fidelities(point[None]).item()
        losses.append(Loss("dissipation", name, fidelity - damped))
    return losses
