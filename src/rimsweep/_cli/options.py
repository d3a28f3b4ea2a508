"""Checks and conversions that several verbs share."""

import logging
import os
from argparse import Namespace
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError
from rimsweep._report.reading import FileAccount
from rimsweep._search import plugins
from rimsweep._study.loading import NO_PARAMETERS, make_study, merged, read_keys, validated
from rimsweep._study.model import Reading, Study
from rimsweep._workflow.planning.home import study_path

_log = logging.getLogger(__name__)


def given(**values: Any) -> dict[str, Any]:
    """Return the keyword arguments that are not None."""
    return {key: value for key, value in values.items() if value is not None}


def listed(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",")]


def module_folders(study: str | None) -> list[str]:
    """List the folders that may hold users' optimisers: the study file's, and the current one."""
    return list(dict.fromkeys([str(study_path(study).resolve().parent), os.getcwd()]))


def parameters(options: Namespace) -> dict[str, str]:
    """Return the system parameters that `--set` changes, as text by their names."""
    pairs = [
        pair.partition("=") for text in getattr(options, "set", []) for pair in text.split(",")
    ]
    for name, _, value in pairs:
        if not (name.strip() and value.strip()):
            raise InputError(
                f"--set needs a name and a value, such as T=20, got {name + _ + value!r}"
            )
    return {name.strip(): value for name, _, value in pairs}


def load_study(
    name: str | None,
    changes: dict[str, Any],
    scale: float = 1.0,
    parameters: dict[str, str] | None = None,
) -> Study:
    """Read a study, and apply the changes from the command line.

    An error says which of the two is at fault.
    """
    path = study_path(name)
    plugins.search_in(*module_folders(name))
    keys = read_keys(path)
    study = make_study(keys, name or path.name, path.parent)
    if not changes and scale == 1 and not parameters:
        return study
    return make_study(merged(keys, changes), "on the command line", path.parent, scale, parameters)


def reading_options(options: Namespace, **known: Any) -> Reading:
    """Return the checked options for reading a file of controllers, of those that the verb has."""
    from rimsweep._outgoing.played import worked_out

    typed: dict[str, Any] = {name: getattr(options, name, None) for name in Reading.model_fields}
    if parameters(options) and typed["system"] is None:
        raise InputError(NO_PARAMETERS)
    if typed["peak"] is not None:
        typed["peak"] = worked_out(typed["peak"])
    if typed["duration"] is not None:
        typed["duration"] = list(map(worked_out, typed["duration"].split(",")))
    keys = given(**typed | known)
    return validated(Reading, keys, "on the command line", parameters=parameters(options))


def check_writable(path: Path, folder: bool) -> None:
    """Refuse an `--out` that cannot be written as a `folder`, or else as a file."""
    if path.exists() and path.is_dir() != folder:
        kinds = ("a file", "a folder") if folder else ("a folder", "a file")
        raise InputError(f"--out {path} is {kinds[0]}; name {kinds[1]}")
    start = path.absolute() if folder else path.absolute().parent
    existing = next(place for place in (start, *start.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}, as {existing} is no writable folder; change --out")


def file_results_folder(files: Sequence[Path], out: Path | None) -> Path:
    """Return the folder in which `score` or `measure` writes its results.

    One that holds a study's results, or where the input could be replaced, is refused.
    """
    out = out or Path(f"{files[0].stem}-rim")
    check_writable(out, folder=True)
    if (out / ".snakemake").exists() and (out / "controllers").exists():
        raise InputError(
            f"{out} holds a study's results, whose tables this would replace; change --out"
        )
    written = [out.resolve() / name for name in ("tables", "figures", "pulses")]
    for file in files:
        is_replaced = file.parent.name != "pulses" or file.name.startswith("best_")
        if file.resolve().parent in written and is_replaced:
            raise InputError(f"the results in {out} could replace {file}; change --out")
    return out


def announced(paths: Sequence[Path], accounts: Iterable[Sequence[str]]) -> FileAccount:
    """Say how the file was read, and keep that for the report."""
    account = FileAccount.of(paths, accounts)
    _log.info("%s", "\n".join(account.lines))
    return account


def analysis_changes(options: Namespace) -> dict[str, Any]:
    return given(
        seed=options.seed, analysis=given(alpha=options.alpha, orders=listed(options.orders))
    )
