"""What a job costs, and should ask of the scheduler. The rates follow `scripts/benchmark`."""

import math
from typing import NamedTuple

from rimsweep._sampling.settings import SampleJob
from rimsweep._search import pace
from rimsweep._search.rim_lbfgs.ensembles import Ensembles
from rimsweep._search.settings import MOST_HELD_NUMBERS, SearchJob, settings_key
from rimsweep._systems.protocol import System

# Microseconds per objective value at five spins, and the power by which that grows with the size.
_OVERHEAD = {
    "lbfgs": (5, 1),
    "nelder_mead": (0.4, 1),
    "snobfit": (3, 3),
    "ppo": (11, 0.5),
    "rim_lbfgs": (5, 1),
    "custom": (100, 1),
}
_REFERENCE_ENGINES = {"scipy": 100, "scikit-quant": 3000}
_SCIKIT_QUANT_RULES = 2
"""Its designs make the compiled SNOBFit about so many times slower."""
_PASS_MICROSECONDS = 0.9
"""For one step in one pass over PPO's value network, at a width of 100."""
_POLICY_PASSES = 2
"""What an update typically takes, by default or before `max_kl` stops it."""
_CONTENDERS, _FINALS, _FEWEST_FINAL = 72, 6, 1000
_CHOOSING_SAMPLES, _CHOOSING_SECONDS = 300_000, 18
"""What `_tables/best.py` spends on each level, and at most in all. Finer models count double."""
_SLOW_NODE = 4
_START_SECONDS = 90
"""Enough to start Python from a network disk and to compile the kernels."""


class Request(NamedTuple):
    seconds: float
    megabytes: float

    @property
    def is_short(self) -> bool:
        return self.seconds < 60

    @property
    def minutes(self) -> int:
        """What it asks for."""
        return math.ceil((_START_SECONDS + _SLOW_NODE * self.seconds) / 60)


def search_request(job: SearchJob) -> Request:
    key, dimension = settings_key(job.point.algorithm), job.parametrisation.dimension
    seconds = _long_descent_seconds(job) if job.has_long_descents else _short_restart_seconds(job)
    held = job.shortlist * dimension
    if job.has_long_descents:
        held = min(held, MOST_HELD_NUMBERS)
    return Request(seconds, {"ppo": 1200, "custom": 2000}.get(key, 800) + held / 6 * 400e-6)


def _short_restart_seconds(job: SearchJob) -> float:
    key, size = settings_key(job.point.algorithm), job.parametrisation.dimension / 6
    rate, power = _OVERHEAD[key]
    engine = getattr(getattr(job.settings, key), "engine", "")
    rate = _with_settings(job, _REFERENCE_ENGINES.get(engine, rate) * size**power)
    rate /= job.values_per_gradient  # L-BFGS takes one step for so many values
    return job.budget * (2 * job.point.problem.fidelity_seconds + 1e-6 * rate / job.ensemble)


def _long_descent_seconds(job: SearchJob) -> float:
    calls = Ensembles(job).training if job.runs_in_rounds else job.ensemble
    engine = getattr(getattr(job.settings, settings_key(job.point.algorithm)), "engine", "")
    rate = 1e6 * pace.own_seconds(job) + _REFERENCE_ENGINES.get(engine, 0) / job.values_per_gradient
    rate += 1e6 * job.system.gradient_seconds * job.takes_gradients
    return job.budget * (pace.call_seconds(job) + 1e-6 * _with_settings(job, rate) / calls)


def _with_settings(job: SearchJob, rate: float) -> float:
    """An algorithm's microseconds for a value, from those at its default settings."""
    if job.point.algorithm == "snobfit":
        snobfit = job.settings.snobfit
        rate *= max(snobfit.values_per_restart / snobfit.points_per_round / 2, 1) ** 2
        if (snobfit.engine, snobfit.rules) == ("compiled", "scikit-quant"):
            rate *= _SCIKIT_QUANT_RULES
    if job.point.algorithm == "ppo":
        ppo = job.settings.ppo
        width = (ppo.hidden / 100) ** 2
        passes = min(ppo.passes, _POLICY_PASSES) if ppo.max_kl else ppo.passes
        rate *= max(width * passes / _POLICY_PASSES, 1)
        rate += _PASS_MICROSECONDS * max(width, 0.1) * (ppo.value_passes or 0)
    return rate


def sample_request(job: SampleJob, problem: System, controllers: int) -> Request:
    """The memory is for each rank."""
    cells = controllers * len(job.sigma_sim)
    seconds = cells * job.samples * problem.fidelity_seconds
    return Request(seconds, 700 + 100e-6 * job.samples + 200e-6 * cells)


def choice_request(job: SampleJob, problem: System, entries: int, sets: int) -> Request:
    """For the best pulses at a sweep's point, each through two rounds, a final and its check."""
    each = problem.fidelity_seconds * len(job.sigma_sim)
    least = each * (_CONTENDERS * job.samples + _FINALS * max(job.samples, _FEWEST_FINAL))
    usual = min(each * _CHOOSING_SAMPLES, _CHOOSING_SECONDS)
    return Request(entries * max(usual, least), 800 + 1500e-6 * job.samples + 2 * sets)


def summary_request(rows: int) -> Request:
    """For a table, a figure or the report, over `rows` pairs of controller and noise level."""
    return Request(30 + 1e-4 * rows, 1000 + 600e-6 * rows)
