"""Storing a set from a user's file as one of the study's own."""

from pathlib import Path

from rimsweep._report.reading import FileAccount
from rimsweep._storage.controllers import StoredSet, write_set
from rimsweep._warnings import warnings_kept
from rimsweep._workflow.planning.outside import AdoptJob, outside_sets


def run_adopt(job: AdoptJob, out: Path) -> None:
    with warnings_kept() as warnings:
        sets = outside_sets(job.entry, compare=True, simulate=True)
    account = FileAccount.of(job.entry.paths, (s.account for s in sets.values()), warnings)
    controllers = sets[job.point].controllers(job.entry.keep)
    attributes = {"calls": 0, "settings": job.entry.model_dump_json()} | account.attributes
    if origin := sets[job.point].origin(job.entry.keep):
        attributes["origin"] = origin
    write_set(out, StoredSet(job.point, controllers, attributes))
