"""How much does a composite pulse from Open Controls gain, once it is fitted to the instrument?

It needs the package qctrl-open-controls, and leaves the better pulse as a Bruker shape.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from comparison import Pulses, compare
from qctrlopencontrols import new_corpse_in_sk1_control

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "composite.yaml"
SIGMA = 0.05


def command(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "rimsweep", *map(str, words)], check=True)


def main(folder: Path = Path(), budget: int = 100_000) -> Pulses:
    given, found, shape = (folder / name for name in ("given.csv", "better.h5", "better.shape"))
    composite = new_corpse_in_sk1_control(rabi_rotation=np.pi, maximum_rabi_rate=1, name="CinSK1")
    composite.export_to_file(str(given), file_type="CSV")

    search = "--algorithm", "rim-lbfgs", "--sigma-train", SIGMA, "--budget", budget
    command("search", "--system", SYSTEM, "--start", given, *search, "--out", found)
    command("export", found, "--format", "bruker", "--out", shape)

    system = rimsweep.System.load(SYSTEM)
    before, after = (rimsweep.load_controllers(file, system=system) for file in (given, shape))
    pulses: Pulses = {
        "CORPSE in SK1": (system, before.best, before.dt[0]),
        "exported": (system, after.best, None),
    }
    compare(pulses, SIGMA, folder / "open-controls.png", " (1/Ω)")
    return pulses


if __name__ == "__main__":
    main()
