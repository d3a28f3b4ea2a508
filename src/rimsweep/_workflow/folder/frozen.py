"""The frozen copies of a study, one for each way in which it was run in a results folder.

Jobs read such a copy, so editing the study during a sweep cannot reach them.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from rimsweep._errors import InputError
from rimsweep._search import plugins
from rimsweep._storage.atomic import write_bytes
from rimsweep._study.loading import make_study
from rimsweep._study.model import Study
from rimsweep._workflow.folder.staleness import Folder
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.summaries import Summaries

LAUNCH_KEY = "_launch"
"""The config key under which `rimsweep run` passes its own options.

It also marks the study as one that the command has checked and frozen.
"""


def freeze(study: Study, launch: dict[str, Any], out: Path) -> Path:
    """Write a copy of the study with the options of its launch, and return that file."""
    frozen = json.dumps(study.model_dump(mode="json") | {LAUNCH_KEY: launch}, indent=1).encode()
    path = out / ".rimsweep" / f"study-{hashlib.sha256(frozen).hexdigest()[:12]}.json"
    write_bytes(path, frozen)
    return path


def as_it_ran(out: Path) -> tuple[Plan, list[str]]:
    """Return the plan of the study that made a folder's results, and those that are current.

    Dry runs and earlier runs leave copies too. So it is the one with the most current results, and
    of those the latest.
    """
    copies = sorted(out.glob(".rimsweep/study-*.json"), key=lambda path: -path.stat().st_mtime_ns)
    found, fault = [], "its study, its code or rimsweep has changed since, or it has not finished"
    for path in copies:
        keys = json.loads(path.read_bytes())
        plugins.search_in(*keys.pop(LAUNCH_KEY)["folders"])
        try:
            plan = Plan(make_study(keys, "its study", path.parent), thorough=False, out=out)
        except InputError as error:
            fault = str(error).partition(";")[0]
            continue
        folder = Folder(plan, out)
        found.append(
            (plan, [*filter(folder.is_current, [*Summaries(plan).results, "report.html"])])
        )
    if not any(current for _, current in found):
        fault = fault if copies else "it has no record of a study"
        raise InputError(
            f"{out} has no tables that are current: {fault}; run the study there again"
        )
    return max(found, key=lambda own: len(own[1]))
