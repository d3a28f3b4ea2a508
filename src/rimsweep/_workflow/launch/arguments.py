"""Sorting the words after `rimsweep run` into a study, targets and Snakemake's options."""

import re
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._paper.catalogue import PAPER
from rimsweep._study.loading import merged
from rimsweep._workflow.launch.profiles import profile_files, read_profiles
from rimsweep._workflow.planning.home import HOME, shipped_studies
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries
from rimsweep._workflow.snakefile.options import TARGETS, Option, free_word, split_options
from rimsweep._yaml import parse_yaml

_FOLDERS = ("controllers", "samples", "tables", "figures", "pulses")

# These are names in Snakemake's parser.
_TAKE_TARGETS = {TARGETS, "forcerun", "until", "omit_from", "prioritize", "cleanup_metadata"}
_LOUD = {"printshellcmds", "verbose"}
_GRAPHS = {"dag", "rulegraph", "filegraph", "d3dag"}
_REPORTS = {"report", "reporter"}
_RUN_NO_JOBS = {
    *("dryrun", "version", "lint", "print_compilation", "summary", "detailed_summary", *_GRAPHS),
    *("list_rules", "list_target_rules", "list_untracked", "list_conda_envs"),
    *("list_changes", "list_input_changes", "list_params_changes"),
    *("unlock", "delete_all_output", "delete_temp_output", "cleanup_metadata", "cleanup_shadow"),
    *("conda_cleanup_envs", "conda_create_envs_only", "container_cleanup_images"),
    *("containerize", "generate_unit_tests", "deploy_sources"),
}
_MODES = {*_LOUD, *_REPORTS, *_RUN_NO_JOBS, "report_after_run", "archive"}


@dataclass
class Arguments:
    """The words after `rimsweep run`, sorted by meaning, with what the profiles add to them."""

    study: str | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    profiles: list[str] = field(default_factory=list)
    options: list[Option] = field(default_factory=list)
    """The options and targets that go on to Snakemake."""
    profile_modes: set[str] = field(default_factory=set)
    """The options in the profiles that change what kind of run this is, such as `dryrun`."""
    directory: Path = Path()
    executor: str = "local"
    tasks: int = 1
    """The number of MPI ranks that the profiles give a sampling job."""

    @property
    def rest(self) -> list[str]:
        return [word for option in self.options for word in option.words]

    @property
    def names(self) -> set[str]:
        """Snakemake's names for the options that are in force."""
        return {option.name for option in self.options} | self.profile_modes

    @property
    def targets(self) -> list[str]:
        return [word for own in self.options if own.name == TARGETS for word in own.values]

    @property
    def is_loud(self) -> bool:
        return bool(self.names & _LOUD)

    @property
    def is_plain_dry_run(self) -> bool:
        return self.names - {TARGETS} == {"dryrun"}

    @property
    def prints_a_graph(self) -> bool:
        return bool(self.names & _GRAPHS)

    @property
    def may_submit(self) -> bool:
        """Whether the jobs may go to other machines."""
        return self.executor != "local"

    @property
    def runs_jobs(self) -> bool:
        only_reports = self.names & _REPORTS and "report_after_run" not in self.names
        return not (only_reports or self.names & _RUN_NO_JOBS)


@cache
def _rules() -> set[str]:
    """Return the names of the workflow's rules."""
    files = [HOME / "Snakefile", *HOME.glob("workflow/rules/*.smk")]
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    return set(re.findall(r"^ *rule (\w+):", text, re.MULTILINE))


def _is_result_path(word: str) -> bool:
    return word.endswith("report.html") or bool(set(Path(word).parts) & set(_FOLDERS))


def _is_target_name(word: str) -> bool:
    return word in _rules() or word in PAPER


def _is_study_name(word: str) -> bool:
    return word in shipped_studies() or word.lower().endswith((".yaml", ".yml"))


def _own_values(option: Option) -> list[str]:
    """Return an option's values, without a study or a target that was typed right after them."""
    if option.name == "config":
        return list(takewhile(re.compile(r"[\w.]+=").match, option.values))
    if option.name == "configfile":
        return option.values[:1]
    if option.nargs == "?":
        return [v for v in option.values if not (_is_study_name(v) or _is_target_name(v))]
    if option.nargs in ("*", "+"):
        return list(takewhile(lambda v: "=" in v or not _is_study_name(v), option.values))
    return option.values


