"""Scoring a set of controllers: every MPI rank draws samples, and rank 0 writes the file."""

import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rimsweep._measures import nets, small
from rimsweep._measures.rim import Array, summary
from rimsweep._point import Point
from rimsweep._progress import progress
from rimsweep._sampling.monte_carlo import Block, blocks, sample_block
from rimsweep._sampling.ranks import World
from rimsweep._sampling.settings import SampleJob, net_slices
from rimsweep._storage import hdf5
from rimsweep._storage.controllers import Controllers, StoredSet, read_set
from rimsweep._storage.samples import Scored, write_scored
from rimsweep._storage.warnings import as_attributes
from rimsweep._warnings import warnings_kept

_log = logging.getLogger(__name__)


def score_set(
    point: Point, controllers: Controllers, job: SampleJob, world: World, raw: Any = None
) -> Scored:
    """Sample the controllers' fidelities at each noise level, and return their measures.

    The MPI ranks share the work, and the result is complete only on rank 0. There `raw`, an array
    (controllers, levels, samples), receives the samples if it is given.
    """
    count, top = len(controllers.points), len(job.sigma_sim) - 1
    shown = min(job.samples, 1000 if count <= 10_000 else 100)

    def measured(samples: Array) -> dict[str, Array]:
        finer = small.summary(samples) if point.problem.traits.errors_span_decades else {}
        if job.method == "sobol":
            finer |= nets.summary(samples, net_slices(samples.shape[-1]))
        return summary(samples, job.orders) | finer

    def work(block: Block) -> tuple[dict[str, Array], Array, list[str]]:
        with warnings_kept() as warnings:
            samples = sample_block(point.problem, point.path, controllers.points, job, block)
        if job.sigma_sim[block.level] > 0:
            measures = measured(samples)
        else:
            # Nothing is random here, so no rounding in the sums may suggest a spread.
            measures, zero = measured(samples[:, :1]), np.zeros(len(samples))
            exact = {"variance": zero, "std_error": zero, "effective_samples": zero + job.samples}
            exact |= dict.fromkeys(small.INTERVAL, measures["rim"])
            measures = {name: exact.get(name, values) for name, values in measures.items()}
        return measures, samples if job.store_samples else samples[:, :shown], warnings

    shape = count if world.rank == 0 else 0, top + 1
    measures = {name: np.empty(shape) for name in measured(np.ones((1, 1)))}
    preview, everything = np.empty((shape[0], shown)), blocks(count, job)
    with progress("blocks of samples") as update:
        for done, (block, (found, samples, warnings)) in enumerate(world.map(work, everything), 1):
            for warning in warnings if world.size > 1 else ():  # other ranks write no file
                _log.warning("%s", warning)
            for name, values in found.items():
                measures[name][block] = values
            if block.level == top:
                preview[block.rows] = samples[:, :shown]
            if raw is not None:
                raw[block.rows, block.level] = samples
            update(done, len(everything))
    counts = np.broadcast_to(np.int64(job.samples), shape)
    sigmas = np.array(job.sigma_sim)
    named = point.path, point.columns, controllers.rows
    simulated: dict[str, Any] = {"system": point.problem, "sampling": job}
    return Scored(*named, sigmas, counts, measures, controllers, preview, **simulated)


def _score_snapshots(stored: StoredSet, job: SampleJob, world: World) -> Scored | None:
    """Score any snapshots of an ordinary search, each on the perturbations that its set meets."""
    if stored.point.long_run or not (every := stored.snapshots):
        return None
    job = job.model_copy(update={"store_samples": False})
    parts = [
        score_set(stored.point, every.take(every.rows == calls), job, world)
        for calls in np.unique(every.rows)
    ]
    measures = {k: np.concatenate([part.measures[k] for part in parts]) for k in parts[0].measures}
    return replace(
        parts[0], measures=measures, controllers=every, preview=np.empty((len(every.rows), 0))
    )


def run_sample(job: SampleJob, source: Path, out: Path, world: World) -> None:
    """Score the set of controllers in `source`, and write its measures and samples to `out`.

    For a long run, the snapshots are scored rather than the final set.
    """
    started = time.monotonic()
    stored = world.from_root(lambda: read_set(source))
    controllers = (stored.point.long_run and stored.snapshots) or stored.controllers
    if world.rank:
        score_set(stored.point, controllers, job, world)
        _score_snapshots(stored, job, world)
        return
    shape = len(controllers.points), len(job.sigma_sim), job.samples
    _log.info(
        "Sampling %d controllers × %d noise levels × %d samples on %d MPI rank(s).",
        *shape,
        world.size,
    )
    with hdf5.writing(out, "samples", stored.point) as file, warnings_kept() as warnings:
        if controllers.corrections_since(stored.attributes, problem := stored.point.problem):
            [fidelity] = problem.simulator().fidelities(controllers.points).T
            controllers = replace(controllers, fidelity=fidelity)
        raw = file.create_dataset("fidelities", shape, "f8") if job.store_samples else None
        write_scored(file, score_set(stored.point, controllers, job, world, raw))
        if snapshots := _score_snapshots(stored, job, world):
            write_scored(file.create_group("snapshots"), snapshots)
        file.attrs.update(settings=job.stored(), seed=job.seed, ranks=world.size)
        file.attrs["use"] = stored.attributes.get("use", "")
        file.attrs.update(as_attributes(warnings))
        searched = stored.attributes.get("calls")
        file.attrs["search_settings"] = stored.attributes["settings"] if searched else ""
        file.attrs["seconds"] = time.monotonic() - started
