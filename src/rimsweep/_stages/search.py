"""Running one search with checkpoints, so that it can resume after being killed."""

import logging
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from rimsweep._progress import progress
from rimsweep._report.numbers import fidelity
from rimsweep._search.refusals import calls_of_a_start
from rimsweep._search.runner import Found, Search
from rimsweep._search.settings import SearchJob
from rimsweep._storage import checkpoint
from rimsweep._storage.controllers import Controllers, StoredSet, read_set, write_set
from rimsweep._storage.warnings import as_attributes
from rimsweep._warnings import warnings_kept

_FEWEST_VALUES = 20
_GRACE_SECONDS = 8
"""The time that a search gets to end its step after a signal, before it exits without saving."""
_log = logging.getLogger(__name__)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Catch SIGTERM and SIGINT during the block, and yield the list of those received.

    Slurm sends several, and none may interrupt the saving of the checkpoint.
    """
    received: list[int] = []

    def request(number: int, _: object) -> None:
        if not received:
            signal.alarm(_GRACE_SECONDS)
        received.append(number)

    def give_up(*_: object) -> None:
        _log.warning("the step did not end in time; the last checkpoint, if any, stands")
        os._exit(128 + received[0])

    handlers: dict[int, Callable[..., None]] = {
        signal.SIGTERM: request,
        signal.SIGINT: request,
        signal.SIGALRM: give_up,
    }
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield received
    finally:
        signal.alarm(0)
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if received else handler)


def _snapshots(found: Sequence[Found], at: Sequence[int]) -> Controllers:
    calls = np.repeat(at, [len(part.points) for part in found])
    points, values, fidelities = map(np.concatenate, zip(*found, strict=True))
    return Controllers(points, values, fidelities, calls)


def _neighbours_best(job: SearchJob, sets: Sequence[Path]) -> list[list[float]]:
    """Return starts for a search: the best pulse of each of `sets`, adapted to the job's system.

    The starts keep the order of the sets, and are only as many as the budget can descend from.
    """
    system, starts = job.point.problem, []
    for stored in map(read_set, sets):
        waveform = stored.point.problem.waveform(stored.controllers.points[0])
        starts += system.adapted(waveform).tolist()
    return starts[: max(job.budget // (_FEWEST_VALUES * calls_of_a_start(job)), 1)]


def run_search(
    job: SearchJob, out: Path, saved: Path, interval: float, neighbours: Sequence[Path] = ()
) -> None:
    """Run or resume a search, and write the set that it finds to `out`.

    Its state is kept in the checkpoint `saved` every `interval` seconds. The final state stays
    there too, for the caller to remove once `out` is safe. The best pulses of any `neighbours`,
    which are sets' files, serve as starts.
    """
    with _stop_requests() as stop, warnings_kept() as warnings:
        started = last_saved = time.monotonic()
        settings = job.canonical()
        if neighbours:
            job = job.model_copy(update={"initial": _neighbours_best(job, neighbours)})
        search = Search(job)
        if state := checkpoint.load(saved, settings, {"seconds", *search.state()}):
            search.restore(state)
            started -= float(state["seconds"])
            _log.info("Resuming from %s at %s calls.", saved, f"{search.calls:,}")
        _log.info("Searching %s with a budget of %s calls.", job.result.path, f"{job.budget:,}")

        def save() -> None:
            seconds = np.array(time.monotonic() - started)
            checkpoint.save(saved, settings, search.state() | {"seconds": seconds})

        with progress("calls", search.algorithm.status) as update:
            while not stop and search.advance():
                update(search.calls, job.budget)
                if time.monotonic() - last_saved >= interval:
                    save()
                    last_saved = time.monotonic()
        signal.alarm(0)
        save()
        if stop:
            _log.info(
                "Stopped and saved at %s calls; the same command resumes.", f"{search.calls:,}"
            )
            raise SystemExit(128 + stop[0])

        found = search.finish()
        due = job.snapshot_calls
        attributes = {
            "calls": search.calls,
            "seed": job.seed,
            "settings": settings,
            "seconds": time.monotonic() - started,
        }
        controllers = Controllers(*found, np.arange(len(found.points)))
        snapshots = _snapshots(search.snapshots(), due) if due else None
        attributes |= as_attributes(warnings) | ({"use": job.use} if job.use else {})
        write_set(out, StoredSet(job.result, controllers, attributes, snapshots))
    if len(found.points) < job.keep:
        other = ", or set search.custom.candidates: all" * (job.key == "custom")
        _log.warning(
            "found only %d controllers, fewer than keep (%d), and stored those; raise the budget%s",
            *(len(found.points), job.keep, other),
        )
    best = found.fidelities.max()
    is_fine = job.point.problem.traits.errors_span_decades
    merit = f"infidelity is {1 - best:.2e}" if is_fine else f"fidelity is {fidelity(best)}"
    _log.info(
        "Wrote %d controllers to %s after %s calls; the best noiseless %s. %s",
        *(len(found.points), out, f"{search.calls:,}", merit, search.algorithm.status()),
    )
