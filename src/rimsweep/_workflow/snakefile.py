"""The Snakefile's link to the study, whether `rimsweep run` or plain `snakemake` started it."""

import os
import shlex
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError
from rimsweep._search import plugins
from rimsweep._search.settings import ALGORITHMS
from rimsweep._study.loading import make_study, merged, read_keys
from rimsweep._workflow import closing
from rimsweep._workflow.currency import Folder
from rimsweep._workflow.guard import end_with_parent
from rimsweep._workflow.home import DEFAULT_STUDY
from rimsweep._workflow.plan import Plan
from rimsweep._workflow.provenance import deliver_report

_RESULTS_VARIABLE = "RIMSWEEP_RESULTS"
LAUNCH_KEY = "_launch"
"""Marks a study that `rimsweep run` has checked and frozen, and holds that run's own options."""


class Driver:
    def __init__(self, config: dict[str, Any], workflow: Any, logger: Any) -> None:
        keys = dict(config)
        self._launch = keys.pop(LAUNCH_KEY, {})
        self._started = time.time()
        files = [Path(file) for file in workflow.configfiles]
        origin = files[-1] if files else DEFAULT_STUDY
        folders = self._launch.get("folders") or [str(origin.parent), str(workflow.workdir_init)]
        plugins.search_in(*folders)
        if workflow.is_main_process:
            # Cluster jobs are not told --directory, but they inherit the environment.
            os.environ[_RESULTS_VARIABLE] = os.path.abspath(workflow.overwrite_workdir or "results")
        self.results = os.environ.get(_RESULTS_VARIABLE, "." if self._launch else "results")
        first = workflow.is_main_process and not self._launch
        try:
            keys = keys if files else merged(read_keys(origin), keys)
            self.plan = Plan(make_study(keys, origin, origin.parent), thorough=first)
            if first:
                self.plan.check_folder(Path(self.results))
        except InputError as error:
            sys.exit(f"rimsweep: {error}")
        if first:
            logger.info(self.plan.describe())
            deliver_report(sys.argv, Path(self.results), Path(workflow.workdir_init))
        elif workflow.is_main_process:
            end_with_parent()
        self._folders = folders
        self._workflow, self._folder_checked = workflow, not workflow.is_main_process

    def renew_outdated(self, _: Any) -> list[str]:
        """An input function that adds no input, but has Snakemake rerun the outdated files.

        `--forcerun` would make them targets too. Forced here, while the jobs are being found, they
        are made again only if a target needs them.
        """
        if not self._folder_checked:
            self._folder_checked = True
            self._workflow.dag.forcefiles.update(Folder(self.plan, Path()).outdated)
        return []

    def summary(self, name: str) -> Callable[..., list[str]]:
        """A summary's settings and recipe, as the words that follow its stage's name."""

        def words(wildcards: Any) -> list[str]:
            filled = name.format(**dict(wildcards.items()))
            return ["--recipe", self.plan.recipe(filled), self.plan.summaries[filled].job]

        return words

    @property
    def prelude(self) -> str:
        """Defines the rules' `stage` command, with what may change without rerunning anything."""
        words = [sys.executable, "-P", "-m", "rimsweep", "stage"]
        words += [word for folder in self._folders for word in ("--path", folder)]
        words += ["--checkpoint-seconds", str(self.plan.study.search.checkpoint_seconds)]
        script = f'set -euo pipefail; stage() {{ {shlex.join(words)} "$@"; }}; '
        return script.replace("{", "{{").replace("}", "}}")  # Snakemake formats it

    def runtime(self, kind: str) -> Callable[..., int]:
        return lambda wildcards, attempt: self.plan.request(kind, wildcards.get("key")).runtime(
            attempt
        )

    def memory(self, kind: str) -> Callable[..., int]:
        return lambda wildcards, attempt: self.plan.request(kind, wildcards.get("key")).memory(
            attempt
        )

    def group(self, kind: str) -> Callable[..., str | None]:
        """Short jobs may share a Slurm job. A user's optimiser never does: it may take any time."""
        name = {"search": "short-searches", "sample": "short-samples"}[kind]

        def choose(wildcards: Any) -> str | None:
            known = kind == "sample" or self.plan.points[wildcards.key].algorithm in ALGORITHMS
            short = known and self.plan.request(kind, wildcards.key).is_short
            return name if short and self._launch.get("grouped", True) else None

        return choose

    def succeeded(self) -> None:
        if not self._launch:
            closing.drop_checkpoints(self.plan, Path.cwd())
            closing.show_results(self.plan, Path.cwd())

    def failed(self) -> None:
        if not self._launch:
            closing.show_failures(closing.failures(self.plan, Path.cwd(), self._started))
