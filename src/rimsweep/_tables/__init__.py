"""From scored sets to the result tables."""

TABLES = ("rim", "ranking", "best", "ecdf", "tau", "arim", "arim_runs", "algorithms", "comparison")
