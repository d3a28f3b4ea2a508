"""The starting points of a search for robust controllers of a chain or ring."""

import numpy as np

from rimsweep._systems.parametrisation import Array, Parametrisation

_CENTRED_SHARE = 0.5
"""The share of groups of starts that gather at the middle bias, rather than at a random one."""
_LEAST_RESONANT_SHARE = 0.3
"""The least chance that a group of starts moves a given spin's bias towards resonance."""
_MOST_BIAS_SHRINKAGE = 30.0
_MOST_TIME_SHRINKAGE = 8.0
_FLIPPED_SHARE = 0.5
_KICK_DECADES = (-1.5, 0)
"""The range of log₁₀ of a variation's random step: 0.03 to 1 in each coordinate, log-uniformly."""


class Biases(Parametrisation):
    """The search variables of a chain or ring, which are its biases and time themselves.

    They are in units of the coupling already, and need no scaling.
    """

    def robust_starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Move groups of random starts towards equal biases and short times, where robust ones lie.

        Transfer needs near-resonant spins, and noise grows with time. Each group is moved by random
        factors of its own.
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
        """Return a random variation of each controller, as a new start.

        Half of them have all their biases negated about the middle of the range. Each then has
        about one bias redrawn, and takes a small random step.
        """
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
