"""From scored sets to the result tables. Only their names are here, for planning."""

BY_CONTROLLER = ("rim", "ranking", "ecdf")
OF_A_MODEL = ("sensitivity", "predictors", "budget")
"""Measured samples cannot have these."""
OF_PULSES = ("evolution",)
OF_SWEEPS = ("sweep",)
OF_ERRORS = ("margins", "scans")
BY_PAIR_OF_LEVELS = ("tau",)
BY_SET = ("arim", "arim_runs", "algorithms", "comparison")


def table_files(*names: str) -> list[str]:
    return [f"tables/{name}.csv" for name in names]


def pulse_file(path: str) -> str:
    """Where a pulsed system's best controller is written."""
    return f"pulses/best_{path}.csv"


def winners_file(path: str) -> str:
    """Where a sweep's point keeps its best pulses, until they join the tables."""
    return f"sweep/{path}.json"
