"""From a system's canonical keys to the arrays that its kernels take."""

from pathlib import Path

import numpy as np

from rimsweep._systems.pulsed.definition import Keys
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.operators import array_of
from rimsweep._systems.pulsed.targets import target_of


def dynamics_of(keys: Keys) -> Dynamics:
    """The terms are the controls, the drift, and then the operators that only noise adds."""
    noise, jumps = keys["noise"], keys["dissipation"]
    added = {number: entry["operator"] for number, entry in enumerate(noise) if "operator" in entry}
    hamiltonian = keys["controls"] | keys["drift"] | added
    names = [*hamiltonian, *(jump["name"] for jump in jumps)]
    terms = np.array([array_of(term, Path()) for term in hamiltonian.values()])
    lindblad = [array_of(jump["operator"], Path()) for jump in jumps]
    strengths = [float(name in keys["drift"]) for name in hamiltonian]

    acts = {kind: np.zeros((len(noise), len(names))) for kind in ("relative", "additive")}
    for number, entry in enumerate(noise):
        places = [names.index(name) for name in entry.get("terms", [number])]
        acts[entry["kind"]][number, places] = 1.0
    target = target_of(keys["target"], terms.shape[1], Path())
    return Dynamics(
        terms=terms,
        controls=len(keys["controls"]),
        jumps=np.array(lindblad, complex).reshape(-1, *terms.shape[1:]),
        strengths=np.array(strengths + [jump["rate"] for jump in jumps]),
        slices=keys["slices"],
        relative=acts["relative"],
        additive=acts["additive"],
        scales=np.array([entry["scale"] for entry in noise], float),
        per_slice=np.array([entry["per_slice"] for entry in noise], bool),
        initial=target.initial,
        final=target.final,
        fidelity=target.fidelity,
    )
