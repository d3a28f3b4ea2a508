"""What does a Rydberg CZ gain against a drifting laser, if it may take twice the least time?"""

from pathlib import Path

import yaml
from comparison import Pulses, compare

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "rydberg.yaml"
SIGMA = 0.01


def smooth(duration: float, terms: int, **keys: object) -> rimsweep.System:
    """Return the file's system at this duration, with a phase that is a sum of `terms` cosines."""
    keys |= {"duration": duration, "shape": {"basis": "sine", "terms": terms}}
    return rimsweep.System(**yaml.safe_load(SYSTEM.read_text()) | keys)


def main(folder: Path = Path(), budget: int = 50_000) -> Pulses:
    short = smooth(7.62, 12)
    long = smooth(15, 16, filter={"kind": "gaussian", "bandwidth": 2, "padding": 0.25})
    fastest = rimsweep.optimise(short, algorithm="lbfgs", budget=budget // 10)
    robust = rimsweep.optimise(long, sigma=SIGMA, budget=budget)
    pulses: Pulses = {"fastest": (short, fastest.best, None), "robust": (long, robust.best, None)}
    compare(pulses, SIGMA, folder / "rydberg.png", " (1/Ω)")
    return pulses


if __name__ == "__main__":
    main()
