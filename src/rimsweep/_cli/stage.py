"""`rimsweep stage`, which the rules call. Each stage imports only what it needs.

A job's settings come as JSON. A fan-in reads its input paths from standard input, since there
may be more of them than a command line holds.
"""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rimsweep._study.model import Study


def _inputs() -> list[Path]:
    return [Path(line) for line in sys.stdin.read().splitlines() if line]


def _study_and_inputs(options: Namespace) -> tuple["Study", list[Path]]:
    from rimsweep._study.model import Study

    return Study.model_validate_json(options.job), _inputs()


def _search(options: Namespace) -> None:
    from rimsweep._search.settings import SearchJob
    from rimsweep._stages.search import run_search

    job = SearchJob.model_validate_json(options.job)
    run_search(job, options.outputs[0], options.checkpoint, options.checkpoint_seconds)


def _adopt(options: Namespace) -> None:
    from rimsweep._stages.adopt import AdoptJob, run_adopt

    run_adopt(AdoptJob.model_validate_json(options.job), options.outputs[0])


def _sample(options: Namespace) -> None:
    if options.ranks > 1 and not options.launched:
        from rimsweep._sampling.launcher import become_ranks

        command = [sys.executable, "-P", "-m", "rimsweep", *sys.argv[1:], "--launched"]
        become_ranks(options.launcher, options.ranks, [word for word in command if word])

    from rimsweep._sampling.ranks import world
    from rimsweep._sampling.settings import SampleJob
    from rimsweep._stages.sample import run_sample

    with world(options.ranks) as ranks:
        run_sample(
            SampleJob.model_validate_json(options.job),
            options.controllers,
            options.outputs[0],
            ranks,
        )


def _tables(options: Namespace) -> None:
    from rimsweep._stages.aggregate import run_tables

    run_tables(*_study_and_inputs(options), options.outputs)


def _release(options: Namespace) -> None:
    from rimsweep._stages.paper import ReleasedSet, run_release

    run_release(ReleasedSet.model_validate_json(options.job), options.outputs[0])


def _claims(options: Namespace) -> None:
    from rimsweep._stages.paper import run_claims

    run_claims(json.loads(options.job)["sets"], _inputs(), options.outputs[0])


def _figures(options: Namespace) -> None:
    from rimsweep._figures.general import draw_problem
    from rimsweep._systems.registry import label_of

    problem = label_of(json.loads(options.job))
    drawn = (path.stem for path in options.outputs if path.suffix == ".png")
    draw_problem(Path(), problem, [stem.removesuffix(f"_{problem.path}") for stem in drawn])


def _paper(options: Namespace) -> None:
    from rimsweep._stages.paper import run_figure

    run_figure(*_study_and_inputs(options), options.outputs[0])


def _report(options: Namespace) -> None:
    from rimsweep._stages.report import run_report

    run_report(*_study_and_inputs(options))


def main(options: Namespace) -> None:
    from rimsweep._search import plugins

    plugins.search_in(*options.path)
    stages = (_search, _adopt, _release, _sample, _tables, _claims, _figures, _paper, _report)
    {stage.__name__: stage for stage in stages}[f"_{options.name}"](options)
    if options.recipe:
        from rimsweep._storage.stamps import write_stamp

        for output in options.outputs:
            write_stamp(Path(), output.as_posix(), options.recipe)
