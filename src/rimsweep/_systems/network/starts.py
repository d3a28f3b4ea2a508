"""The starting points of a search on a spin network."""

import numpy as np

from rimsweep._systems.network.transfer import Transfer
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
_SPREAD = 0.1, 1.0
"""The range of an open start's largest detuning, as a multiple of a spin's strongest coupling."""
_LATEST = 3.0
"""The latest time of an open start, as a multiple of the way's Σ 1/J."""
_WALLED_SHARE = 0.5
"""The share of open starts in which the spins beside the shortest ways get any biases."""
_BOXED_SHARE = 0.2
"""The share of starts on a long network that still come from all over the box."""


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


class LongBiases(Biases):
    """The variables of a network so long that most biases in the box localise the excitation.

    There the fidelity has no gradient. So most starts are *open*: the spins are nearly resonant,
    alike where they mirror each other, and the time suffices for the excitation to cross.
    """

    is_long = True

    def __init__(self, lower: Array, upper: Array, network: Transfer) -> None:
        super().__init__(lower, upper, ends_in_time=True)
        distances, hamiltonian = network.distances, network.hamiltonian
        self._way, own = distances[0, network.target - 1], hamiltonian.diagonal()
        self._resonant = (lower[0] + upper[0]) / 2 - (own - np.median(own))
        self._couplings = np.abs(hamiltonian - np.diag(own)).max(axis=1)
        self._is_aside = distances.sum(axis=0) > self._way * (1 + 1e-9)
        _, first, kinds = np.unique(np.sort(distances.round(9), axis=0), True, True, axis=1)
        self._twins = first[kinds.ravel()]
        """For each spin, the first that has the same two distances from the transition's ends."""

    def starts(self, unit: Array, rng: np.random.Generator) -> Array:
        lots = rng.random((3, len(unit), 1, 1))
        spread = _SPREAD[0] * (_SPREAD[1] / _SPREAD[0]) ** lots[0] * self._couplings
        biases = self._resonant + spread * (2 * unit[..., self._twins] - 1)
        earliest = np.clip(self._way / 2, self.lower[-1], self.upper[-1])
        latest = np.clip(_LATEST * self._way, earliest, self.upper[-1])
        opened = np.dstack([biases, earliest + unit[..., -1] * (latest - earliest)])
        opened = ((opened - self.lower) / (self.upper - self.lower)).clip(0, 1)
        is_walled = np.r_[self._is_aside, False] & (lots[1] < _WALLED_SHARE)
        return np.where(is_walled | (lots[2] < _BOXED_SHARE), unit, opened)

    def robust_starts(self, unit: Array, rng: np.random.Generator) -> Array:
        return self.starts(unit, rng)
