"""What does a Rydberg CZ gain against a drifting laser, if it may take twice the least time?"""

from pathlib import Path

from comparison import Pulses, compare

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "rydberg.yaml"
SIGMA = 0.01


def main(folder: Path = Path(), budget: int = 100_000) -> Pulses:
    short, long = rimsweep.System.load(SYSTEM), rimsweep.System.load(SYSTEM, T=15)
    fastest = rimsweep.optimise(short, algorithm="lbfgs", budget=budget // 10)
    robust = rimsweep.optimise(long, sigma=SIGMA, budget=budget)
    pulses: Pulses = {"fastest": (short, fastest.best, None), "robust": (long, robust.best, None)}
    compare(pulses, SIGMA, folder / "rydberg.png", " (1/Ω)")
    return pulses


if __name__ == "__main__":
    main()
