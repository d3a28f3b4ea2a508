"""A pulse's Hamiltonian as QuTiP takes it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rimsweep._api.arguments import Array
from rimsweep._errors import InputError
from rimsweep._systems.pulsed.arrays import drift_of
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.timeline import Line, edges_of


def _filtered(line: Line, edges: Array, played: Array) -> Callable[[float], float]:
    def arriving(t: float) -> float:
        return float(-np.diff(line.response(t - line.padding[0] - edges, 0)) @ played)

    return arriving


def hamiltonian(system: Pulsed, amplitudes: Array, lengths: Array) -> Any:
    try:
        import qutip
    except ImportError:
        raise InputError("to_qutip needs QuTiP 5; install it with `pip install qutip`") from None
    dynamics, line, edges = system.dynamics, system.line, edges_of(lengths)
    sizes = [*system.keys.get("subsystems", {}).values()] or [dynamics.levels]
    parts = [qutip.Qobj(drift_of(system.keys), [sizes, sizes])]
    for control, played in enumerate(amplitudes.T):
        if line and line.is_filtered[control]:
            function = _filtered(line, edges, played)
            coefficient = qutip.coefficient(function, function_style="pythonic")
        else:
            before, after = line.padding if line else (0.0, 0.0)
            values = np.r_[[0] * (before > 0), played, 0 if after else played[-1]]
            times = np.r_[[0] * (before > 0), edges + before]
            coefficient = qutip.coefficient(values, tlist=times, order=0)
        parts.append([qutip.Qobj(dynamics.terms[control], [sizes, sizes]), coefficient])
    return qutip.QobjEvo(parts)
