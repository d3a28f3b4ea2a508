"""Benchmarks on chains: ratios to peers, start-up time, memory, and the paper's projected cost."""

import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.jobs import paper_job, paper_study, print_table
from benchmarks.timing import Work, race, timed
from benchmarks.trial import sized, some
from rimsweep._sampling.monte_carlo import Block, sample_block
from rimsweep._sampling.settings import SampleJob
from rimsweep._search.runner import Search
from rimsweep._search.settings import ALGORITHMS, SearchJob
from rimsweep._study import grid
from rimsweep._systems.network.model import Network
from rimsweep._systems.network.simulator import Simulator
from rimsweep._systems.protocol import Array, System
from rimsweep._workflow.planning.plan import Plan

_BATCH = 8192


def _searching(job: SearchJob) -> Work:
    """Return work that runs a search, and gives the seconds for each call of its objective."""

    def run() -> float:
        search, start = Search(job), time.perf_counter()
        search.finish()
        return (time.perf_counter() - start) / search.calls

    return run


def _points(count: int, spins: int) -> Array:
    rng = np.random.default_rng(0)
    return np.c_[rng.uniform(-10, 10, (count, spins)), rng.uniform(0, 30, count)]


def _sampling(problem: System, job: SampleJob) -> Work:
    block = Block(slice(0, 100), len(job.sigma_sim) - 1)
    work = partial(
        sample_block, problem, "benchmark", _points(100, problem.dimension - 1), job, block
    )
    return timed(work, 100 * job.samples)


def _kernel(problem: Network, names: list[str]) -> tuple[str, float, float]:
    """Return the fastest named peer, and the seconds for one fidelity by our kernel and by it."""
    points = _points(_BATCH, problem.spins)
    # The peers are handed finished matrices, which favours them.
    matrices, times = peers.hamiltonians(problem, points[:, :-1]), points[:, -1].copy()
    works = [partial(Simulator(problem).fidelities, points)]
    works += [partial(peers.KERNELS[name], problem, matrices, times) for name in names]
    for work in works[1:]:
        np.testing.assert_allclose(work(), works[0]()[:, 0], atol=1e-10)
    ours, *theirs = race(*(timed(work, _BATCH) for work in works))
    return names[int(np.argmin(theirs))], ours, min(theirs)


def _ratios(spins: int) -> list[list[Any]]:
    """Return the table's rows that time each kind of work beside its peer, for so many spins."""
    chain, ring = Network(spins, 1, 3), Network(spins, 1, 3, "ring")
    job = partial(paper_job, chain)

    def engines(
        algorithm: str, budget: float, engine: str, fewer: float, study: str = "as-tuned"
    ) -> list[float]:
        return race(
            _searching(job(algorithm, 0, budget, study=study)),
            _searching(job(algorithm, 0, fewer, study=study, engine=engine)),
        )

    authors_ppo = job("ppo", 0.05, 5000, study="as-published")
    products = timed(peers.value_products(authors_ppo), authors_ppo.settings.ppo.steps)

    monte_carlo = timed(
        partial(peers.numpy_monte_carlo, chain, _points(100, spins), 0.1, 100), 10_000
    )
    baselines = peers.baselines_ppo(job("ppo", 0))
    rows: list[tuple[Any, ...]] = [
        ("fidelity kernel", 20, *_kernel(chain, list(peers.KERNELS))),
        ("ring kernel", 5, *_kernel(ring, ["NumPy `eigh`"])),
        (
            "Monte Carlo",
            10,
            "NumPy `eigh`",
            *race(_sampling(chain, grid.sample_job(paper_study(), chain)), monte_carlo),
        ),
        ("Nelder-Mead", 10, "SciPy", *engines("nelder-mead", 3e5, "scipy", 6000)),
        ("SNOBFit", 80, "scikit-quant", *engines("snobfit", 6e4, "scikit-quant", 600)),
        (
            "SNOBFit, scikit-quant's rules",
            200,
            "scikit-quant",
            *engines("snobfit", 301 * 200, "scikit-quant", 301 * 2, "as-published"),
        ),
        (
            "PPO, the authors'",
            0.5,
            "its matrix products",
            *race(_searching(authors_ppo), products),
        ),
        ("L-BFGS-B", None, "`scipy.optimize.minimize`", *engines("lbfgs", 1e5, "scipy", 5000)),
        (
            "PPO",
            20,
            "Stable-Baselines3",
            *race(_searching(job("ppo", 0, 6e4)), timed(lambda: baselines.learn(2048), 2048)),
        ),
    ]
    return [
        [
            work,
            spins,
            peer,
            f"{ours * 1e6:.3g}",
            f"{theirs * 1e6:,.4g}",
            f"{theirs / ours:.{0 if theirs > 5 * ours else 2}f}×",
            f"{target}×" if target and spins == 5 else "",
        ]
        for work, target, peer, ours, theirs in rows
    ]


