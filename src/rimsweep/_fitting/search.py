"""The global search for the lowest misfit.

Fringes make a misfit rugged, and a local fit ends in the nearest of many minima. But a short pulse
has few fringes over the whole range of a parameter. So the search begins with the points that
depend most gently on the parameters, and adds ever more sensitive ones in *stages*. It follows
every minimum that still fits. Where a stage's new points have fringes within a minimum's errors,
it screens fresh draws from those errors too.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rimsweep._fitting.data import Run
from rimsweep._fitting.descent import PRIOR, Minimum, Misfit, descend, distinct
from rimsweep._fitting.hopping import hops
from rimsweep._fitting.prediction import Prediction, evenly
from rimsweep._fitting.unknowns import Unknowns
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.steps.sequences import Rows

_PROBES, _NUDGE = 16, 1e-7
_FIRST_SENSITIVITY, _GROWTH = 2.0, 2.5
"""The steepest slope of a population across the unit cube in the first stage, and its growth."""
_POINTS, _FEWEST_POINTS = 160, 32
"""The most points of a stage, and the least share of those for one experiment."""
_LAST_FACTOR = 4
"""The factor by which the last stage may have more points."""
_HOPS, _HOPPING_ROUNDS, _HOPPING_SECONDS, _LANDINGS = (32, 1024), 4, 1.5, 16
_FOLLOWED, _FRESH = 10, 8
"""The most minima that go on to the next stage, and the most draws that descend beside them."""
_MOST_MINIMA, _WORTH_A_ROUND = 48, 4.0
_MARGIN = 30.0
"""The excess of misfit up to which a minimum is followed, if the lowest one fits its data."""
_DRAWS_FOR_A_FRINGE, _FEWEST_DRAWS, _MOST_DRAWS = 16, 32, 8192
_SCREENING_SECONDS = 0.5
_FRINGES_IN_A_SPREAD = 8.0
"""About how many fringes lie within a minimum's errors, if those move a population by 1."""
_WIDENING = 1.5
_DESCENDING_SECONDS, _USUAL_ITERATIONS, _FEWEST_DESCENTS = 2.0, 5, 3
_ITERATIONS, _PRECISION = 12, 0.3
_TOLERANCE, _RULE_PROBES, _MOST_NODES = 0.015, 8, 64
LEAST_SCATTER = 0.05


def _sensitivities(predict: Prediction, points: int, size: int, rng: np.random.Generator) -> Array:
    """Return the typical slope of each point's population across the unit cube."""
    unit, ways = rng.random((_PROBES, size)), rng.choice([-1.0, 1.0], (_PROBES, size))
    below, above = np.split(predict(np.vstack([unit, unit + _NUDGE * ways]), np.arange(points)), 2)
    return np.sqrt(((above - below) ** 2).mean(axis=0)) / _NUDGE


