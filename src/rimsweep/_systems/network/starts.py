"""Where a search for robust controllers of a network does well to start."""

import numpy as np

from rimsweep._systems.parametrisation import Array, Parametrisation

_CENTRED_SHARE = 0.5
"""Of the groups, those that gather at the middle of the biases' range and not at a random bias."""
_LEAST_RESONANT_SHARE = 0.3
"""Each group draws this share of its spins, or more, towards resonance."""
_MOST_BIAS_SHRINKAGE = 30.0
_MOST_TIME_SHRINKAGE = 8.0
_FLIPPED_SHARE = 0.5
_KICK_DECADES = (-1.5, 0)
"""A variation moves by between 0.03 and 1 in each coordinate, evenly on a logarithmic scale."""


class Biases(Parametrisation):
    """The controllers themselves, which are in units of the coupling already."""

    def robust_starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Transfer needs near-resonant spins, and noise grows with time.

        So each group is drawn towards equal biases and short times, by factors of its own.
        """
        count, spins = len(unit), unit.shape[2] - 1
        common = np.where(rng.random((count, 1, 1)) < _CENTRED_SHARE, 0.5, unit[..., :1])
        lots = rng.random((count, 1, spins))
        resonant = lots < rng.random((count, 1, 1)) + _LEAST_RESONANT_SHARE
        shrunk = np.where(resonant, _MOST_BIAS_SHRINKAGE ** -rng.random((count, 1, 1)), 1.0)
        biases = common + shrunk * (rng.permuted(unit[..., :-1], axis=1) - common)
        times = unit[..., -1] * _MOST_TIME_SHRINKAGE ** -rng.random((count, 1))
        return np.dstack([biases, times])

    def varied(self, variables: Array, rng: np.random.Generator) -> Array:
        """With about one bias redrawn, half of them with all biases negated, and a small kick."""
        points, bias_range = variables.copy(), (self.lower[0], self.upper[0])
        biases, (count, spins) = points[:, :-1], points[:, :-1].shape
        # Negating the biases about their centre leaves a chain's fidelity as it is.
        flipped = rng.random(count) < _FLIPPED_SHARE
        biases[flipped] = sum(bias_range) - biases[flipped]
        redrawn = rng.random((count, spins)) < 1 / spins
        biases[redrawn] = rng.uniform(*bias_range, np.count_nonzero(redrawn))
        return points + rng.standard_normal(points.shape) * 10 ** rng.uniform(
            *_KICK_DECADES, (count, 1)
        )
