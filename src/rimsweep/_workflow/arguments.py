"""Sorting the words after `rimsweep run` into a study, targets and Snakemake's options."""

import re
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._paper.catalogue import PAPER
from rimsweep._study.loading import merged
from rimsweep._workflow.home import shipped_studies
from rimsweep._workflow.plan import Plan
from rimsweep._workflow.profiles import profile_files, read_profiles
from rimsweep._workflow.summaries import Summaries
from rimsweep._yaml import parse_yaml

_RULES = (
    "all",
    "sweep",
    "rim",
    "best",
    "margins",
    "tau",
    "arim",
    "long_runs",
    "claims",
    "report_page",
)
_FOLDERS = ("controllers", "samples", "tables", "figures", "pulses")
_OUR_PATHS = (
    "--profile",
    "--workflow-profile",
    "--configfile",
    "--configfiles",
    "--directory",
    "-d",
)
_TAKES_A_PATH = ("--slurm-partition-config", "--report-metadata")
_RUNS_NOTHING = re.compile(
    r"-[pkqF]*n[pkqF]*|--dry.*|--(d3|rule|file)?(dag|graph)|--(detailed-)?summary|-[SDlv]|--lint"
    r"|--list.*|--unlock|--report|--version|--delete-.*|--cleanup-.*|--print-compilation"
)


@dataclass
class Arguments:
    study: str | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    profiles: list[str] = field(default_factory=list)
    rest: list[str] = field(default_factory=list)
    directory: Path = Path()
    executor: str = "local"
    tasks: int = 1
    """The ranks of a sampling job, by the profiles."""

    @property
    def is_loud(self) -> bool:
        return bool({"-p", "-np", "--printshellcmds", "--verbose"} & set(self.rest))

    @property
    def is_plain_dry_run(self) -> bool:
        flags = {word for word in self.rest if word.startswith("-")}
        return bool(flags) and flags <= {"-n", "--dry-run", "--dryrun"}

    @property
    def may_submit(self) -> bool:
        """Whether the jobs may go to other machines."""
        named = any(word.startswith(("-e", "--executor")) for word in self.rest)
        return named or self.executor != "local"

    @property
    def runs_jobs(self) -> bool:
        return not any(_RUNS_NOTHING.fullmatch(word.partition("=")[0]) for word in self.rest)


def _is_target(word: str) -> bool:
    parts = Path(word).parts
    return (
        word in (*_RULES, *PAPER)
        or word.endswith("report.html")
        or bool(set(parts) & set(_FOLDERS))
    )


def _changes(settings: list[str]) -> dict[str, Any]:
    """Words such as `search.budget=1e6`, as part of a study."""
    changes: dict[str, Any] = {}
    for path, _, text in (setting.partition("=") for setting in settings):
        change = parse_yaml(text, f"--config {path}")
        for key in reversed(path.split(".")):
            change = {key: change}
        changes = merged(changes, change)
    return changes


def sort_arguments(words: list[str]) -> Arguments:
    """`--config` and `--configfile` become part of the study, so that they are checked too."""
    found, queue = Arguments(), list(words)
    named: list[str] = []
    for_workflow = None
    while queue:
        word = queue.pop(0)
        option, _, attached = word.partition("=")
        if option in ("--config", "-C"):
            queue[:0] = [attached] * bool(attached)
            while queue and re.match(r"[\w.]+=", queue[0]):
                found.changes = merged(found.changes, _changes([queue.pop(0)]))
        elif option in _OUR_PATHS:
            if not attached and not queue:
                raise InputError(f"{option} needs a path after it")
            value = attached or queue.pop(0)
            if option == "--profile":
                named.append(value)
            elif option == "--workflow-profile":
                for_workflow = value
            elif option.startswith("--configfile"):
                _set_study(found, value)
            else:
                found.directory = Path(value)
        elif _is_study(word, found.rest):
            _set_study(found, word)
        else:
            found.rest.append(word)
    found.profiles = profile_files(named, for_workflow)
    if found.profiles:
        _take_from_profiles(found, read_profiles(found.profiles))
    return found


def _take_from_profiles(found: Arguments, options: Namespace) -> None:
    """The options that we handle in Snakemake's place. The command line outranks them."""
    if found.study is None:
        for path in options.configfile or ():
            _set_study(found, str(path))
    found.changes = merged(_changes(options.config or []), found.changes)
    if found.directory == Path() and options.directory:
        found.directory = Path(options.directory)
    found.executor = options.executor or found.executor
    tasks = (options.set_resources or {}).get("sample", {}).get("tasks")
    found.tasks = tasks.value if tasks and not tasks.is_evaluable() else 1
    found.rest += ["--dry-run"] * options.dryrun + ["--printshellcmds"] * options.printshellcmds


def _is_study(word: str, before: list[str]) -> bool:
    if word.startswith("-") or (before and before[-1] in _TAKES_A_PATH):
        return False
    if word in shipped_studies() or word.lower().endswith((".yaml", ".yml")):
        return True
    # Any other word is a misspelt study, unless an option before it may have taken it as a value.
    return not _is_target(word) and all(w in ("-n", "--dry-run") or _is_target(w) for w in before)


def _set_study(found: Arguments, name: str) -> None:
    if found.study is not None:
        raise InputError(f"both {found.study!r} and {name!r} look like studies; name only one")
    found.study = name


def with_targets(words: list[str], plan: Plan, out: Path) -> list[str]:
    """Spell each target as Snakemake knows it: `fig03`, or a path under `out`, are also welcome."""
    results = [Path(name) for name in ("report.html", *Summaries(plan).results, *plan.sets)]
    known = {str(path) for path in results}
    known |= {
        str(p.with_suffix(s)) for p in results if p.suffix == ".png" for s in (".pdf", ".csv")
    }
    spelt = []
    for before, word in zip(["", *words], words, strict=False):
        if word in PAPER:
            word = f"figures/paper/{word}.pdf"
        if (
            word not in _RULES
            and _is_target(word)
            and not word.startswith("-")
            and before != "--report"
        ):
            path = Path(word).resolve()
            word = (
                str(path.relative_to(out))
                if path.is_relative_to(out) and word not in known
                else word
            )
            if word not in known and not (before.startswith("--") and "=" in word):
                hint = "the paper's figures belong to as-published and the paper's other studies"
                if plan.released and "paper" in word:
                    hint = "its sets are not among the authors' files under --data"
                elif plan.paper or "paper" not in word:
                    hint = (
                        suggestion(word, sorted(known)).partition("choose")[0] or "see the manual"
                    )
                raise InputError(f"this study has no result {word}; {hint}")
        spelt.append(word)
    return spelt
