"""Choosing each problem's best controller, and estimating its RIM without selection bias.

The lowest of thousands of RIMs from 100 samples each is largely the luckiest. So the lowest few are
scored again in rounds, each with fewer controllers and more fresh samples (successive halving). The
winner's RIM then comes from yet other samples.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rimsweep._measures.rim import DELTA, Array, rim_interval
from rimsweep._measures.small import approximate_interval
from rimsweep._sampling.monte_carlo import rescore, rescore_by_level
from rimsweep._sampling.settings import SampleJob
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._systems.protocol import System
from rimsweep._tables import FEWEST_FINAL, FINAL_SAMPLES, ROUNDS, affordable_share
from rimsweep._tables.per_set import controller_columns

_STREAM = "heat"
"""The name that seeds the rounds' random streams. Another word would give other samples."""

LAB_COLUMNS = {"sigma_sim": "sigma_lab", "rim": "rim_lab", "low": "low_lab", "high": "high_lab"}
"""The columns of `best.csv` for the lab's own noise level, and the RIM and interval there."""
LAST_COLUMNS = "rim_lower_elements", "rim_lower_bandwidth", "mean_leakage", "power"
"""The columns of a check of the model that stand after all others, so that no older one moves."""


class Candidate(NamedTuple):
    """A controller that competes to be its problem's best, with the name of its set."""

    mean_rim: float
    set: str
    columns: dict[str, Any]
    controller: Controllers
    samples: int


def shortlist_of(scored: Scored) -> list[Candidate]:
    """Return the set's controllers of lowest mean RIM, as many as may enter the first round."""
    found, means = scored.controllers, scored.rims.mean(axis=1)
    assert found is not None
    return [
        Candidate(
            means[row],
            scored.name,
            scored.columns | {"controller": scored.labels[row]},
            found.take([row]),
            int(scored.counts[row, 0]),
        )
        for row in np.argsort(means, kind="stable")[: ROUNDS[0][0]]
    ]


class Best(NamedTuple):
    """A problem's best controller, with its row of `best.csv`.

    The fields after `row` are filled only for simulated sets.
    """

    row: dict[str, Any]
    set: str = ""
    system: System | None = None
    point: Array = np.empty(0)
    check: dict[str, Any] | None = None
    """Further columns of `best.csv`, from the check of the model on a pulse."""
    by_level: Sequence[dict[str, float]] = ()
    """The controller's RIM at each noise level, as `sigma_sim`, `rim`, `low` and `high`."""
    merit: float = np.nan
    """The controller's mean RIM in the last round of selection.

    Later choices between winners use it, so that they do not bias the RIM that `row` reports.
    """
    job: SampleJob | None = None
    """The settings with which the controller's set was sampled."""
    use: str = ""
    """In a sweep, the algorithm that found the controller, whatever its variant is called."""


def winner_of(
    problem: System, shortlist: list[Candidate], job: SampleJob, stream: str = _STREAM
) -> tuple[Candidate, int]:
    """Pick the most robust candidate, by rescoring ever fewer of them on ever more samples.

    Return it, with its mean RIM in the last round, and the number that entered the first round.
    """
    ranked = sorted(shortlist, key=lambda candidate: candidate.mean_rim)
    # Several sets may hold the same controller, which enters once.
    once = {candidate.controller.points.tobytes(): candidate for candidate in reversed(ranked)}
    left = sorted(once.values(), key=lambda candidate: candidate.mean_rim)
    entered, least = min(len(left), ROUNDS[0][0]), left[0].samples
    share = affordable_share(problem.fidelity_seconds, len(job.sigma_sim))
    for number, (size, samples) in enumerate(ROUNDS):
        left, samples = left[:size], max(round(share * samples), least)
        points = problem.stacked([candidate.controller.points for candidate in left])
        means = rescore(job, problem, points, samples, f"{stream} {number}").mean(axis=1)
        left = [left[place] for place in np.argsort(means, kind="stable")]
    return left[0]._replace(mean_rim=means.min()), entered


