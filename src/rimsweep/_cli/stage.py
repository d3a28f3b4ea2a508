"""The private verb `rimsweep stage`, which runs one job for a rule of the workflow.

Each stage imports only what it needs. Standard input has a job's settings as one line of JSON, and
then its input paths, since either may be longer than a command line holds. MPI ranks share no
standard input, and get `--job`.
"""

import json
import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from rimsweep._figures.catalogue import PROBLEM_FIGURES, STYLE_KEY
from rimsweep._tables import BY_CONTROLLER, BY_PAIR_OF_LEVELS, BY_SET, OF_ERRORS, OF_SNAPSHOTS
from rimsweep._warnings import warnings_kept
from rimsweep._worker import lifeline

if TYPE_CHECKING:
    from rimsweep._study.model import Study
    from rimsweep._study.sweeps import Sweep
    from rimsweep._tables.builder import Builder


def _study(options: Namespace) -> "Study":
    from rimsweep._study.model import Study

    return Study.model_validate(json.loads(options.job))


def _with_sweeps(options: Namespace) -> tuple["Study", list["Sweep"]]:
    from rimsweep._study.model import Study
    from rimsweep._study.sweeps import Sweep

    keys = json.loads(options.job)
    sweeps = [*map(Sweep.model_validate, keys.pop("sweeps", ()))]
    return Study.model_validate(keys), sweeps


def _tables(options: Namespace) -> "Builder":
    """Return the `Builder` of tables for this job's settings and sample files."""
    from rimsweep._stages.aggregate import builder

    study, sweeps = _with_sweeps(options)
    return builder(study, [path for path in options.inputs if path.suffix == ".h5"], sweeps=sweeps)


def _search(options: Namespace) -> None:
    from rimsweep._search.settings import SearchJob
    from rimsweep._stages.search import run_search

    job = SearchJob.model_validate_json(options.job)
    run_search(
        job, options.outputs[0], options.checkpoint, options.checkpoint_seconds, options.inputs
    )


def _adopt(options: Namespace) -> None:
    from rimsweep._stages.adopt import AdoptJob, run_adopt

    run_adopt(AdoptJob.model_validate_json(options.job), options.outputs[0])


def _release(options: Namespace) -> None:
    from rimsweep._stages.paper import ReleasedSet, run_release

    run_release(ReleasedSet.model_validate_json(options.job), options.outputs[0])


def _sample(options: Namespace) -> None:
    from rimsweep._sampling.ranks import world
    from rimsweep._sampling.settings import SampleJob
    from rimsweep._stages.sample import run_sample

    with world(options.ranks) as ranks:
        options.rank = ranks.rank
        run_sample(
            SampleJob.model_validate_json(options.job),
            options.controllers,
            options.outputs[0],
            ranks,
        )


def _measure_controllers(options: Namespace) -> None:
    from rimsweep._stages.aggregate import builder, write_tables

    study = _study(options)
    write_tables(builder(study, options.inputs, study.analysis.orders), BY_CONTROLLER)


def _choose_at_point(options: Namespace) -> None:
    from rimsweep._stages.sweep import run_choice

    run_choice(options.inputs, options.outputs[0])


def _choose_best(options: Namespace) -> None:
    from rimsweep._stages.aggregate import write_pulses, write_tables
    from rimsweep._stages.sweep import gather_winners

    tables = _tables(options)
    gather_winners(tables)
    write_tables(tables, tables.of_the_best)
    write_pulses(tables)


def _scan_errors(options: Namespace) -> None:
    from rimsweep._stages.aggregate import write_tables
    from rimsweep._stages.sweep import read_recommended

    tables = _tables(options)
    tables.recommended = read_recommended(tables, options.inputs)
    write_tables(tables, OF_ERRORS)


def _count_calls(options: Namespace) -> None:
    from rimsweep._stages.aggregate import builder, write_tables

    write_tables(builder(_study(options), options.inputs, of_snapshots=True), OF_SNAPSHOTS)


def _writes(*names: str) -> Callable[[Namespace], None]:
    def stage(options: Namespace) -> None:
        from rimsweep._stages.aggregate import write_tables

        write_tables(_tables(options), names)

    return stage


def _draws(*kinds: str) -> Callable[[Namespace], None]:
    """Return a stage that draws one problem's figures of these kinds."""

    def stage(options: Namespace) -> None:
        from rimsweep._figures.general import draw_problem
        from rimsweep._systems.registry import label_of

        draw_problem(Path(), label_of(json.loads(options.job)), kinds)

    return stage


