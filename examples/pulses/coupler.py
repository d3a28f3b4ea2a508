"""How long should a CZ through a tunable coupler take, between its noise and its decay?"""

from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from comparison import COLOURS, Pulses, draw

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "coupler.yaml"
DURATIONS = 15, 20, 25, 30, 40, 60


def main(
    folder: Path = Path(), budget: int = 20_000, durations: Sequence[int] = DURATIONS
) -> Pulses:
    pulses: Pulses = {}
    parts = []
    print("ns   error and noise   decay")
    for duration in durations:
        system = rimsweep.System.load(SYSTEM, T=duration)
        pulse = rimsweep.optimise(system, budget=budget, keep=1).best
        undamped = rimsweep.System.load(SYSTEM, T=duration, T1=1e50, T2=1e50)
        whole, coherent = (
            rimsweep.rim(own.sample(pulse, samples=256, method="sobol"))
            for own in (system, undamped)
        )
        print(f"{duration:<4} {coherent:<17.2e} {whole - coherent:.2e}")
        pulses[f"{duration} ns"] = system, pulse, None
        parts.append((whole, coherent, whole - coherent))

    name, (whole, coherent, decay) = list(pulses)[np.argmin(parts, axis=0)[0]], np.transpose(parts)
    balance = np.interp(0, np.maximum.accumulate(np.log(decay / coherent)), durations)
    print(f"They balance at {balance:.0f} ns, and their sum is least at {name}.")
    figure, panel = draw({name: pulses[name]}, " (ns)")
    curves = {"RIM": whole, "error and noise": coherent, "decay": decay}
    for (label, curve), colour in zip(curves.items(), COLOURS, strict=True):
        panel.semilogy(durations, curve, "o-", color=colour, label=label)
    panel.set(xlabel="Duration (ns)", ylabel="Mean infidelity")
    panel.legend(frameon=False)
    figure.savefig(folder / "coupler.png", dpi=120)
    plt.close(figure)
    return pulses


if __name__ == "__main__":
    main()