def _with_interval(errors: Array, name: str) -> dict[str, float]:
    low, high = map(float, approximate_interval(errors))
    return {name: float(errors.mean()), "low": low, "high": high}


def _at_lab_level(
    problem: System, job: SampleJob, point: Array, samples: int, by_level: list[dict[str, float]]
) -> dict[str, float]:
    """Return a controller's RIM and interval at the lab's own noise level, as `LAB_COLUMNS`.

    The result is empty if the system states no such level, or if the job has no noise.
    """
    if not (problem.sigma and max(job.sigma_sim)):
        return {}
    level = next((at for at in by_level if math.isclose(at["sigma_sim"], problem.sigma)), None)
    if level is None:
        own = job.model_copy(update={"sigma_sim": [problem.sigma]})
        [errors] = rescore(own, problem, point[None], samples, "final")
        level = {"sigma_sim": problem.sigma} | _with_interval(errors, "rim")
    return {column: level[name] for name, column in LAB_COLUMNS.items()}


def judged(
    problem: System, winner: Candidate, entered: int, job: SampleJob, described: Sequence[str] = ()
) -> Best:
    """Score the winner on samples that had no part in choosing it, and check the model on it.

    `entered` is the number of candidates, and `described` names the columns that describe one,
    if other systems share the table.
    """
    share = affordable_share(problem.fidelity_seconds, len(job.sigma_sim))
    samples = max(round(share * FINAL_SAMPLES), FEWEST_FINAL, winner.samples)
    independent = job.model_copy(update={"method": "random"})  # as the interval assumes
    final = winner.controller.points, samples, "final"
    total, by_level = np.zeros(samples), []
    for sigma, [errors] in zip(
        job.sigma_sim, rescore_by_level(independent, problem, *final), strict=True
    ):
        total += errors
        by_level.append(
            {"sigma_sim": sigma} | _with_interval(errors if sigma else errors[:1].repeat(2), "rim")
        )
    numbers = _with_interval(total / len(by_level), "mean_rim") | {"samples": samples}
    numbers |= {"candidates": entered, "rescored": True}
    own = controller_columns(problem, winner.controller, described)
    row = winner.columns | numbers | {name: np.ravel(value)[0] for name, value in own.items()}
    [point] = winner.controller.points
    row |= _at_lab_level(problem, independent, point, samples, by_level)
    check = problem.model_check(
        point,
        numbers["mean_rim"],
        lambda finer: rescore(independent, finer, *final).mean(),
        was_found=not np.isnan(winner.columns["sigma_train"]),
    )
    return Best(row, winner.set, problem, point, check, by_level, winner.mean_rim)


def _measured(sets: list[Scored]) -> dict[str, Any]:
    """Return the row of `best.csv` for the measured controller with the lowest mean RIM.

    Measurements cannot be repeated here. So, to allow for the choice, the interval is one that
    holds for all controllers at once.
    """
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


def best_controllers(
    sets: Iterable[Scored], described: Sequence[str], known: Mapping[System, Best] | None = None
) -> list[Best]:
    """Choose and score the best controller of each problem, over all of its sets.

    `described` names the columns that describe a controller. `known` holds any that are chosen
    already.
    """
    shortlists: dict[System, list[Candidate]] = defaultdict(list)
    jobs, measured, known = {}, [], known or {}
    for scored in sets:
        if scored.system is None or scored.sampling is None:
            measured.append(scored)
        else:
            shortlists[scored.system] += [] if scored.system in known else shortlist_of(scored)
            jobs[scored.system] = scored.sampling

    def best_of(system: System, some: list[Candidate]) -> Best:
        winner = winner_of(system, some, jobs[system]) if some[1:] else (some[0], 1)
        return judged(system, *winner, jobs[system], described)

    found = [known.get(system) or best_of(system, some) for system, some in shortlists.items()]
    found = [best._replace(job=job) for best, job in zip(found, jobs.values(), strict=True)]
    return found or [Best(_measured(measured))]
