"""The digest under which a results folder keeps the sets of a user's optimiser.

A set stores a digest of the optimiser's module and of the helper modules that it imports. Earlier
releases stored that of the module alone, and an upgrade reruns no search. So the first run that
meets such sets records the helpers as they are then, and the study goes on with the old digest
until one of them changes. Jobs on a cluster read that record, and need not open every set.
"""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from rimsweep._files.modules import Code
from rimsweep._search import plugins
from rimsweep._search.settings import SearchJob
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.jobs import stored_job

RECORD = Path(".rimsweep", "helpers.json")
_log = logging.getLogger(__name__)


def _is_from_a_release(code: Code, keys: Sequence[str], out: Path) -> bool:
    """Whether a plug-in's sets were made by a release that hashed its module without helpers."""
    is_found = False
    for key in keys:
        stored = stored_job(out, key).get("plugin_digest")
        if stored == code.whole:
            return False
        is_found |= stored == code.alone
    return is_found


def _warn_of_newer_helpers(name: str, code: Code, keys: Sequence[str], out: Path) -> None:
    """Warn if modules that an optimiser imports are newer than its sets.

    Nothing is rerun for that, since a copy or a checkout changes a file's date too.
    """
    sets = (out / f"controllers/{key}.h5" for key in keys)
    oldest = min((path.stat().st_mtime for path in sets if path.exists()), default=float("inf"))
    if newer := [path.name for path in code.helpers if path.stat().st_mtime > oldest]:
        _log.warning(
            "The sets of %s are kept, but they are from an earlier rimsweep, which did not record "
            "the modules that it imports, and are older than %s. If you have edited that code "
            "since, save any further change to it, and they will be searched again.",
            *(name, ", ".join(newer)),
        )


def as_stored(
    searches: Mapping[str, SearchJob], out: Path, may_record: bool
) -> dict[str, SearchJob]:
    """Return the searches, with a release's digest for each optimiser unchanged since then."""
    path, jobs = out / RECORD, dict(searches)
    for name in sorted({job.algorithm for job in jobs.values() if job.plugin_digest}):
        code = plugins.code(name)
        keys = [key for key, job in jobs.items() if job.algorithm == name]
        record = json.loads(path.read_bytes()) if path.exists() else {}
        entry = f"{name} {code.alone}"
        if may_record and entry not in record and _is_from_a_release(code, keys, out):
            record[entry] = code.whole
            write_bytes(path, json.dumps(record, indent=1).encode())
            _warn_of_newer_helpers(name, code, keys, out)
        digest = code.alone if record.get(entry) == code.whole else code.whole
        jobs |= {key: jobs[key].model_copy(update={"plugin_digest": digest}) for key in keys}
    return jobs
