"""How much better than DRAG can a real transmon's X gate be, with its decay, behind a real line?"""

from pathlib import Path

from comparison import Pulses, compare
from drag import best_drag

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "real-transmon.yaml"
DRAG_DURATIONS = 8, 10, 12, 15, 20


def main(folder: Path = Path(), budget: int = 100_000) -> Pulses:
    system = rimsweep.System.load(SYSTEM)
    # A shorter gate decays less, so DRAG may pick its own duration.
    shorter = [rimsweep.System.load(SYSTEM, T=T, terms=1) for T in DRAG_DURATIONS]
    drags = [(own, best_drag(own, 1), None) for own in shorter]
    pulses: Pulses = {
        "DRAG": (system, best_drag(system, 1), None),
        "short DRAG": min(
            drags, key=lambda own: rimsweep.rim(own[0].sample(own[1], samples=256, method="sobol"))
        ),
        "robust": (system, rimsweep.optimise(system, budget=budget).best, None),
    }
    compare(pulses, 1, folder / "transmon.png", " (ns)")
    return pulses


if __name__ == "__main__":
    main()
