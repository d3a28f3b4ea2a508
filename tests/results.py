"""Small results made in this process, and a report as its reader sees it."""

import html
import re

import numpy as np

from rimsweep._measures import shots, small
from rimsweep._measures.rim import summary
from rimsweep._point import Point, grid_columns
from rimsweep._sampling.ranks import World
from rimsweep._stages.sample import score_set
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._study.grid import sample_job
from rimsweep._study.model import Study
from rimsweep._systems.pulsed.model import Pulsed, read_system
from rimsweep._systems.registry import MEASURED
from rimsweep._tables.builder import Builder

QUBIT = {"controls": {"x": "X/2"}, "duration": 1, "slices": 1, "target": "X", "name": "qubit"}


def visible(page):
    """On one line, with a bar after each cell and an underscore before each subscript."""
    text = re.sub(r"</t[dh]>", " | ", page[page.index("<body>") :]).replace("<sub>", "_")
    text = re.sub(r"<[^>]*>", "", re.sub(r"<br>|</h\d>", " ", text))
    return " ".join(html.unescape(text).split())


def report_text(out):
    return visible((out / "report.html").read_text())


def measured(errors, algorithm="lab", sigma_train=np.nan, replicate=0, sigmas=(0.1,), counted=0):
    """`errors` are infidelities, as (controllers, levels, samples) or one for each controller."""
    samples = 1 - np.array(errors, float)
    samples = samples if samples.ndim == 3 else samples[:, None, None]
    measures = summary(samples, [1, 2, 3]) | small.summary(samples)
    if counted:
        measures |= shots.summary(samples, np.full(samples.shape, counted))
    return Scored(
        f"{algorithm}/{sigma_train}/{replicate}",
        grid_columns(MEASURED, algorithm, sigma_train, replicate),
        np.array([f"c{row}" for row in range(len(samples))], object),
        np.array(sigmas, float),
        np.full(samples.shape[:2], samples.shape[2]),
        measures,
        cells={cell: samples[cell] for cell in np.ndindex(samples.shape[:2])},
    )


def qubit(**changes):
    return Pulsed.of(read_system(QUBIT | changes))


def simulated(system, points, sigmas=(0, 0.1), algorithm="ppo", replicate=0, samples=50):
    points, rows = np.array(points, float), np.arange(len(points))
    fidelities = system.simulator().fidelities(points)[:, 0]
    job = sample_job(Study(sampling={"sigma_sim": list(sigmas), "samples": samples}), system)
    controllers = Controllers(points, 1 - fidelities, fidelities, rows)
    return score_set(Point(system, algorithm, 0.05, replicate), controllers, job, World())


def tables_of(*sets, names=None, **keys):
    systems = list(dict.fromkeys(scored.system for scored in sets if scored.system))
    return Builder(Study(**keys), lambda: sets, systems, names)