def _draw_sweep(options: Namespace) -> None:
    from rimsweep._figures.sweep import draw_sweep
    from rimsweep._study.sweeps import Sweep

    draw_sweep(Path(), Sweep.model_validate_json(options.job))


def _rehearse(options: Namespace) -> None:
    from rimsweep._stages.rehearsal import run_rehearsal

    run_rehearsal(options.job, options.outputs[0], options.checkpoint_seconds)


def _gather_rehearsals(options: Namespace) -> None:
    from rimsweep._stages.rehearsal import gather_rehearsals

    gather_rehearsals(options.job, options.inputs)


def _draw_calibration(options: Namespace) -> None:
    from rimsweep._figures.calibration import draw_calibration

    draw_calibration(Path())


def _judge_claims(options: Namespace) -> None:
    from rimsweep._stages.paper import run_claims

    run_claims(json.loads(options.job)["sets"], options.inputs, options.outputs[0])


def _draw_paper_figure(options: Namespace) -> None:
    from rimsweep._stages.paper import run_figure

    run_figure(_study(options), options.inputs, options.outputs[0])


def _write_report(options: Namespace) -> None:
    from rimsweep._stages.report import run_report

    study, sweeps = _with_sweeps(options)
    run_report(study, options.inputs, sweeps)


_STAGES: dict[str, Callable[[Namespace], None]] = {
    "search": _search,
    "adopt": _adopt,
    "release": _release,
    "sample": _sample,
    "measure-controllers": _measure_controllers,
    "choose-at-point": _choose_at_point,
    "choose-best": _choose_best,
    "scan-errors": _scan_errors,
    "correlate-ranks": _writes(*BY_PAIR_OF_LEVELS),
    "compare-sets": _writes(*BY_SET),
    "follow-snapshots": _writes("long_runs"),
    "count-calls": _count_calls,
    "draw-snapshots": _draws("snapshots"),
    "draw-problem": _draws(*PROBLEM_FIGURES),
    "draw-pulse": _draws("pulse"),
    "draw-scans": _draws("scans"),
    "draw-sweep": _draw_sweep,
    "draw-long-runs": _draws("long_runs"),
    "rehearse": _rehearse,
    "gather-rehearsals": _gather_rehearsals,
    "draw-calibration": _draw_calibration,
    "judge-claims": _judge_claims,
    "draw-paper-figure": _draw_paper_figure,
    "write-report": _write_report,
}


def _enter_results(options: Namespace) -> None:
    """Change to the results folder, if a user's workflow has put its prefix before our paths."""
    known = [Path(own) for own in options.results if options.log.is_relative_to(Path(own, "logs"))]
    if not known:
        return
    folder = max(known, key=lambda own: len(own.parts))
    options.log = options.log.relative_to(folder)
    options.controllers = options.controllers and options.controllers.relative_to(folder)
    options.inputs = [path.relative_to(folder) for path in options.inputs]
    options.outputs = [path.relative_to(folder) for path in options.outputs]
    os.chdir(folder)


def _style(options: Namespace) -> AbstractContextManager[None]:
    """Take any style of the study out of a drawing job's settings, and return its context."""
    if not options.name.startswith("draw-") or STYLE_KEY not in (keys := json.loads(options.job)):
        return nullcontext()
    from rimsweep._figures import style

    lines, options.job = keys.pop(STYLE_KEY), json.dumps(keys)
    return style.chosen(lines)


def main(options: Namespace) -> None:
    from rimsweep._search import plugins

    if options.ranks > 1 and not options.launched:
        from rimsweep._sampling.launcher import become_ranks

        command = [sys.executable, "-P", "-m", "rimsweep", *sys.argv[1:], "--launched"]
        become_ranks(options.launcher, options.ranks, [word for word in command if word])
    lifeline.hold()
    started, options.rank, options.inputs = (time.monotonic(), time.process_time()), 0, []
    plugins.search_in(*options.path)
    if options.job is None:
        options.job, *lines = sys.stdin.buffer.read().decode().split("\n")
        options.inputs = [Path(line) for line in lines if line]
    _enter_results(options)
    with warnings_kept() as warnings, _style(options):
        _STAGES[options.name](options)
    if options.log and not options.rank:
        from rimsweep._stages.usage import write_usage

        write_usage(Path("benchmarks", *options.log.parts[1:]).with_suffix(".tsv"), started)
    if options.recipe:
        from rimsweep._storage.stamps import write_stamp
        from rimsweep._storage.warnings import write_beside

        for output in options.outputs:
            write_beside(Path(), output.as_posix(), warnings)
            write_stamp(Path(), output.as_posix(), options.recipe)
