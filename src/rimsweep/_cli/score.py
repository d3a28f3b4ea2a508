"""The verb `rimsweep score`, which ranks the controllers in a user's files by robustness."""

import time
from argparse import Namespace
from functools import partial
from pathlib import Path

from rimsweep._cli.options import (
    analysis_changes,
    announced,
    file_results_folder,
    given,
    listed,
    load_study,
    reading_options,
)
from rimsweep._errors import InputError
from rimsweep._intake.controllers import Outside, read_controllers
from rimsweep._intake.notes import warn
from rimsweep._progress import still_at
from rimsweep._report.reading import FileAccount
from rimsweep._sampling.ranks import launched_ranks, world
from rimsweep._study import grid
from rimsweep._study.loading import read_keys
from rimsweep._study.model import Reading, Study
from rimsweep._warnings import warnings_kept
from rimsweep._workflow.planning.home import study_path

_MAX_ROWS = 20_000_000
_STEPS_TO_SIGMA = 5


def _has_levels(study: str | None) -> bool:
    return study is not None and "sigma_sim" in (read_keys(study_path(study)).get("sampling") or {})


def _prepare(options: Namespace) -> tuple[Study, Reading, Path, list[Outside], FileAccount]:
    """Check the options and read the files.

    Return the study, the reading options, the results folder, the sets, and how they were read.
    """
    sampling = given(sigma_sim=listed(options.sigma), samples=options.samples, store_samples=False)
    sampling |= given(method=options.method)
    changes = analysis_changes(options) | {"sampling": sampling, "noise": given(sim=options.noise)}
    changes["analysis"] |= given(threshold=options.threshold, margins=options.margins)
    study = load_study(options.study, changes)
    reading, out = reading_options(options), file_results_folder(options.files, options.out)
    with still_at("Reading"):
        sets = read_controllers(options.files, reading)
    if options.noise is not None and sets[0].point.problem.traits.is_self_contained:
        raise InputError("--noise is for chains and rings; a system file has its own `noise`")
    if (sigma := sets[0].point.problem.sigma) and not (options.sigma or _has_levels(options.study)):
        sampling["sigma_sim"] = [
            sigma * step / _STEPS_TO_SIGMA for step in range(2 * _STEPS_TO_SIGMA + 1)
        ]
        study = load_study(options.study, changes)
    rows = sum(len(s.points[: reading.keep]) for s in sets) * len(study.sampling.sigma_sim)
    if rows > _MAX_ROWS:
        raise InputError(
            f"controllers × noise levels is {rows:,}, over the limit of {_MAX_ROWS:,}; "
            "use --keep, or fewer levels in --sigma"
        )
    for caution in sets[0].point.problem.cautions:
        warn("%s", caution)
    return study, reading, out, sets, announced(options.files, (s.account for s in sets))


def main(options: Namespace) -> None:
    started = time.monotonic()
    with world(launched_ranks()) as ranks, warnings_kept() as notes:
        study, reading, out, sets, account = ranks.from_root(lambda: _prepare(options))

        from rimsweep._stages.sample import score_set

        job = grid.sample_job(study, sets[0].point.problem)
        scored = [score_set(s.point, s.controllers(reading.keep), job, ranks) for s in sets]
    if ranks.rank:
        return

    from rimsweep._cli.export_command import export_command
    from rimsweep._stages.standalone import publish
    from rimsweep._tables.builder import Builder

    problems = list(dict.fromkeys(outside.point.problem for outside in sets))
    settings = {"file": account.file, **reading.model_dump(exclude_defaults=True)}
    unused = {"store_samples", "orders"}
    if problems[0].traits.is_self_contained:
        settings["system"] = problems[0].label.title
        unused.add("noise")
    settings |= job.model_dump(exclude=unused) | study.analysis.model_dump()
    tables = Builder(study, lambda: scored, problems, sets[0].names)
    are_pulses = problems[0].traits.has_waveform
    publish(
        tables,
        [problem.label for problem in problems],
        out,
        settings,
        notes,
        account,
        started,
        ranks.size,
        partial(export_command, options, problems[0], out) if are_pulses else None,
    )
