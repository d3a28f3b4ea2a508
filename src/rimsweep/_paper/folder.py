"""Protecting a results folder whose sets were begun by another of the paper's procedures."""

import json
import shlex
from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._search.settings import SearchJob
from rimsweep._storage.jobs import stored_job
from rimsweep._study import grid
from rimsweep._study.model import Study

_AUTHORS_STARTS = "unscrambled-sobol"


def as_begun(study: Study, out: Path) -> Study:
    """Return the study as it was begun in the folder `out`, so that its long runs are not redone.

    `long_runs.simplex` is dropped if that key alone would rerun the folder's Nelder-Mead. Earlier
    releases of `as-published` took the sweep's `sobol-line` into the long runs, and an upgrade
    reruns no search. The study's notes tell how to renew them.
    """
    if not study.long_runs.simplex or study.search.nelder_mead.simplex != "sobol-line":
        return study
    long_runs = study.long_runs.model_copy(update={"simplex": None})
    earlier = study.model_copy(update={"long_runs": long_runs})
    is_begun = any(
        stored_job(out, point.path) == json.loads(grid.unchecked_job(earlier, point).canonical())
        for point in grid.long_runs(earlier)
        if point.algorithm == "nelder-mead"
    )
    return earlier if is_begun else study


def check_folder(study: Study, searches: dict[str, SearchJob], out: Path) -> None:
    """Refuse to overwrite sets by the authors' procedure with sets by ours, or the reverse.

    Any other change of settings just reruns what it affects. But these two share their paths and
    cost core-hours, and `as-published` was once the name of the study that is now `as-tuned`.
    """
    for key, job in searches.items() if study.paper.figures else ():
        starts = stored_job(out, key).get("starts")
        if starts is None or (starts == _AUTHORS_STARTS) == (job.starts == _AUTHORS_STARTS):
            continue
        whose, name = "our tuned optimisers", "as-tuned"
        if starts == _AUTHORS_STARTS:
            whose, name = "the authors' procedure", "as-published"
        elif starts != "sobol":
            name = "as-written"
        renamed = " (which earlier releases called as-published)" if name == "as-tuned" else ""
        raise InputError(
            f"{out} holds sets from {whose}, which this study would replace; give it another "
            f"--out. If they are those of {name}{renamed}, they go on with "
            f"`rimsweep run {name} --out {shlex.quote(str(out))}`"
        )
