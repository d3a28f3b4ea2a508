"""Rehearsing one calibration, with checkpoints, and gathering all of them into the tables."""

import json
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from rimsweep._calibration.settings import RehearsalJob
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.tables import write_table
from rimsweep._systems.registry import label_of, problem_columns
from rimsweep._tables import OF_REHEARSALS, table_files
from rimsweep._tables.calibration import needs_of

_log = logging.getLogger(__name__)


def run_rehearsal(text: str, out: Path, interval: float) -> None:
    """Run or resume the job of this JSON, and write its course. A checkpoint is the saved loop."""
    from rimsweep._calibration import rehearsal
    from rimsweep._calibration.loop import Loop, read_keys

    job, saved, loop = RehearsalJob.model_validate_json(text), Path("checkpoints", out), None
    with suppress(ValueError, KeyError, TypeError):  # there is none, or it is damaged
        if (keys := read_keys(saved))["job"] == text:
            loop = Loop.of_keys(keys)
            _log.info("Resuming from %s at %s shots.", saved, f"{loop.shots:,}")
    loop, chip = loop or rehearsal.new_loop(job), rehearsal.HiddenChip(job)
    last_saved = time.monotonic()
    while rehearsal.play(loop, chip.failures, job.setting):
        if time.monotonic() - last_saved >= interval:
            write_bytes(saved, json.dumps(loop.as_keys() | {"job": text}).encode())
            last_saved = time.monotonic()
    if not loop.rounds:
        _log.warning(
            "%s needs %s shots for its first round; raise the rehearsal's `shots`.",
            *(job.entrant.title, f"{loop.ask()[1].sum():,}"),
        )
    named = {"algorithm": job.entrant.title, "chip": job.number}
    write_bytes(out, json.dumps(named | rehearsal.course(loop, chip)).encode())
    saved.unlink(missing_ok=True)


def gather_rehearsals(text: str, courses: Sequence[Path]) -> None:
    """Write the tables of all these courses. The JSON has the model's name and the goal."""
    keys = json.loads(text)
    rows = pd.concat(pd.DataFrame(json.loads(path.read_bytes())) for path in courses)
    named = problem_columns(label_of({"system": keys["system"]}))
    tables = rows, needs_of(rows, keys["goal"])
    for name, table in zip(table_files(*OF_REHEARSALS), tables, strict=True):
        write_table(Path(name), [table.assign(**named)[[*named, *table]]])
