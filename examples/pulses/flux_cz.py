"""How much of a flux CZ's error under flux noise can the pulse's sign undo?"""

from pathlib import Path

import yaml
from comparison import Pulses, compare

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "flux-cz.yaml"


def main(folder: Path = Path(), budget: int = 100_000) -> Pulses:
    system = rimsweep.System.load(SYSTEM)
    one_sign = rimsweep.System(**yaml.safe_load(SYSTEM.read_text()) | {"bounds": [0, 0.176]})
    pulses: Pulses = {
        name: (system, rimsweep.optimise(own, budget=budget, keep=1).best, None)
        for name, own in (("one sign", one_sign), ("either sign", system))
    }
    compare(pulses, 1, folder / "flux-cz.png", " (ns)")
    return pulses


if __name__ == "__main__":
    main()
