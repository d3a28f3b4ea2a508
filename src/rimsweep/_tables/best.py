"""Each problem's best controller, with a RIM that the choice does not flatter.

The lowest of thousands of RIMs from 100 samples each is largely the luckiest. So the lowest few go
through successive halving on fresh samples, and the winner's RIM comes from yet others.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from rimsweep._measures.rim import DELTA, Array, rim_interval
from rimsweep._measures.small import approximate_interval
from rimsweep._sampling.monte_carlo import rescore
from rimsweep._sampling.settings import SampleJob
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._systems.protocol import System, WithWaveform
from rimsweep._tables.per_set import controller_columns

_ROUNDS = ((64, 1000), (8, 8000))
"""How many controllers enter each round, and their samples at each level, at the least."""
_STREAM = "heat"
"""What the rounds' random streams are named after. Another word would give other samples."""
_FINAL_SAMPLES = 32_000
_ROUND_SECONDS = 2.0
"""On a system for which the last scoring would take longer, all rounds shrink alike."""
_FEWEST_FINAL = 1000


class _Candidate(NamedTuple):
    mean_rim: float
    set: str
    columns: dict[str, Any]
    controller: Controllers
    samples: int


def _shortlist(scored: Scored) -> list[_Candidate]:
    found, means = scored.controllers, scored.rims.mean(axis=1)
    assert found is not None
    return [
        _Candidate(
            means[row],
            scored.name,
            scored.columns | {"controller": scored.labels[row]},
            found.take([row]),
            int(scored.counts[row, 0]),
        )
        for row in np.argsort(means, kind="stable")[: _ROUNDS[0][0]]
    ]


class Best(NamedTuple):
    """A problem's row of `best.csv`. The rest is known only of simulated sets."""

    row: dict[str, Any]
    set: str = ""
    system: System | None = None
    point: Array | None = None
    check: dict[str, Any] | None = None
    """Further columns, of a pulse."""


def _rescored(
    problem: System, shortlist: list[_Candidate], job: SampleJob, described: Sequence[str]
) -> Best:
    ranked = sorted(shortlist, key=lambda candidate: candidate.mean_rim)
    # Several sets may hold the same controller, which enters once.
    once = {candidate.controller.points.tobytes(): candidate for candidate in reversed(ranked)}
    left = sorted(once.values(), key=lambda candidate: candidate.mean_rim)
    entered, least = min(len(left), _ROUNDS[0][0]), left[0].samples
    share = min(
        _ROUND_SECONDS / (problem.fidelity_seconds * _FINAL_SAMPLES * len(job.sigma_sim)), 1
    )
    for number, (size, samples) in enumerate(_ROUNDS):
        left, samples = left[:size], max(round(share * samples), least)
        points = problem.stacked([candidate.controller.points for candidate in left])
        means = rescore(job, problem, points, samples, f"{_STREAM} {number}").mean(axis=1)
        left = [left[place] for place in np.argsort(means, kind="stable")]
    winner, samples = left[0], max(round(share * _FINAL_SAMPLES), _FEWEST_FINAL, least)
    independent = job.model_copy(update={"method": "random"})  # as the interval assumes
    final = partial(rescore, independent, points=winner.controller.points, samples=samples)
    [errors], [point] = final(problem, name="final"), winner.controller.points
    low, high = map(float, approximate_interval(errors))
    numbers = {"mean_rim": errors.mean(), "low": low, "high": high, "samples": samples}
    numbers |= {"candidates": entered, "rescored": True}
    own = controller_columns(problem, winner.controller, described)
    row = winner.columns | numbers | {name: np.ravel(value)[0] for name, value in own.items()}
    if not problem.traits.has_waveform:
        return Best(row, winner.set, problem, point)
    check = cast(WithWaveform, problem).model_check(
        point,
        errors.mean(),
        lambda finer: final(finer, name="final").mean(),
        was_found=not np.isnan(winner.columns["sigma_train"]),
    )
    return Best(row, winner.set, problem, point, check)


def _measured(sets: list[Scored]) -> dict[str, Any]:
    """Measurements cannot be repeated here. The interval holds for all controllers at once."""
    scored = min(sets, key=lambda scored: scored.rims.mean(axis=1).min())
    row, cells = scored.rims.mean(axis=1).argmin(), sum(other.rims.size for other in sets)
    low, high = rim_interval(scored.rims[row], scored.counts[row], delta=DELTA / cells)
    return scored.columns | {
        "controller": scored.labels[row],
        "mean_rim": scored.rims[row].mean(),
        "low": low.mean(),
        "high": high.mean(),
        "samples": scored.counts[row].min(),
        "candidates": sum(len(other.labels) for other in sets),
        "rescored": False,
    }


def best_controllers(sets: Iterable[Scored], described: Sequence[str]) -> list[Best]:
    """One for each problem. `described` are the columns that describe a controller."""
    shortlist: dict[System, list[_Candidate]] = defaultdict(list)
    jobs, measured = {}, []
    for scored in sets:
        if scored.system is None or scored.sampling is None:
            measured.append(scored)
        else:
            shortlist[scored.system] += _shortlist(scored)
            jobs[scored.system] = scored.sampling
    found = [_rescored(system, some, jobs[system], described) for system, some in shortlist.items()]
    return found or [Best(_measured(measured))]
