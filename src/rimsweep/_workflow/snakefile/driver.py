"""The Snakefile's link to the study, whether `rimsweep run` or plain `snakemake` started it."""

import atexit
import gc
import math
import os
import shlex
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from snakemake.shell import shell

from rimsweep._cluster.groups import SHORT_GROUPS, size_groups, trust_groups
from rimsweep._cluster.logs import error_line
from rimsweep._cluster.notices import tell, tell_refusal
from rimsweep._cluster.queue import await_earlier_runs
from rimsweep._errors import InputError
from rimsweep._sampling.launcher import local_launcher
from rimsweep._search import plugins
from rimsweep._study.loading import make_study, merged, read_keys
from rimsweep._worker import handle, lifeline
from rimsweep._workflow.folder import closing, earlier
from rimsweep._workflow.folder.clock import check_dates
from rimsweep._workflow.folder.frozen import LAUNCH_KEY, freeze
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.monitor.events import Event, Listener, one_table_of_jobs, pipe_to_launch
from rimsweep._workflow.monitor.failures import Failures
from rimsweep._workflow.monitor.process import interrupt_calmly
from rimsweep._workflow.planning import sharing, warming
from rimsweep._workflow.planning.costs import Request
from rimsweep._workflow.planning.estimate import describe
from rimsweep._workflow.planning.home import DEFAULT_STUDY
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries
from rimsweep._workflow.planning.summary_costs import SummaryCosts
from rimsweep._workflow.snakefile import scheduling
from rimsweep._workflow.snakefile.provenance import deliver_report

_RESULTS_VARIABLE = "RIMSWEEP_RESULTS"
_MODULE_FOLDERS: dict[str, None] = {}
"""The results folders of all the modules of a user's workflow, which share one `stage`."""
_MOST_POINTS_WITH_RECORDS = 20
"""The most points of sweeps for which Snakemake keeps its record of how each file was made.

It lists all of a job's inputs for each output, which for the points' pulses is the square of their
number. Only its provenance report needs them, since our files' own settings decide what reruns.
"""
_MANY_SETS = 100
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""The number of new objects after which Python collects garbage.

