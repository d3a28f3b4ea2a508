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
FEWEST_FINAL = 1000
"""The fewest samples at each noise level on which the chosen controller is scored."""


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
