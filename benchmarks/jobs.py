"""Searches with the settings of the paper's studies, for the measurements."""

from pathlib import Path
from typing import Any

from benchmarks.trial import sized
from rimsweep._point import Point
from rimsweep._search.settings import SearchJob, settings_key
from rimsweep._study import grid
from rimsweep._study.loading import make_study, merged, read_keys
from rimsweep._study.model import Study
from rimsweep._systems.network.model import Network
from rimsweep._workflow.planning.home import study_path


def paper_study(name: str = "as-tuned", **changes: Any) -> Study:
    return make_study(merged(read_keys(study_path(name)), changes), name, Path())


def paper_job(
    problem: Network,
    algorithm: str,
    sigma: float,
    budget: float = 1e6,
    seed: int = 0,
    study: str = "as-tuned",
    **settings: Any,
) -> SearchJob:
    search = {"budget": sized(budget, min(budget, 5000)), settings_key(algorithm): settings}
    return grid.search_job(
        paper_study(study, seed=seed, search=search), Point(problem, algorithm, sigma)
    )


def print_table(title: str, heads: list[str], rows: list[list[Any]]) -> None:
    """Print a table as Markdown, ready for the manual."""
    lines = [heads, ["---"] * len(heads), *rows]
    print(
        f"\n{title}\n",
        *(f"| {' | '.join(map(str, line))} |" for line in lines),
        sep="\n",
        flush=True,
    )
