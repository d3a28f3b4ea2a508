"""What does a spectator cost a cross-resonance gate, and can the pulse undo that?"""

from pathlib import Path

from comparison import Pulses, compare

import rimsweep

SYSTEMS = Path(__file__).parents[1] / "systems"
SIGMA = 0.01


def main(folder: Path = Path(), budget: int = 3000, samples: int = 128) -> Pulses:
    pair = rimsweep.System.load(SYSTEMS / "cross-resonance.yaml")
    three = rimsweep.System.load(SYSTEMS / "spectator.yaml")
    alone = rimsweep.optimise(pair, algorithm="lbfgs", budget=budget).best
    print(f"Without the spectator, the pair's pulse loses {1 - pair.fidelity(alone):.1e}.")
    aware = rimsweep.optimise(three, algorithm="lbfgs", budget=budget, start=alone).best
    finer = rimsweep.System.load(SYSTEMS / "spectator.yaml", more=1)
    print(
        f"On {finer.levels} levels, the pulse for all three loses {1 - finer.fidelity(aware):.1e}."
    )
    pulses: Pulses = {"for the pair": (three, alone, None), "for all three": (three, aware, None)}
    compare(pulses, SIGMA, folder / "spectator.png", " (ns)", samples)
    return pulses


if __name__ == "__main__":
    main()
