"""The result tables, such as `rim.csv` and `best.csv`, made from scored sets of controllers.

`builder` makes any table by name, and the other modules work out its rows or read them back. This
file holds only what planning a study needs: the names of the tables and their files, and the sizes
that decide what choosing a best controller costs.
"""

BY_CONTROLLER = ("rim", "ranking", "ecdf")
OF_A_MODEL = ("sensitivity", "predictors", "budget")
"""The tables that need a system to simulate, and so cannot be made of measured samples."""
OF_PULSES = ("evolution",)
OF_SWEEPS = ("sweep",)
OF_REHEARSALS = ("calibration", "calibration_needs")
OF_ERRORS = ("margins", "scans")
OF_SNAPSHOTS = ("snapshots", "reach")
BY_PAIR_OF_LEVELS = ("tau",)
BY_SET = ("arim", "arim_runs", "algorithms", "comparison")

ROUNDS = ((64, 1000), (8, 8000))
"""For each round that chooses a best controller: how many enter, and their samples at each level.

A slow system gets fewer samples, but never fewer than the set was scored with.
"""
FINAL_SAMPLES, FEWEST_FINAL = 32_000, 1000
"""The usual and the fewest samples at each noise level on which the chosen controller is scored."""
_FINAL_SECONDS = 2.0
"""The time allowed for that scoring. If it needs more, all rounds shrink alike."""


def table_files(*names: str) -> list[str]:
    return [f"tables/{name}.csv" for name in names]


def pulse_file(path: str) -> str:
    """Return the relative path of the file for the best pulse of the system with this path."""
    return f"pulses/best_{path}.csv"


def course_file(key: str) -> str:
    """Return the file that holds one rehearsal's course until it joins the tables."""
    return f"calibration/{key}.json"


def winners_file(path: str) -> str:
    """Return the file that holds a sweep point's best pulses until they join the tables."""
    return f"sweep/{path}.json"


def affordable_share(fidelity_seconds: float, levels: int) -> float:
    """Return the fraction of a choice's full sample counts that there is time for, at most 1."""
    return min(_FINAL_SECONDS / (fidelity_seconds * FINAL_SAMPLES * levels), 1)
