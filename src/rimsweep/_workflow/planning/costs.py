"""Estimating each job's time and memory, at the rates of a core with AVX2."""

import math
from typing import NamedTuple

from rimsweep._calibration.settings import RehearsalJob
from rimsweep._sampling.settings import SampleJob
from rimsweep._search import pace
from rimsweep._search.rim_lbfgs.ensembles import Ensembles
from rimsweep._search.settings import MOST_HELD_NUMBERS, SearchJob
from rimsweep._systems.protocol import System
from rimsweep._tables import FEWEST_FINAL, FINAL_SAMPLES, ROUNDS, affordable_share

# Microseconds per objective value at five spins, and the power by which that grows with the size.
_OVERHEAD = {
    "lbfgs": (5, 1),
    "nelder_mead": (0.4, 1),
    "snobfit": (3, 3),
    "ppo": (11, 0.5),
    "rim_lbfgs": (5, 1),
    "cma_es": (80, 0),
    "spsa": (1, 1),
    "custom": (30, 1),
}
_REFERENCE_ENGINES = {"scipy": 100, "scikit-quant": 3000}
_SCIKIT_QUANT_RULES = 2
"""The factor by which the rules of scikit-quant slow the compiled SNOBFit."""
_PASS_MICROSECONDS = 1.25
"""The time for one step in one pass over PPO's value network, at a width of 100."""
_POLICY_PASSES = 2
"""The typical number of passes in an update of PPO, by default or before `max_kl` stops it."""
_FINALS = 4
"""The cost of scoring a chosen pulse and checking its model, in units of one scoring."""
_ROUNDS = {
    "newton": (14, 60, 1.3, 300, 0.04),
    "spsa": (2, 30, 1.015, 4, 0.001),
    "cma-es": (80, 20, 1.25, 80, 0.005),
}
"""A calibration's typical round: its pulses, their first shots, the growth of those, and the
fidelities and the seconds of its own that it takes."""
_DIRECTION_FIDELITIES, _DIRECTION_SECONDS = 500, 0.3
_SLOW_NODE, _TURN_SECONDS = 4, 2
_START_SECONDS = 90
"""The time allowed to start Python from a network disk and to compile the kernels."""


class Request(NamedTuple):
    """The estimated time and memory of one job."""

    seconds: float
    megabytes: float

    @property
    def is_short(self) -> bool:
        return self.seconds < 60

    @property
    def minutes(self) -> int:
        """The time limit to ask of the scheduler, which allows for the start and a slow node."""
        return math.ceil((_START_SECONDS + _SLOW_NODE * self.seconds) / 60)

    @property
    def turn_seconds(self) -> int:
        """The time to allow within a Slurm job that has started already, on a slow node."""
        return math.ceil(_SLOW_NODE * (self.seconds + _TURN_SECONDS))


def search_request(job: SearchJob) -> Request:
    key, dimension = job.key, job.parametrisation.dimension
    seconds = _long_descent_seconds(job) if job.has_long_descents else _short_restart_seconds(job)
    held = job.shortlist * dimension
    if job.has_long_descents:
        held = min(held, MOST_HELD_NUMBERS)
    return Request(seconds, {"ppo": 1200, "custom": 2000}.get(key, 800) + held / 6 * 400e-6)


def _short_restart_seconds(job: SearchJob) -> float:
    key, size = job.key, job.parametrisation.dimension / 6
    rate, power = _OVERHEAD[key]
    engine = getattr(getattr(job.settings, key), "engine", "")
    rate = _with_settings(job, _REFERENCE_ENGINES.get(engine, rate) * size**power)
    rate /= job.values_per_gradient  # L-BFGS takes one step for so many values
    problem = job.point.problem
    call = 2 * problem.fidelity_seconds + problem.gradient_seconds * job.takes_gradients
    return job.budget * (call + 1e-6 * rate / job.ensemble)


def _long_descent_seconds(job: SearchJob) -> float:
    calls = Ensembles(job).training if job.runs_in_rounds else job.ensemble
    engine = getattr(getattr(job.settings, job.key), "engine", "")
    rate = _OVERHEAD["custom"][0] if job.plugin_digest else 1e6 * pace.own_seconds(job)
    rate += _REFERENCE_ENGINES.get(engine, 0) / job.values_per_gradient
    rate += 1e6 * job.system.gradient_seconds * job.takes_gradients
    return job.budget * (pace.call_seconds(job) + 1e-6 * _with_settings(job, rate) / calls)


def _with_settings(job: SearchJob, rate: float) -> float:
    """Return an algorithm's microseconds for a value, given the `rate` at its default settings."""
    if job.algorithm == "snobfit":
        snobfit = job.settings.snobfit
        rate *= max(snobfit.values_per_restart / snobfit.points_per_round / 2, 1) ** 2
        if (snobfit.engine, snobfit.rules) == ("compiled", "scikit-quant"):
            rate *= _SCIKIT_QUANT_RULES
    if job.algorithm == "ppo":
        ppo = job.settings.ppo
        width = (ppo.hidden / 100) ** 2
        passes = min(ppo.passes, _POLICY_PASSES) if ppo.max_kl else ppo.passes
        rate *= max(width * passes / _POLICY_PASSES, 1)
        rate += _PASS_MICROSECONDS * max(width, 0.1) * (ppo.value_passes or 0)
    return rate


def _sample_seconds(job: SampleJob, problem: System) -> float:
    """Return the seconds for one sample at every level. A level without noise is not sampled."""
    return problem.fidelity_seconds * sum(map(bool, job.sigma_sim))


def sample_request(job: SampleJob, problem: System, controllers: int) -> Request:
    """Estimate a sampling job's time in all, and its memory for each MPI rank."""
    seconds = controllers * (job.samples * _sample_seconds(job, problem) + problem.fidelity_seconds)
    return Request(seconds, 700 + 100e-6 * job.samples + 200e-6 * controllers * len(job.sigma_sim))


def choice_request(job: SampleJob, problem: System, entries: int, sizes: list[int]) -> Request:
    """Estimate the time and memory for choosing the best pulses among sets of these `sizes`.

    Each of the `entries`, an algorithm at one σ_train, has two rounds of selection, a final scoring
    and a check of the model.
    """
    share = affordable_share(problem.fidelity_seconds, len(job.sigma_sim))
    pool = sum(sizes) / entries
    samples = sum(min(size, pool) * max(share * each, job.samples) for size, each in ROUNDS)
    samples += _FINALS * max(share * FINAL_SAMPLES, FEWEST_FINAL, job.samples)
    seconds = entries * samples * _sample_seconds(job, problem)
    return Request(seconds, 800 + 1500e-6 * job.samples + 2 * len(sizes))


def rehearsal_request(job: RehearsalJob, fidelity_seconds: float) -> Request:
    """Estimate a rehearsal's time and memory, from the rounds that its shots will last for."""
    pulses, first, growth, fidelities, own = _ROUNDS[job.entrant.algorithm]
    growth, first = job.entrant.growth or growth, pulses * (job.entrant.first_shots or first)
    rounds = job.setting.shots / first
    if growth > 1:
        rounds = math.log1p(rounds * (growth - 1)) / math.log(growth)
    rounds = max(rounds, job.setting.shots / (pulses * job.entrant.most_shots))
    each = fidelities * fidelity_seconds + own
    start = _DIRECTION_FIDELITIES * fidelity_seconds + _DIRECTION_SECONDS
    return Request(start + min(rounds, job.setting.rounds) * each, 800)
