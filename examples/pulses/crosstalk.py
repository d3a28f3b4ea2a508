"""Can X gates on two qubits at once bear 5% of crosstalk, whatever the phase of their carriers?"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from comparison import COLOURS, Pulses, draw
from drag import best_drag

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "crosstalk.yaml"


def main(folder: Path = Path(), budget: int = 100_000) -> Pulses:
    system = rimsweep.System.load(SYSTEM)
    pulses: Pulses = {
        "DRAG": (system, best_drag(system, 1), None),
        "robust": (system, rimsweep.optimise(system, budget=budget, keep=1).best, None),
    }
    figure, panel = draw(pulses, " (ns)")
    phases = np.linspace(-np.pi, np.pi, 49)
    for (name, (_, pulse, _)), colour in zip(pulses.items(), COLOURS, strict=False):
        errors = 1 - system.fidelity(pulse, errors={"phase": phases})
        print(f"{name:8} loses {errors[1:].mean():.1e} on average, and {errors.max():.1e} at worst")
        panel.semilogy(phases / np.pi, errors, color=colour, label=name)
    panel.set(xlabel="The carriers' phase / π", ylabel="Infidelity")
    panel.legend(frameon=False)
    figure.savefig(folder / "crosstalk.png", dpi=120)
    plt.close(figure)
    return pulses


if __name__ == "__main__":
    main()