def _stages(slopes: list[Array], size: int, effort: int) -> Iterator[list[Rows]]:
    """Yield the rows of each experiment in each stage."""
    every, orders = np.sort(np.concatenate(slopes)), [np.argsort(own) for own in slopes]
    most = max(_POINTS // len(slopes), _FEWEST_POINTS) * min(effort, 2)
    limit, taken = max(_FIRST_SENSITIVITY, every[min(2 * size + 2, len(every) - 1)]), 0
    while taken < len(every):
        if (count := int((every <= limit).sum())) > taken:
            pairs, taken = zip(slopes, orders, strict=True), count
            yield [evenly(order[: (own <= limit).sum()], most) for own, order in pairs]
        limit *= _GROWTH
    if max(map(len, orders)) > most:
        yield [evenly(order, _LAST_FACTOR * most) for order in orders]


def _draws(
    misfit: Misfit, minima: list[Minimum], effort: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return draws from the minima's errors, and about how many fringes those errors hold."""
    unit = np.array([own.unit for own in minima])
    roots = np.linalg.cholesky([own.covariance for own in minima]) * _WIDENING
    moves = misfit.by_parameter(unit, misfit.populations(unit)) @ roots
    spreads = np.linalg.svd(moves, compute_uv=False) / np.sqrt(moves.shape[1])
    fringes = np.maximum(_FRINGES_IN_A_SPREAD * spreads, 1).prod(axis=1)
    most = np.clip(_SCREENING_SECONDS / misfit.seconds, _FEWEST_DRAWS, _MOST_DRAWS)
    count = int(effort * np.clip(_DRAWS_FOR_A_FRINGE * fringes.sum(), _FEWEST_DRAWS, most))
    owners = rng.choice(len(unit), count, p=fringes / fringes.sum())
    draws = unit[owners] + (roots[owners] @ rng.standard_normal((count, unit.shape[1], 1)))[..., 0]
    return 1 - np.abs(draws % 2 - 1), fringes.max()


def affordable(misfit: Misfit, size: int, effort: int) -> int:
    """Count the descents that one stage has time for."""
    each = _USUAL_ITERATIONS * (size + 2) * misfit.seconds
    return max(int(effort * _DESCENDING_SECONDS / each), _FEWEST_DESCENTS)


def _lowest(misfit: Misfit, starts: list[Array]) -> list[Minimum]:
    """Descend from these starts, and return the minima that are worth following."""
    found = descend(misfit, np.array(starts), _ITERATIONS, _PRECISION, np.inf)
    residuals = misfit.likelihood(misfit.populations(found[0].unit[None])).residuals
    margin = _MARGIN * max(float(np.mean(residuals**2)), 1.0)
    return [own for own in found if own.misfit < found[0].misfit + margin]


def _with_hops(
    misfit: Misfit, minima: list[Minimum], effort: int, rng: np.random.Generator
) -> list[Minimum]:
    """Add the minima that hops lead to. Later rounds follow the parameters that found new ones."""
    places = np.arange(len(minima[0].unit))
    each = int(effort * np.clip(_HOPPING_SECONDS / (len(places) * misfit.seconds), *_HOPS))
    landings = min(effort * _LANDINGS, affordable(misfit, len(places), effort))
    for _ in range(_HOPPING_ROUNDS if landings > _FOLLOWED / 2 else 2):
        known, starts = minima, hops(misfit, minima[0], places, each, landings, rng)
        minima = distinct([*known, *_lowest(misfit, [known[0].unit, *starts])], 1.0)[:_MOST_MINIMA]
        near = (own for own in minima if own.misfit < minima[0].misfit + _WORTH_A_ROUND)
        new = [own.unit for own in near if all(k.distance(own.unit) > 1 for k in known)]
        if not new:
            break
        gaps = np.abs(new - known[0].unit) / np.sqrt(known[0].covariance.diagonal())
        places = np.unique(gaps.argmax(axis=1))
    return minima


def search(
    unknowns: Unknowns,
    runs: Sequence[Run],
    predictions: Sequence[Prediction],
    valid: Array,
    effort: int,
    rng: np.random.Generator,
) -> list[Minimum]:
    """Return the minima that fit a sample of all the data, the lowest first.

    The work grows in proportion to the `effort`.
    """
    from scipy.stats import qmc

    size, pairs = len(valid), [*zip(predictions, runs, strict=True)]
    for predict in predictions:
        predict.refine(valid[None], _TOLERANCE, _RULE_PROBES)
    slopes = [_sensitivities(predict, len(run), size, rng) for predict, run in pairs]
    minima: list[Minimum] = []
    for rows in _stages(slopes, size, effort):
        best = minima[0].unit if minima else valid
        for predict, own in zip(predictions, rows, strict=True):
            predict.average(best, own, _TOLERANCE, _RULE_PROBES, _MOST_NODES)
        misfit = Misfit(unknowns, runs, predictions, rows, LEAST_SCATTER)
        if minima:
            draws, fringes = _draws(misfit, minima, effort, rng)
        else:
            most = np.clip(_SCREENING_SECONDS / misfit.seconds, 4 * _FEWEST_DRAWS, 32 * size**2)
            draws, fringes = (
                qmc.Sobol(size, rng=rng).random_base2(int(np.log2(effort * most))),
                PRIOR,
            )
        fresh = int(effort * min(fringes + 1, _FRESH * (1 + (not minima))))
        room = affordable(misfit, size, effort)
        followed = [own.unit for own in minima[: max(room - fresh, 2 * room // 3)]]
        starts = [
            *followed,
            *draws[np.argsort(misfit(draws)[0])[: min(fresh, room - len(followed))]],
        ]
        minima = _lowest(misfit, starts)[: effort * _FOLLOWED]
    return _with_hops(misfit, minima, effort, rng)