With its default, it would search a large graph of jobs again and again.
"""


class Driver:
    """The object that the Snakefile asks for the study's plan, and for each rule's settings.

    Every Snakemake process builds one: the main one, and the one inside each cluster job. In a
    `module` of a user's workflow it leaves the folder, the executor and the log to that workflow.
    """

    def __init__(self, config: dict[str, Any], workflow: Any, logger: Any) -> None:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        keys = dict(config)
        self._launch = keys.pop(LAUNCH_KEY, {})
        self._workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        self.is_default_target = not (self.is_module and workflow.default_target)
        self._is_in_charge = workflow.is_main_process and not self.is_module
        files = [] if self.is_module else [Path(file) for file in workflow.configfiles]
        origin = files[-1] if files else Path.cwd() / "config" if self.is_module else DEFAULT_STUDY
        folders = self._launch.get("folders") or [str(origin.parent), str(workflow.workdir_init)]
        folders = [*map(os.path.abspath, folders)]
        plugins.search_in(*folders)
        self._prefix = workflow.modifier.path_modifier.replace_prefix("")
        """What a user's workflow puts before all our paths."""
        self.results = self._results()
        first = workflow.is_main_process and not self._launch
        self._failures: Failures | None = None
        if not self.is_module:
            self._listen(logger)
        try:
            keys = keys if files else merged(read_keys(DEFAULT_STUDY), keys)
            listing = () if workflow.is_main_process else self._launch.get("outside", ())
            study = make_study(keys, origin, origin.parent)
            self.plan = Plan(study, first, listing, Path(self.results), self._launch.get("failed"))
            if first:
                self.plan.check_folder(Path(self.results))
        except InputError as error:
            tell_refusal(error)
            sys.exit(1)
        for rule, key, *asked in self._launch.get("requests", ()):
            self.plan.requests[rule, key] = Request(*asked)
        self.summaries = Summaries(self.plan)
        if first:
            logger.info(describe(self.plan))
            freeze(self.plan.study, {"folders": folders}, Path(self.results))
        if self._is_in_charge:
            if first:
                deliver_report(sys.argv[1:], Path(self.results), Path(workflow.workdir_init))
            else:
                lifeline.hold()
                interrupt_calmly()
            from rimsweep._cluster import executor  # `rimsweep run` imports this module too

            executor.install()
        if not self.is_module:
            scheduling.install(self._before_running)
        self._summaries_to_remake: set[str] = set()
        self._alone = set(self._launch.get("alone", ()))
        self._summary_costs = SummaryCosts(self.plan)
        self._folders = folders
        self._has_worker = handle.ADDRESS_VARIABLE in os.environ
        self._address = os.environ.pop(handle.ADDRESS_VARIABLE, handle.new_address())
        self._folder_checked = not workflow.is_main_process

    def _results(self) -> str:
        """Return the results folder, to which the workflow changes unless it is a module."""
        if self.is_module:
            _MODULE_FOLDERS[self._prefix or "."] = None
            return self._prefix or "."
        if self._workflow.is_main_process:
            # Cluster jobs are not told --directory, but they inherit the environment.
            out = self._workflow.overwrite_workdir or "results"
            os.environ[_RESULTS_VARIABLE] = os.path.abspath(out)
        return os.environ.get(_RESULTS_VARIABLE, "." if self._launch else "results")

    def renew_outdated(self, _: Any) -> list[str]:
        """Have Snakemake rerun the outdated files, from an input function that adds no input.

        `--forcerun` would make them targets too. Forced here, while the jobs are being found, they
        are made again only if a target needs them.
        """
        if not self._folder_checked:
            self._folder_checked = True
            if not self._launch.get("only_counts"):  # the profile's are not known any sooner
                size_groups(self._workflow, partial(sharing.group_size, self.plan))
            if not self.is_module:
                trust_groups(self._workflow)
            folder = Folder(self.plan, Path(self._prefix))
            self._workflow.dag.forcefiles.update(self._prefix + name for name in folder.outdated)
            for correction in folder.corrections():
                tell(correction)
        return []

    def job(self, name: str) -> Callable[..., str]:
        """Return a params function that gives a summary job's slice of the study, as JSON.

        The job's name may hold wildcards.
        """
        return lambda wildcards: self.summaries.jobs[name.format(**dict(wildcards.items()))].job

    def recipe(self, name: str) -> Callable[..., str]:
        """Return a params function that gives the digest of all that decides a summary job."""
        return lambda wildcards: self.summaries.recipe(name.format(**dict(wildcards.items())))

    def _listen(self, logger: Any) -> None:
        """Send Snakemake's events to `rimsweep run`, to this object, or in a job to its log."""

        def keep(event: Event) -> None:
            if self._failures:
                self._failures.receive(event)
            elif event["kind"] == "planned" and self._launch.get("only_counts"):
                print(event["text"])  # the option that ends a dry run early hides this too

        def note(event: Event) -> None:
            if event["kind"] == "error":
                print(f"rimsweep: {error_line(event['text'])}", file=sys.stderr)

        receive = (pipe_to_launch() or keep) if self._workflow.is_main_process else note
        logger.addHandler(Listener(receive))
        logger.addFilter(one_table_of_jobs())

    def place_ranks(self, rule: Any) -> None:
        """Set the number of MPI ranks of the sampling rule, and count each as a core.

        `--ranks` outranks the profile's `tasks`.
        """
        if self._launch.get("ranks"):
            rule.resources["tasks"] = self._launch["ranks"]
        if not rule.resources["tasks"].is_evaluable():
            rule.resources["_cores"] = rule.resources["tasks"].value

    @property
    def environment(self) -> Callable[[Any], str | None] | None:
        """The rules' `conda` function, which a large run is spared unless it names something."""
        return (
            None
            if len(self.plan.points) > _MANY_SETS and not self._environment(None)
            else self._environment
        )

    def _environment(self, wildcards: Any) -> str | None:
        """Return the conda environment that jobs activate under `--use-conda`, if any.

        Jobs use the Python that started the run, so it is that Python's own and nothing is built.
        """
        methods = self._workflow.deployment_settings.deployment_method
        wanted = any(method.name == "CONDA" for method in methods)
        return sys.prefix if wanted and Path(sys.prefix, "conda-meta").is_dir() else None

    @property
    def prelude(self) -> str:
        """The shell text that defines `stage` and `lines`, the commands that the rules call.

        `stage` holds the options that may change without rerunning anything.
        """
        words = [sys.executable, "-P", "-m", "rimsweep", "stage"]
        words += [word for folder in self._folders for word in ("--path", folder)]
        words += ["--checkpoint-seconds", str(self.plan.study.search.checkpoint_seconds)]
        words += [f"--results={folder}" for folder in _MODULE_FOLDERS]
        words, owners = handle.through(self._address, words), ""
        if self._workflow.is_main_process:
            owners = f"{lifeline.VARIABLE}={shlex.quote(lifeline.to_this_process())} "
        # With the trap, the shell waits for a signalled search to save, and so does its Slurm job.
        script = (
            'set -euo pipefail; trap "exit 143" TERM; '
            f'stage() {{ {owners}{shlex.join(words)} "$@"; }}; '
            """lines() { printf '%s\\n' "$@"; }; """
        )
        if self.is_module and (theirs := shell._process_prefix):
            script = theirs + script.partition("TERM; ")[2]
        return script.replace("{", "{{").replace("}", "}}")  # Snakemake formats it

    def _request(self, rule: str, wildcards: Any) -> Request:
        if rule in SHORT_GROUPS:
            return self.plan.request(rule, wildcards.key)
        return self._summary_costs.request(rule)

    def runtime(self, rule: str) -> Callable[..., int]:
        return lambda wildcards: self._request(rule, wildcards).minutes

    def turn_seconds(self, rule: str) -> Callable[..., int]:
        return lambda wildcards: self._request(rule, wildcards).turn_seconds

    def memory(self, rule: str) -> Callable[..., int]:
        return lambda wildcards: math.ceil(self._request(rule, wildcards).megabytes)

    def is_light(self, rule: str) -> bool:
        """Whether the submitting host runs a rule's job itself. Only that host needs to know."""
        is_asked = self._workflow.is_main_process and not self._launch.get("only_counts")
        return is_asked and self._summary_costs.is_light(rule)

    @property
    def longest_first(self) -> Callable[[Any], float] | int:
        """The priority of a search, which is its estimated time in seconds.

        So no core is left to run a long one alone at the end. A dry run that only counts its jobs
        shows no order, and is spared the estimates.
        """
        if self._launch.get("only_counts"):
            return 0
        return lambda wildcards: self.plan.request("search", wildcards.key).seconds

    def group(self, kind: str) -> Callable[..., str | None]:
        """Return a function that names the group in which a short job shares a Slurm job.

        A user's optimiser is never grouped, since it may take any time. Nor is a simulator whose
        cost is not stated.
        """

        def choose(wildcards: Any) -> str | None:
            key = wildcards.key
            if self._launch.get("only_counts") or f"{kind} {key}" in self._alone:
                return None
            known = kind != "search" or not self.plan.searches[key].plugin_digest
            own = self.plan.swept[key][0] if kind == "choose" else key
            known &= kind == "rehearse" or not self.plan.points[own].problem.is_cost_guessed
            return SHORT_GROUPS[kind] if known and self.plan.request(kind, key).is_short else None

        return choose

    def starting(self) -> None:
        """Make the last checks and preparations, once the jobs are known and before any starts."""
        jobs, out = list(self._workflow.dag.needrun_jobs()), Path.cwd()
        remade = {path for job in jobs for path in job.output}
        read = {path for job in jobs if job.output for path in job.input}
        try:
            check_dates(map(Path, read - remade), out)
            sampling = next((job.resources for job in jobs if job.rule.name == "sample"), None)
            if sampling is not None and sampling.tasks != 1 and not sampling.mpi:
                local_launcher()
            if not self._launch:
                await_earlier_runs(out, tell)
                self._failures = Failures(out)
        except InputError as error:
            tell_refusal(error)
            sys.exit(2)
        if not self._workflow.touch:
            self._summaries_to_remake = self._of_summaries(jobs)
        if len(self.plan.swept) > _MOST_POINTS_WITH_RECORDS:
            self._workflow.execution_settings.keep_metadata = False
            shutil.rmtree(out / ".snakemake" / "metadata", ignore_errors=True)
        self._start_worker(jobs)

    def _of_summaries(self, jobs: list[Any]) -> set[str]:
        """Return the outputs of those jobs that make tables, figures or the report."""
        made = {str(path) for job in jobs if job.rule.params.get("recipe") for path in job.output}
        return made - {*self.summaries.winners, *self.summaries.courses}  # beside the searches

    def _before_running(self, jobs: list[Any]) -> None:
        """Take the old tables, figures and report away just before the first is replaced.

        Inside a cluster's job, where `starting` is not called, start the worker.
        """
        if not (self._workflow.is_main_process or self._has_worker):
            self._start_worker([*self._workflow.dag.needrun_jobs()])
        if any(str(path) in self._summaries_to_remake for job in jobs for path in job.output):
            earlier.withdraw(Path.cwd(), self._summaries_to_remake)
            self._summaries_to_remake = set()

    def _start_worker(self, jobs: list[Any]) -> None:
        """Start the warm worker, unless there is one or too few jobs run on this machine."""
        is_local = self._workflow.executor_plugin.common_settings.local_exec
        local = [job for job in jobs if job.output and (is_local or job.is_local)]
        alone = (job for job in local if job.rule.name != "sample" or job.resources.tasks == 1)
        if self._has_worker or len([*islice(alone, warming.FEWEST_JOBS)]) < warming.FEWEST_JOBS:
            return
        named = ((job.rule.name, job.wildcards.get("key")) for job in local)
        self._has_worker, until_exit = True, ExitStack()
        until_exit.enter_context(handle.serving(self._address, warming.needs(self.plan, named)))
        atexit.register(until_exit.close)

    def succeeded(self) -> None:
        """Tidy the folder and show the results, unless `rimsweep run` will do so."""
        if not self._launch:
            closing.tidy(self.plan, Path.cwd())
            closing.show_results(self.plan, Path.cwd())

    def failed(self) -> None:
        """Print why the jobs failed, unless `rimsweep run` will do so."""
        if self._failures:
            print("\n".join(self._failures.lines()), file=sys.stderr)
