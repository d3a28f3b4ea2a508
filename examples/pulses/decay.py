"""Longer pulses resist static errors and lose to decay, so the best length depends on the noise."""

from pathlib import Path

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "decaying.yaml"
SIGMAS = (0.005, 0.1)
"""The noise levels of a well calibrated drive, and of a badly calibrated one."""


def main(budget: int = 50_000) -> list[rimsweep.PulseSet]:
    system = rimsweep.System.load(SYSTEM)
    found = [rimsweep.optimise(system, sigma=sigma, budget=budget) for sigma in SIGMAS]
    print("made for σ  duration  infidelity", *(f"{f'RIM at {sigma}':>13}" for sigma in SIGMAS))
    for trained, pulses in zip(SIGMAS, found, strict=True):
        samples = [
            system.sample(pulses.best, sigma=sigma, samples=4096, method="sobol")
            for sigma in SIGMAS
        ]
        rims = (f"{rim:13.1e}" for rim in rimsweep.rim(samples))
        print(f"{trained:<10} {pulses.duration[0]:9.2f} {1 - pulses.fidelity[0]:11.1e}", *rims)
    return found


if __name__ == "__main__":
    main()
