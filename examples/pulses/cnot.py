"""What does minimising the RIM buy over plain GRAPE, for a CNOT within the same limits?"""

from pathlib import Path

from comparison import Pulses, compare

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "playable-cnot.yaml"
SIGMA = 0.01


def main(folder: Path = Path(), budget: int = 200_000) -> Pulses:
    system = rimsweep.System.load(SYSTEM)
    grape = rimsweep.optimise(system, algorithm="lbfgs", budget=budget // 10)
    robust = rimsweep.optimise(system, sigma=SIGMA, budget=budget)
    pulses: Pulses = {"GRAPE": (system, grape.best, None), "robust": (system, robust.best, None)}
    compare(pulses, SIGMA, folder / "cnot.png")
    return pulses


if __name__ == "__main__":
    main()
