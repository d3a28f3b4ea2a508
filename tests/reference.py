"""Independent answers for the tests: SciPy's matrix exponential and the published data."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from rimsweep._cli.options import load_study
from rimsweep._point import Point
from rimsweep._search.settings import SearchJob, settings_key
from rimsweep._study.grid import search_job
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.model import Network

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED = ROOT.parent / "shared" / "published"

needs_published = pytest.mark.skipif(
    not PUBLISHED.is_dir(), reason="the authors' data is not in ../shared/published"
)


def expm_fidelity(problem, controller, noise="additive", gamma=None):
    m, k = problem.spins, problem.couplings
    padded = np.zeros(3 * m)
    if gamma is not None:
        padded[: len(gamma)] = gamma
    biases = np.asarray(controller[:m])
    h = np.diag(biases + padded[:m] * (biases if noise == "relative" else 1)).astype(complex)
    for i in range(k):
        h[i, (i + 1) % m] = 1 + padded[m + i] + 1j * padded[m + k + i]
        h[(i + 1) % m, i] = np.conj(h[i, (i + 1) % m])
    return abs(expm(-1j * h * controller[m])[problem.target - 1, problem.source - 1]) ** 2


def random_controllers(rng, count, spins, bias=10, time=30):
    return np.c_[rng.uniform(-bias, bias, (count, spins)), rng.uniform(0, time, count)]


def make_job(algorithm, budget, sigma=0.05, problem=None, objective=None, seed=0, **changes):
    fields = {
        "point": Point(problem or Network(4, 1, 4), algorithm, sigma),
        "seed": seed,
        "objective": objective or ("stochastic" if sigma else "noiseless"),
        "noise": "additive",
        "bounds": {},
        "budget": budget,
        "shortlist": 200,
        "keep": 20,
        "starts": "sobol",
        "settings": {settings_key(algorithm): changes.pop("settings", {})},
    }
    return SearchJob(**fields | changes)


def authors_set(problem, algorithm, sigma=0.0, keep=100):
    """Straight from RobChar's JSON: the best by noiseless fidelity."""
    path = PUBLISHED / f"robchar/ppo_spin_{problem.spins}_0-{problem.target - 1}_c_1000.le"
    name = {"nelder-mead": "nmplus", "snobfit": "snob"}.get(algorithm, algorithm)
    level = str(problem.spins if algorithm == "lbfgs" else float(sigma))
    points = np.array(json.loads(path.read_text())[name][level]["controller"])
    fidelities = transfer_matrices(points, "chain")[:, 0, problem.target - 1]
    return points[np.argsort(-fidelities)[:keep]]


def published_job(algorithm, sigma=0.0, problem=None, budget=1e6, long_run=None, **settings):
    """A search of `as-published`, with these of its algorithm's settings changed."""
    changes = {"search": {"budget": budget, settings_key(algorithm): settings}}
    point = Point(problem or Network(5, 1, 3), algorithm, sigma, long_run=long_run)
    return search_job(load_study("as-published", changes), point)
