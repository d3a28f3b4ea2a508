"""The verb `rimsweep run`, which checks a study and runs it through Snakemake."""

import math
import sys
from argparse import Namespace

from rimsweep._cli.options import check_writable, load_study, module_folders, parameters
from rimsweep._errors import InputError
from rimsweep._search import plugins
from rimsweep._study.loading import merged
from rimsweep._workflow.launch.arguments import sort_arguments, with_targets
from rimsweep._workflow.launch.running import Launch
from rimsweep._workflow.planning.estimate import describe
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.sharing import sampling_ranks

_MAX_RANKS = 4096


def main(options: Namespace) -> int:
    if not 0 < options.scale < math.inf:
        raise InputError(f"--scale must be above 0, got {options.scale:g}; try 0.01 to rehearse")
    if options.ranks is not None and not 1 <= options.ranks <= _MAX_RANKS:
        raise InputError(f"--ranks must be from 1 to {_MAX_RANKS}, got {options.ranks}")
    arguments = sort_arguments(options.rest)
    out = (arguments.directory / options.out).resolve()
    check_writable(out, folder=True)
    if options.data is not None:
        data = {"paper": {"data": str(options.data.resolve())}}
        arguments.changes = merged(arguments.changes, data)
    study = load_study(arguments.study, arguments.changes, options.scale, parameters(options))
    plan = Plan(study, out=out)
    plan.check_folder(out)
    arguments.options = with_targets(arguments.options, plan, out)
    if arguments.runs_jobs:
        for job in {job.point.algorithm: job for job in plan.searches.values()}.values():
            if job.plugin_digest:
                plugins.load(job.algorithm, job.options)
    ranks = options.ranks or sampling_ranks(plan, arguments.tasks)
    chosen = options.ranks or (ranks if ranks != arguments.tasks else None)
    launch = Launch(plan, arguments, out, module_folders(arguments.study), chosen)
    cost = describe(plan, arguments.may_submit, ranks, arguments.targets)
    # A graph on standard output goes on to `dot`, which would choke on this line.
    print(cost, file=sys.stderr if arguments.prints_a_graph else sys.stdout, flush=True)
    return launch.run()
