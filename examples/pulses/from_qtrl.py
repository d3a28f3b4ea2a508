"""A Hadamard gate from qutip-qtrl's GRAPE, scored and then improved. It needs that package.

It leaves two files, with which the command line does the same:

    rimsweep score grape.txt --system hadamard.yaml
    rimsweep search --system hadamard.yaml --start grape.txt --algorithm rim-lbfgs \\
        --sigma-train 0.01 --out improved.h5
"""

from pathlib import Path
from typing import Any

import numpy as np
import qutip
from qutip.core.gates import hadamard_transform
from qutip_qtrl.pulseoptim import create_pulse_optimizer

import rimsweep

DRIFT = 0.5 * qutip.sigmaz()
CONTROLS = {"x": 0.5 * qutip.sigmax(), "y": 0.5 * qutip.sigmay()}
TARGET = hadamard_transform()
DURATION, SLICES, LIMIT, SIGMA = 12.0, 24, 2.0, 0.01


def grape(path: Path) -> Any:
    """Run qutip-qtrl's GRAPE, save its pulse to `path` with `save_amps`, and return its result."""
    optimiser = create_pulse_optimizer(
        *(DRIFT, list(CONTROLS.values()), qutip.identity(2), TARGET, SLICES, DURATION),
        amp_lbound=-LIMIT,
        amp_ubound=LIMIT,
        dyn_type="UNIT",
        fid_params={"phase_option": "PSU"},
    )
    start = np.random.default_rng(0).uniform(-1, 1, (SLICES, len(CONTROLS)))
    optimiser.dynamics.initialize_controls(start)
    result = optimiser.run_optimization()
    optimiser.dynamics.save_amps(str(path))
    return result


def main(folder: Path = Path(), budget: int = 50_000) -> tuple[Any, rimsweep.PulseSet]:
    result = grape(folder / "grape.txt")
    system = rimsweep.System(
        drift=DRIFT,
        controls=CONTROLS,
        target=TARGET,
        fidelity="trace",  # qutip-qtrl's own measure
        duration=DURATION,
        slices=SLICES,
        bounds=(-LIMIT, LIMIT),
    )
    system.save(folder / "hadamard.yaml")
    given = rimsweep.load_controllers(folder / "grape.txt", system=system)
    improved = rimsweep.optimise(system, sigma=SIGMA, budget=budget, start=given)
    print(f"pulse       infidelity   RIM at σ = {SIGMA}")
    for name, pulses in (("qutip-qtrl", given), ("improved", improved)):
        rim = rimsweep.rim(system.sample(pulses.best, sigma=SIGMA, samples=1024, method="sobol"))
        print(f"{name:11} {1 - pulses.fidelity[0]:10.1e} {rim:10.1e}")
    return result, improved


if __name__ == "__main__":
    main()
