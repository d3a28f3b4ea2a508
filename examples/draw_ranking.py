"""Draw each algorithm's mean ARIM across the problems of a results folder, which it is given."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd


def main(results: Path) -> None:
    table = pd.read_csv(results / "tables/algorithms.csv")
    problems = sorted(table["problem"].unique(), key=len)
    figure, panel = plt.subplots(figsize=(8, 3), layout="constrained")
    for algorithm, rows in table.groupby("algorithm", sort=False):
        rows = rows.drop_duplicates("problem").set_index("problem").loc[problems]
        errors = rows["mean_arim"] - rows["low"], rows["high"] - rows["mean_arim"]
        panel.errorbar(rows["mean_arim"], problems, xerr=errors, fmt="o:", label=algorithm)
    panel.set(xlabel="Mean ARIM, with its 95% interval across runs", xlim=(0, None))
    panel.invert_yaxis()
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    figure.savefig("ranking.png", dpi=120)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
