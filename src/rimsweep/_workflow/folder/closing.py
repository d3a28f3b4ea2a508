"""Ending a run: showing its results, and removing the files that it no longer needs."""

import threading
from importlib import import_module
from pathlib import Path

from rimsweep._workflow.folder import earlier
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries


def prepare() -> None:
    """Start importing pandas for `show_results`, while Snakemake's start leaves a core idle."""
    threading.Thread(target=import_module, args=["pandas"]).start()


def show_results(plan: Plan, out: Path) -> None:
    """Print the results that are current for this study, and warn of those that are not.

    A run with a target may have left the other results as they were.
    """
    from rimsweep._report import terminal

    folder = Folder(plan, out)
    for sweep in plan.sweeps * folder.is_current("tables/sweep.csv"):
        terminal.show_sweep(out, sweep)
    if folder.is_current("tables/algorithms.csv"):
        terminal.show_algorithms(out, plan.swept)
    if folder.is_current("tables/best.csv"):
        terminal.show_lab_levels(out, plan.swept)
        terminal.show_model_check(out, plan.swept)
    if folder.is_current("tables/calibration_needs.csv"):
        terminal.show_calibration(out)
    terminal.show_warnings(folder.job_warnings())
    terminal.show_folder(out, folder.is_current("report.html"))
    for warning in folder.warnings():
        print(warning)


def tidy(plan: Plan, out: Path) -> None:
    """Remove the checkpoints of finished searches, and earlier results that have been renewed.

    Checkpoints outlive their jobs because Snakemake deletes a whole group's results when one
    member fails, and from them the other members' sets are written again at once.
    """
    for key in plan.searches:
        if (out / f"controllers/{key}.h5").exists():
            (out / f"checkpoints/{key}.npz").unlink(missing_ok=True)
    earlier.discard(out, [*Summaries(plan).results, "report.html"])
