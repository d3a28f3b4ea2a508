"""Few perturbations with the normal distribution's first moments. Nothing here compiles.

Near an optimum the infidelity is quadratic in the noise, so the mean over any perturbations with
the right mean and covariance is the RIM. For D noise terms that takes only D + 1 of them.
"""

from typing import NamedTuple

import numpy as np

from rimsweep._search import pace
from rimsweep._search.settings import FEWEST_VALIDATION, SearchJob
from rimsweep._systems.protocol import Array

_FEWEST_TRAINING = 5
"""A pulse can be perfect at two or three values of one error, and poor between them."""
_MOST = 512
_FEWEST_VALUES = 400
"""That the budget must pay for, as a descent needs hundreds."""
_LONGEST_VALUE_SECONDS = 1.0


class Sizes(NamedTuple):
    """The perturbations on which pulses descend, and those on which they settle and are ranked."""

    training: int
    validation: int
    holds_out: bool = False
    """They are too few for the draws, so no descent may see those that rank."""


def sizes(job: SearchJob) -> Sizes:
    if job.objective == "ensemble":
        return Sizes(job.ensemble, job.ensemble)
    draws = job.point.problem.draws(job.noise)
    in_time = int(_LONGEST_VALUE_SECONDS / pace.call_seconds(job))
    most = max(min(job.budget // _FEWEST_VALUES, in_time, _MOST), FEWEST_VALIDATION)
    if draws >= most:
        each = max(most // 2, FEWEST_VALIDATION)
        return Sizes(each, each, holds_out=True)
    validation = max(2 * draws, FEWEST_VALIDATION)
    return Sizes(max(draws + 1, _FEWEST_TRAINING), validation if validation <= most else draws + 1)


def for_validation(rng: np.random.Generator, rows: int, terms: list[list[int]]) -> Array:
    """In opposite pairs, if there are enough for that."""
    return (antithetic if rows >= 2 * sum(map(len, terms)) else centred)(rng, rows, terms)


def centred(rng: np.random.Generator, rows: int, terms: list[list[int]]) -> Array:
    """Perturbations of mean 0 and variance 1, uncorrelated if they outnumber the draws."""
    normals = rng.standard_normal((rows, min(rows - 1, sum(map(len, terms)))))
    return _dealt(rng, normals - normals.mean(axis=0), terms)


def antithetic(rng: np.random.Generator, rows: int, terms: list[list[int]]) -> Array:
    """The same in opposite pairs, which have no odd moments either, and need twice the rows."""
    half = _dealt(rng, rng.standard_normal((rows // 2, sum(map(len, terms)))), terms)
    return np.concatenate([half, -half])


def _dealt(rng: np.random.Generator, normals: Array, terms: list[list[int]]) -> Array:
    """Make the columns orthonormal, and deal them to the draws with random signs.

    If they are too few, a term that is drawn once still gets its own, since its effect adds up
    over all slices. The other draws share the rest.
    """
    columns = np.sqrt(len(normals)) * np.linalg.qr(normals)[0]
    count, draws = columns.shape[1], sum(map(len, terms))
    alone = [term[0] for term in terms if len(term) == 1][: count - 1]
    sharing = rng.permutation(np.setdiff1d(np.arange(draws), alone))
    dealt = np.empty(draws, np.intp)
    dealt[alone] = np.arange(len(alone))
    dealt[sharing] = len(alone) + np.arange(len(sharing)) % (count - len(alone))
    return columns[:, dealt] * rng.choice([-1.0, 1.0], draws)