def _options(words: list[str]) -> Iterator[Option]:
    for option in split_options(words):
        own = _own_values(option)
        yield option._replace(values=own)
        yield from map(free_word, option.values[len(own) :])


def _changes(settings: list[str]) -> dict[str, Any]:
    """Turn words such as `search.budget=1e6` into the nested keys of a study."""
    changes: dict[str, Any] = {}
    for path, _, text in (setting.partition("=") for setting in settings):
        change = parse_yaml(text, f"--config {path}")
        for key in reversed(path.split(".")):
            change = {key: change}
        changes = merged(changes, change)
    return changes


def sort_arguments(words: list[str]) -> Arguments:
    """Sort the words after `rimsweep run` into a study, its changes and Snakemake's options.

    `--config` and `--configfile` become part of the study, so that they are checked too.
    """
    found = Arguments()
    named: list[str] = []
    for_workflow = executor = None
    for option in _options(words):
        match option.name, option.values:
            case "config", settings:
                found.changes = merged(found.changes, _changes(settings))
            case "profile", [name]:
                named.append(name)
            case "workflow_profile", [name]:
                for_workflow = name
            case "directory", [path]:
                found.directory = Path(path)
            case "configfile", [path]:
                _set_study(found, path)
            case "targets", [word] if _is_study(word):
                _set_study(found, word)
            case "report", paths:
                # Snakemake would write into the results folder, by default over our own report.
                report = Path(*paths or ["snakemake-report.html"]).absolute()
                found.options.append(option._replace(values=[str(report)]))
            case "executor", [name]:
                executor = name
                found.options.append(option)
            case _:
                found.options.append(option)
    found.profiles = profile_files(named, for_workflow)
    if found.profiles:
        _take_from_profiles(found, read_profiles(found.profiles))
    found.executor = executor or found.executor
    if "archive" in found.names:
        raise InputError(
            "--archive would pack nothing that can run; to pass a study on, use `rimsweep archive`"
        )
    return found


def _take_from_profiles(found: Arguments, options: Namespace) -> None:
    """Add to `found` the profiles' options that rimsweep handles in Snakemake's place.

    The command line outranks them.
    """
    if found.study is None:
        for path in options.configfile or ():
            _set_study(found, str(path))
    found.changes = merged(_changes(options.config or []), found.changes)
    if found.directory == Path() and options.directory:
        found.directory = Path(options.directory)
    found.executor = options.executor or found.executor
    tasks = (options.set_resources or {}).get("sample", {}).get("tasks")
    found.tasks = tasks.value if tasks and not tasks.is_evaluable() else 1
    found.profile_modes = {name for name in _MODES if getattr(options, name, None)}


def _is_study(word: str) -> bool:
    """Whether a free word names the study. One that is no target either is a misspelt study."""
    return _is_study_name(word) or not (_is_target_name(word) or _is_result_path(word))


def _set_study(found: Arguments, name: str) -> None:
    if found.study is not None:
        raise InputError(f"both {found.study!r} and {name!r} look like studies; name only one")
    found.study = name


def with_targets(options: list[Option], plan: Plan, out: Path) -> list[Option]:
    """Spell each target as Snakemake knows it: `fig03`, or a path under `out`, are also welcome.

    The free ones are put first, where no option can take them for its values.
    """
    results = [Path(name) for name in ("report.html", *Summaries(plan).results, *plan.sets)]
    known = {str(path) for path in results}
    known |= {
        str(p.with_suffix(s)) for p in results if p.suffix == ".png" for s in (".pdf", ".csv")
    }

    def spelt(word: str) -> str:
        if word in PAPER:
            word = f"figures/paper/{word}.pdf"
        if word in known or word in _rules() or not _is_result_path(word):
            return word
        if (path := Path(word).resolve()).is_relative_to(out):
            word = str(path.relative_to(out))
        if word in known:
            return word
        hint = "the paper's figures belong to as-published and the paper's other studies"
        if plan.released and "paper" in word:
            hint = "its sets are not among the authors' files under --data"
        elif plan.paper or "paper" not in word:
            hint = suggestion(word, sorted(known)).partition("choose")[0] or "see the manual"
        raise InputError(f"this study has no result {word}; {hint}")

    return [
        option._replace(values=list(map(spelt, option.values)))
        if option.name in _TAKE_TARGETS
        else option
        for option in sorted(options, key=lambda option: option.name != TARGETS)
    ]
