"""Longer pulses resist static errors and lose to decay, so the best length depends on the noise."""

from pathlib import Path

import numpy as np

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "decaying.yaml"
SIGMAS = (0.005, 0.1)
"""A well calibrated drive, and a badly calibrated one."""


def main(budget: int = 50_000) -> tuple[np.ndarray, np.ndarray]:
    """The duration of the best pulse for each σ, and its RIM at each σ."""
    system = rimsweep.System.load(SYSTEM)
    durations, rims = np.empty(len(SIGMAS)), np.empty((len(SIGMAS), len(SIGMAS)))
    print("made for σ   duration   decay alone", *(f"  RIM at {sigma:<5}" for sigma in SIGMAS))
    for row, trained in enumerate(SIGMAS):
        found = rimsweep.optimise(system, sigma=trained, budget=budget)
        samples = [system.sample(found.best, sigma=sigma, samples=5000) for sigma in SIGMAS]
        durations[row], rims[row] = found.duration[0], rimsweep.rim(samples)
        errors = (f"{error:14.1e}" for error in (1 - found.fidelity[0], *rims[row]))
        print(f"{trained:<10} {durations[row]:9.2f}", *errors)
    return durations, rims


if __name__ == "__main__":
    main()
