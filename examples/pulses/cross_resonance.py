"""Can a cross-resonance CNOT on two transmons bear the drift of their frequencies?"""

from pathlib import Path

from comparison import Pulses, compare

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "cross-resonance.yaml"
SIGMA = 0.01


def main(folder: Path = Path(), budget: int = 30_000) -> Pulses:
    system = rimsweep.System.load(SYSTEM)
    grape = rimsweep.optimise(system, algorithm="lbfgs", budget=budget // 10)
    robust = rimsweep.optimise(system, sigma=SIGMA, budget=budget, start=grape.best)
    pulses: Pulses = {"GRAPE": (system, grape.best, None), "robust": (system, robust.best, None)}
    compare(pulses, SIGMA, folder / "cross-resonance.png", " (ns)")
    return pulses


if __name__ == "__main__":
    main()
