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
"""The fewest perturbations in an ensemble for training.

A pulse can be perfect at two or three values of one error, and poor between them.
"""
_MOST = 512
_FEWEST_VALUES = 400
"""The number of objective values that the budget must pay for, which caps an ensemble's size.

A descent needs hundreds.
"""
_LONGEST_VALUE_SECONDS = 1.0
_WIDE = 2.0
"""The angle, in radians, above which noise counts as *wide*.

It is compared with the rotation of the state that one standard deviation of a term can cause.
"""
_MOST_FOR_A_MEAN, _MOST_FOR_A_POWER = 40, 128
"""The most members of a quadrature for narrow noise: for the mean, and for a higher order."""
_MOST_IN_A_GRID = 2048

Columns = Sequence[Sequence[int]]
"""The columns of a perturbation that belong to each noise term."""


class Ensembles:
    """The choice of perturbations for a `rim-lbfgs` search: how many, and how they are placed.

    Pulses first descend on an ensemble of `training` members. They are refined and ranked on one of
    `validation` members. Both suit the job's own order of RIM, or with `for_mean` order 1.
    """

    def __init__(self, job: SearchJob, may_be_wide: bool = True, for_mean: bool = False) -> None:
        system, self._order = job.system, 1.0 if for_mean else job.order
        self._terms = terms = list(system.noise_terms(job.noise).values())
        self._grid: Ensemble | None = None
        self._coarse_grid = lru_cache(maxsize=1)(self._coarse)
        self.is_wide = self._is_scattered = False
        self.holds_out = False
        """Whether the perturbations that rank pulses are held out of training.

        They are when an ensemble cannot outnumber the noise's random variables, since a descent
        would overfit so few.
        """
        self._means, self._deviations = np.empty((2, draws := system.draws(job.noise)))
        for columns, _, own, *_ in terms:
            widen = job.settings.rim_lbfgs.widen if own is NORMAL else 1.0
            self._means[columns], self._deviations[columns] = own.mean, widen * own.deviation
        if job.objective == "ensemble":
            self.training = self.validation = job.ensemble
            return

        in_time = int(_LONGEST_VALUE_SECONDS / pace.call_seconds(job))
        affordable = min(job.budget // _FEWEST_VALUES, in_time) // job.values_per_gradient
        affordable = max(affordable, FEWEST_VALIDATION)
        most, paired = min(affordable, _MOST), max(2 * draws, FEWEST_VALIDATION)
        self.holds_out, self.training = draws >= most, max(draws + 1, _FEWEST_TRAINING)
        self.validation = paired if paired <= most else draws + 1
        if self.holds_out:
            self.training = self.validation = max(most // 2, FEWEST_VALIDATION)

        self._angles = angles = (job.point.sigma_train or 0.0) * system.typical_angles(job.noise)
        widths = angles * [np.max(term.distribution.deviation) for term in terms]
        self.is_wide = may_be_wide and job.has_long_descents and bool((widths > _WIDE).any())
        if self.is_wide:
            self._resolve(
                angles,
                range(5 if self._order == 1 else 9, 2, -1),
                min(affordable, _MOST_IN_A_GRID),
                most,
            )
        elif self._order != 1:
            most = min(most, _MOST_FOR_A_POWER)
            self._resolve(angles, range(9, 2, -1), most, most)
        elif any(term.distribution is not NORMAL for term in terms):
            self._resolve(angles, range(8, 2, -1), min(most, _MOST_FOR_A_MEAN), 0)

    def _resolve(self, angles: Array, spares: range, in_a_grid: int, scattered: int) -> None:
        """Choose a validation ensemble that covers the whole distribution of the noise.

        It is a grid of at most `in_a_grid` members if there is one, and otherwise `scattered` Sobol
        points. If that is 0, the ensemble with matched moments stays.
        """
        self._grid = quadrature.product(self._terms, angles, self._order, spares, in_a_grid)
        if self._grid:
            self.validation, self.holds_out = len(self._grid.errors), False
        elif scattered:
            self._is_scattered = True
            self.validation = self.validation if self.holds_out else scattered
        if self._has_one_kind:
            self.training = self.validation

    @property
    def _has_one_kind(self) -> bool:
        """Whether pulses are trained on the same kind of ensemble that ranks them.

        They are where a separate kind for training would be no better or no smaller.
        """
        return self.is_wide or (self._grid is not None and self.validation < _FEWEST_TRAINING)

    def _with_moments(
        self, draw: Callable[..., Array], rng: np.random.Generator, rows: int
    ) -> Ensemble:
        """Return an ensemble from `draw`, scaled to the noise's means and standard deviations."""
        normals = draw(rng, rows, [term.columns for term in self._terms])
        return Ensemble(self._means + self._deviations * normals)

    def for_validation(self, rng: np.random.Generator) -> Ensemble:
        if self._is_scattered and self.is_wide and self._order == np.inf:
            return quadrature.along_widest(rng, self._terms, self._angles, self.validation)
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
        """Return a coarse grid for `share` times the noise's angles of rotation, if one fits."""
        return quadrature.product(
            self._terms, share * self._angles, 1, range(2, 3), _MOST_IN_A_GRID
        )

    def widened(self, ensemble: Ensemble, factor: float, resolved: float = 1.0) -> Ensemble:
        """Return the ensemble with its errors stretched about their means by `factor`.

        Under wide noise a grid is made anew. It resolves the share `resolved` of the angles by
        which the stretched errors rotate the state, and covers less of the tails.
        """
        if self.is_wide:
            ensemble = self._coarse_grid(factor * resolved) or ensemble
        return ensemble._replace(errors=self._means + factor * (ensemble.errors - self._means))


def centred(rng: np.random.Generator, rows: int, terms: Columns) -> Array:
    """Return `rows` perturbations in which every variable has exactly mean 0 and variance 1.

    The variables are also uncorrelated, if the rows outnumber them.
    """
    normals = rng.standard_normal((rows, min(rows - 1, sum(map(len, terms)))))
    return _dealt(rng, normals - normals.mean(axis=0), terms)


def antithetic(rng: np.random.Generator, rows: int, terms: Columns) -> Array:
    """Return `rows` perturbations of mean 0 and variance 1, in pairs of opposite sign.

    Their odd moments vanish too, but they need twice as many rows as `centred` to be uncorrelated.
    """
    half = _dealt(rng, rng.standard_normal((rows // 2, sum(map(len, terms)))), terms)
    return np.concatenate([half, -half])


def _dealt(rng: np.random.Generator, normals: Array, terms: Columns) -> Array:
    """Orthonormalise the columns, and assign one to each noise variable with a random sign.

    If the columns are too few, a term with a single variable still gets its own, since its effect
    adds up over all slices. The other variables share the rest.
    """
    columns = np.sqrt(len(normals)) * np.linalg.qr(normals)[0]
    count, draws = columns.shape[1], sum(map(len, terms))
    alone = [term[0] for term in terms if len(term) == 1][: count - 1]
    sharing = rng.permutation(np.setdiff1d(np.arange(draws), alone))
    dealt = np.empty(draws, np.intp)
    dealt[alone] = np.arange(len(alone))
    dealt[sharing] = len(alone) + np.arange(len(sharing)) % (count - len(alone))
    return columns[:, dealt] * rng.choice([-1.0, 1.0], draws)