# The child reports its own peak: the kernel's count for it would start at this process's size.
_MEASURED = (
    "import sys; from rimsweep._cli.main import main; status = main(sys.argv[1:]); "
    "print(open('/proc/self/status').read()); sys.exit(status)"
)


def _command(*words: object) -> tuple[float, float]:
    """Run one rimsweep command, and return its wall seconds and peak megabytes."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _MEASURED, *map(str, words)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - start, int(re.findall(r"VmHWM:\s*(\d+)", output)[0]) * 1024 / 1e6


def _whole_jobs(folder: Path, budgets: list[float]) -> dict[str, float]:
    """Print each job's time and memory, and return the seconds that each kind takes to start."""
    found, out, starts, rows = folder / "set.h5", folder / "samples.h5", {}, []
    for algorithm in some(ALGORITHMS):
        sigma = 0 if algorithm == "lbfgs" else 0.05
        words = f"search --spins 5 --source 1 --target 3 --sigma-train {sigma}".split()
        search = [*words, "--algorithm", algorithm, "--out", found, "--budget"]
        starts[algorithm] = min(_command(*search, 600)[0] for _ in some(range(3)))
        runs = [_command(*search, budget) for budget in budgets]
        rows.append(
            [
                algorithm,
                f"{starts[algorithm]:.1f} s",
                *(f"{s:.1f} s, {mb:.0f} MB" for s, mb in runs),
            ]
        )
    heads = ["algorithm", "600 calls", *(f"{budget:,.0f} calls" for budget in budgets)]
    print_table("Whole search jobs, five spins: wall time and peak memory", heads, rows)

    rows, many = [], sized(100_000, 10)
    for samples, stored in ((1, True), (many, False), (many, True))[: 3 if len(budgets) > 1 else 2]:
        study = paper_study(sampling={"samples": samples, "store_samples": stored})
        job = grid.sample_job(study, Network(5, 1, 3))
        seconds, megabytes = _command(
            "stage", "sample", out, "--job", job.model_dump_json(), "--controllers", found
        )
        starts.setdefault("sample", seconds)
        rows.append(
            [f"{samples:,}", "yes" if stored else "no", f"{seconds:.1f} s", f"{megabytes:.0f} MB"]
        )
    print_table(
        "Whole sampling jobs, 100 controllers at 11 levels",
        ["samples", "stored", "time", "memory"],
        rows,
    )
    return starts


def _projection(name: str, starts: dict[str, float]) -> list[Any]:
    """Return a table row with the core-hours that a study's searches and sampling would take.

    Each job is counted at a rate measured on a short run of its kind.
    """
    plan, rates, hours = Plan(paper_study(name)), {}, {False: 0.0, True: 0.0}
    for job in some(plan.searches.values()):
        point, sampling = job.point, grid.sample_job(plan.study, job.point.problem)
        kind = point.problem.dimension, point.algorithm, job.objective
        if kind not in rates:
            values = 3000 if job.settings.ppo.value_passes and point.algorithm == "ppo" else 12_000
            short = job.model_copy(update={"budget": max(5 * values, values * job.ensemble)})
            rates[kind] = _searching(short)(), _sampling(point.problem, sampling)()
        sets = job.budget // job.snapshot_every if job.snapshot_every else 1
        samples = sets * job.keep * (len(sampling.sigma_sim) - 1) * sampling.samples
        seconds = (
            starts[point.algorithm] + starts["sample"] + np.dot(rates[kind], (job.budget, samples))
        )
        hours[point.long_run is not None] += seconds / 3600
    projected = (f"{value:.2f}" for value in (*hours.values(), sum(hours.values())))
    return [name, *projected]


def report(quick: bool) -> None:
    heads = ["work", "spins", "peer", "ours, µs", "peer, µs", "ratio", "target"]
    ratios = [row for spins in some((5, 9)) for row in _ratios(spins)]
    print_table("Time for each fidelity, call or step", heads, ratios)
    with tempfile.TemporaryDirectory() as folder:
        starts = _whole_jobs(Path(folder), sized([1e6] if quick else [1e6, 1e7], [700]))
    rows = [_projection(name, starts) for name in ("as-published", "as-tuned", "as-written")]
    print_table(
        "Projected core-hours of search and sampling", ["study", "sweep", "long runs", "all"], rows
    )
