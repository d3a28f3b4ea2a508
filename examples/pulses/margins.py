"""How far off resonance may a spin be, for a plain π pulse, for CORPSE and for a pulse of ours?

Its picture is the figure `scans` of the results.
"""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import rimsweep

SYSTEM = Path(__file__).parents[1] / "systems" / "offset.yaml"


def main(folder: Path = Path(), budget: int = 200_000) -> pd.DataFrame:
    found = rimsweep.optimise(SYSTEM, order=math.inf, budget=budget)
    lengths = np.full(len(found.best), found.duration[0] / len(found.best))
    tables = {
        "plain": [[np.pi, 1, 0]],
        "CORPSE": [[7 * np.pi / 3, 1, 0], [5 * np.pi / 3, -1, 0], [np.pi / 3, 1, 0]],
        "ours": np.column_stack([lengths, found.best]).tolist(),
    }
    files, out = [folder / f"{name}.csv" for name in tables], folder / "margins"
    for file, rows in zip(files, tables.values(), strict=True):
        np.savetxt(file, rows, "%.16g", ",", header="dt,x,y", comments="")
    words = "score", *files, "--system", SYSTEM, "--sigma", "0,1", "--out", out
    subprocess.run([sys.executable, "-m", "rimsweep", *map(str, words)], check=True)
    margins = pd.read_csv(out / "tables/margins.csv").set_axis(list(tables))[["low", "high"]]
    print(f"\nOffsets within which the fidelity stays above 0.999\n{margins.round(4)}")
    return margins


if __name__ == "__main__":
    main()
