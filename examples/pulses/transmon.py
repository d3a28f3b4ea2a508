"""How much more robust than DRAG can a transmon's X gate be, behind a real instrument?"""

from pathlib import Path

from comparison import Pulses, compare
from drag import best_drag

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "playable-transmon.yaml"
SIGMA = 0.01


def main(folder: Path = Path(), budget: int = 100_000) -> Pulses:
    system = rimsweep.System.load(SYSTEM)
    pulses: Pulses = {
        "DRAG": (system, best_drag(system, SIGMA), None),
        "robust": (system, rimsweep.optimise(system, sigma=SIGMA, budget=budget).best, None),
    }
    compare(pulses, SIGMA, folder / "transmon.png", " (ns)")
    return pulses


if __name__ == "__main__":
    main()
