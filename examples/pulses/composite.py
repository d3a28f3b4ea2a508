"""Writes a plain π pulse, and Wimperis's BB1 and the Solovay-Kitaev SK1, as tables to score.

rimsweep score plain.csv bb1.csv sk1.csv --system examples/systems/qubit.yaml
"""

from pathlib import Path

import numpy as np

PHI = np.arccos(-1 / 4)
"""The phase φ of both sequences, for which cos φ = −θ/4π in a rotation by θ."""

SEQUENCES = {
    "plain": (np.pi / 5, [0, 0, 0, 0, 0]),
    "bb1": (np.pi, [0, PHI, 3 * PHI, 3 * PHI, PHI]),
    "sk1": (np.pi, [0, -PHI, -PHI, PHI, PHI]),
}
"""Each sequence's angle of rotation in one of its five slices, and the phase of each slice."""


def main(folder: Path = Path()) -> list[Path]:
    """Write each sequence as a table in `folder`, and return the files' paths.

    At a Rabi frequency of 1, a slice lasts as long as its angle.
    """
    paths = []
    for name, (angle, phases) in SEQUENCES.items():
        table = np.column_stack([angle * np.arange(5), np.cos(phases), np.sin(phases)])
        paths.append(folder / f"{name}.csv")
        np.savetxt(paths[-1], table, "%.16g", ",", header="time,x,y", comments="")
    return paths


if __name__ == "__main__":
    print("Wrote", *main())
