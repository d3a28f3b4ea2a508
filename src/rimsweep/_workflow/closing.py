"""The end of a run: its answer, or the jobs that failed."""

import re
import sys
from pathlib import Path

from rimsweep._text import printable
from rimsweep._workflow.currency import Folder
from rimsweep._workflow.plan import Plan

_MOST_FAILURES = 20


def show_results(plan: Plan, out: Path) -> None:
    """Only what is current for this study. A run with a target may have left the rest as it was."""
    from rimsweep._report import terminal

    folder = Folder(plan, out)
    if folder.is_current("tables/algorithms.csv"):
        terminal.show_algorithms(out)
    terminal.show_folder(out, folder.is_current("report.html"))
    for warning in folder.warnings():
        print(warning)


def drop_checkpoints(plan: Plan, out: Path) -> None:
    """Remove the checkpoints of finished searches.

    They outlive their jobs because Snakemake deletes a whole group's results when one member
    fails, and from them the other members' sets are written again at once.
    """
    for key in plan.searches:
        if (out / f"controllers/{key}.h5").exists():
            (out / f"checkpoints/{key}.npz").unlink(missing_ok=True)


def failures(plan: Plan, out: Path, since: float) -> list[tuple[str, Path]]:
    """The jobs that have written to their logs since then and left no result, with those logs."""
    jobs = []
    for key in plan.points:
        rule = "adopt" if key in plan.outside else "search"
        jobs.append((f"{rule} {key}", f"{rule}/{key}", f"controllers/{key}.h5"))
        jobs.append((f"sample {key}", f"sample/{key}", f"samples/{key}.h5"))
    named = [
        (name, out / f"logs/{log}.log") for name, log, made in jobs if not (out / made).exists()
    ]
    for log in sorted((out / "logs").glob("*.log")):
        if re.search(r"^(rimsweep: |Traceback)", log.read_text(errors="replace"), re.MULTILINE):
            named.append((log.stem, log))
    # File times are coarser than the clock.
    return [
        (name, log) for name, log in named if log.exists() and log.stat().st_mtime >= since - 0.1
    ]


def show_failures(failed: list[tuple[str, Path]]) -> None:
    lines = [f"\n{len(failed)} job(s) did not finish:"] if failed else []
    for name, log in failed[:_MOST_FAILURES]:
        last = log.read_text(errors="replace").strip().rpartition("\n")[2]
        lines += [f"  {name}: {printable(last)[:400]}", f"    log: {log}"]
    if len(failed) > _MOST_FAILURES:
        lines.append(f"  and {len(failed) - _MOST_FAILURES} more")
    if failed:
        lines.append("Finished work is kept. Run the same command again to take up the rest.")
    print("\n".join(lines), file=sys.stderr)
