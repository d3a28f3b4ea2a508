"""The perturbations on which `rim-lbfgs` descends. Nothing here compiles.

Near an optimum the infidelity is quadratic in weak noise, so the mean over any perturbations with
the right mean and covariance is the RIM. For D noise terms that takes only D + 1 of them. Wide
noise, other distributions and other orders need a `quadrature`.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from rimsweep._search import pace
from rimsweep._search.ensemble import Ensemble
from rimsweep._search.rim_lbfgs import quadrature
from rimsweep._search.settings import FEWEST_VALIDATION, SearchJob
from rimsweep._systems.distributions import NORMAL
from rimsweep._systems.protocol import Array

_FEWEST_TRAINING = 5
"""A pulse can be perfect at two or three values of one error, and poor between them."""
_MOST = 512
_FEWEST_VALUES = 400
"""That the budget must pay for, as a descent needs hundreds."""
_LONGEST_VALUE_SECONDS = 1.0
_WIDE = 2.0
"""Noise is wide if a term's standard deviation can turn the state by more radians."""
_MOST_FOR_A_MEAN, _MOST_FOR_A_POWER = 40, 128
"""Members of a quadrature for narrow noise."""
_MOST_IN_A_GRID = 2048

Columns = Sequence[Sequence[int]]
"""For each noise term."""


class Ensembles:
    """Pulses descend on `training` members, and settle and are ranked on `validation` ones.

    They serve the job's own order, or with `for_mean` order 1.
    """

    def __init__(self, job: SearchJob, may_be_wide: bool = True, for_mean: bool = False) -> None:
        system, self._order = job.system, 1.0 if for_mean else job.order
        self._terms = terms = list(system.noise_terms(job.noise).values())
        self._grid: Ensemble | None = None
        self._coarse_grid = lru_cache(maxsize=1)(self._coarse)
        self.is_wide = self._is_scattered = False
        self.holds_out = False
        """They are too few for the draws, so no descent may see those that rank."""
        self._means, self._deviations = np.empty((2, draws := system.draws(job.noise)))
        for columns, _, own in terms:
            widen = job.settings.rim_lbfgs.widen if own is NORMAL else 1.0
            self._means[columns], self._deviations[columns] = own.mean, widen * own.deviation
        if job.objective == "ensemble":
            self.training = self.validation = job.ensemble
            return

        in_time = int(_LONGEST_VALUE_SECONDS / pace.call_seconds(job))
        affordable = max(min(job.budget // _FEWEST_VALUES, in_time), FEWEST_VALIDATION)
        most, paired = min(affordable, _MOST), max(2 * draws, FEWEST_VALIDATION)
        self.holds_out, self.training = draws >= most, max(draws + 1, _FEWEST_TRAINING)
        self.validation = paired if paired <= most else draws + 1
        if self.holds_out:
            self.training = self.validation = max(most // 2, FEWEST_VALIDATION)

        self._turns = turns = (job.point.sigma_train or 0.0) * system.typical_turns(job.noise)
        widths = turns * [term.distribution.deviation for term in terms]
        self.is_wide = may_be_wide and job.has_long_descents and bool((widths > _WIDE).any())
        if self.is_wide:
            self._resolve(
                turns,
                range(5 if self._order == 1 else 9, 2, -1),
                min(affordable, _MOST_IN_A_GRID),
                most,
            )
        elif self._order != 1:
            most = min(most, _MOST_FOR_A_POWER)
            self._resolve(turns, range(9, 2, -1), most, most)
        elif any(term.distribution is not NORMAL for term in terms):
            self._resolve(turns, range(8, 2, -1), min(most, _MOST_FOR_A_MEAN), 0)

    def _resolve(self, turns: Array, spares: range, in_a_grid: int, scattered: int) -> None:
        self._grid = quadrature.product(self._terms, turns, self._order, spares, in_a_grid)
        if self._grid:
            self.validation, self.holds_out = len(self._grid.errors), False
        elif scattered:
            self._is_scattered = True
            self.validation = self.validation if self.holds_out else scattered
        if self._has_one_kind:
            self.training = self.validation

    @property
    def _has_one_kind(self) -> bool:
        """Whether pulses descend on those that rank them, as others would be no better or fewer."""
        return self.is_wide or (self._grid is not None and self.validation < _FEWEST_TRAINING)

    def _with_moments(
        self, draw: Callable[..., Array], rng: np.random.Generator, rows: int
    ) -> Ensemble:
        normals = draw(rng, rows, [term.columns for term in self._terms])
        return Ensemble(self._means + self._deviations * normals)

    def for_validation(self, rng: np.random.Generator) -> Ensemble:
        if self._is_scattered and self.is_wide and self._order == np.inf:
            return quadrature.along_widest(rng, self._terms, self._turns, self.validation)
        if self._is_scattered:
            return quadrature.scattered(rng, self._terms, self._order, self.validation)
        is_paired = self.validation >= 2 * len(self._means)
        return self._grid or self._with_moments(
            antithetic if is_paired else centred, rng, self.validation
        )

    def for_training(self, rng: np.random.Generator) -> Ensemble:
        if self._has_one_kind or (self._is_scattered and self.holds_out):
            return self.for_validation(rng)
        return self._with_moments(centred, rng, self.training)

    def _coarse(self, share: float) -> Ensemble | None:
        return quadrature.product(self._terms, share * self._turns, 1, range(2, 3), _MOST_IN_A_GRID)

    def widened(self, ensemble: Ensemble, factor: float, resolved: float = 1.0) -> Ensemble:
        """A grid for wide noise is made anew, for this share of the turns and less of the tails."""
        if self.is_wide:
            ensemble = self._coarse_grid(factor * resolved) or ensemble
        return ensemble._replace(errors=self._means + factor * (ensemble.errors - self._means))


def centred(rng: np.random.Generator, rows: int, terms: Columns) -> Array:
    """Perturbations of mean 0 and variance 1, uncorrelated if they outnumber the draws."""
    normals = rng.standard_normal((rows, min(rows - 1, sum(map(len, terms)))))
    return _dealt(rng, normals - normals.mean(axis=0), terms)


def antithetic(rng: np.random.Generator, rows: int, terms: Columns) -> Array:
    """The same in opposite pairs, which have no odd moments either, and need twice the rows."""
    half = _dealt(rng, rng.standard_normal((rows // 2, sum(map(len, terms)))), terms)
    return np.concatenate([half, -half])


def _dealt(rng: np.random.Generator, normals: Array, terms: Columns) -> Array:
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
