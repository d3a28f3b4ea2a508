"""Is the pulse that is best against a quasi-static offset also the best under 1/f noise?"""

from pathlib import Path

import yaml
from comparison import Pulses, compare

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "pink.yaml"
SIGMA = 0.02


def main(folder: Path = Path(), budget: int = 300_000) -> Pulses:
    pink = rimsweep.System.load(SYSTEM)
    offset = {"name": "offset", "operator": "Z/2"}
    static = rimsweep.System(**yaml.safe_load(SYSTEM.read_text()) | {"noise": [offset]})
    pulses: Pulses = {
        "for an offset": (pink, rimsweep.optimise(static, budget=budget // 10).best, None),
        "for 1/f noise": (pink, rimsweep.optimise(pink, budget=budget).best, None),
    }
    compare(pulses, SIGMA, folder / "pink.png", " (1/Ω)")
    for name, (_, pulse, _) in pulses.items():
        rim = rimsweep.rim(static.sample(pulse, samples=1024, method="sobol"))
        print(f"Under a quasi-static offset, the pulse {name} has the RIM {rim:.1e}.")
    return pulses


if __name__ == "__main__":
    main()
