"""An X gate on a three-level transmon: a Gaussian, DRAG, and DRAG made robust."""

from pathlib import Path

import numpy as np

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "transmon.yaml"
SIGMA = 0.01
DURATION, ANHARMONICITY = 40.0, -2 * np.pi * 0.2
"""In ns and rad/ns, as in the system's file."""


def gaussian(slices: int, drag: float) -> np.ndarray:
    """A π pulse on x, with `drag` times its slope over the anharmonicity on y."""
    step, width = DURATION / slices, DURATION / 6
    times = step * (np.arange(slices) + 0.5) - DURATION / 2
    envelope = np.exp(-0.5 * (times / width) ** 2)
    envelope *= np.pi / (envelope.sum() * step)
    slope = -times / width**2 * envelope
    return np.column_stack([envelope, -drag * slope / ANHARMONICITY])


def main(budget: int = 50_000) -> dict[str, np.ndarray]:
    system = rimsweep.System.load(SYSTEM)
    pulses = {"Gaussian": gaussian(system.slices, 0.0), "DRAG": gaussian(system.slices, 0.5)}
    found = rimsweep.optimise(system, sigma=SIGMA, budget=budget, start=pulses["DRAG"])
    pulses["robust"] = found.best
    print(f"pulse     infidelity   RIM at σ = {SIGMA}")
    for name, pulse in pulses.items():
        rim = rimsweep.rim(system.sample(pulse, sigma=SIGMA, samples=1024, method="sobol"))
        print(f"{name:9} {1 - system.fidelity(pulse):10.1e} {rim:10.1e}")
    return pulses


if __name__ == "__main__":
    main()
