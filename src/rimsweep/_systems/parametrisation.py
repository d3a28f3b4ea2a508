"""The variables that a search moves, and how they become a controller."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Sketches(NamedTuple):
    """A family of simple controllers, each given by a point of a small unit cube."""

    dimension: int
    variables: Callable[[Array], Array]
    """The map from points (n, dimension) to the search's variables."""


class Parametrisation:
    """A search's *variables* (n, dimension), their box, and the map from them to controllers.

    In this base class the variables are the controllers themselves. A subclass with other variables
    overrides `controllers`, `pull_back` and `fitted`. Every algorithm then searches among them, and
    stores the controllers that they give.
    """

    is_long = False
    """Whether these are the biases of a long network, on which no short descent gets far."""

    def __init__(self, lower: Array, upper: Array, ends_in_time: bool = False) -> None:
        self.lower, self.upper, self.dimension = lower, upper, len(lower)
        self.ends_in_time = ends_in_time
        """Whether the last variable is a duration."""
        self.cautions: list[str] = []
        """The ends of sentences that say where the box differs from the study's bounds."""

    def controllers(self, variables: Array) -> Array:
        return variables

    def pull_back(self, variables: Array, slopes: Array) -> Array:
        """Convert gradients by the controllers into gradients by the variables."""
        return slopes

    def fitted(self, controllers: Array) -> Array:
        """Return the variables within the box that come nearest to these controllers."""
        return controllers.clip(self.lower, self.upper)

    @property
    def scales(self) -> Array:
        """The change of each variable that rotates the state by roughly a radian."""
        return np.ones(self.dimension)

    def starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Move evenly spread points of the unit cube to where a search does well to begin.

        `unit` is (groups, size, dimension). The result is in the unit cube too.
        """
        return unit

    def sketches(self, start: Array, number: int) -> Sketches | None:
        """Return the family to screen in place of a search's start of this number, if any."""
        return None

    def robust_starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Move points of the unit cube to where a search for a low RIM does well to begin.

        The shapes are those of `starts`. Such a search screens each group, and keeps its best.
        """
        return self.starts(unit, rng)

    def varied(self, variables: Array, rng: np.random.Generator) -> Array:
        """Return new starts, by random changes to good variables. They may lie outside the box."""
        return variables + self.scales * rng.standard_normal(variables.shape)

    def retimed(self, variables: Array, rng: np.random.Generator) -> Array:
        """Return new starts, by random changes to good variables that press on their limits.

        From the starts that `varied` gives, a descent would only return to those limits.
        """
        return self.varied(variables, rng)

    def mirrored(self, point: Array) -> Array:
        """Return the variables of one controller played backwards, as (images, dimension).

        There is a row for each way of reversing it that could be as good as the original.
        """
        return np.empty((0, self.dimension))

    def chirps(self, errors: Array, stretch: float) -> Array:
        """Return a start (1, dimension) that sweeps across the resonances, or no row if none does.

        `errors` (2, terms) holds each noise term's lowest and highest σ·ξ. The sweep is `stretch`
        times as wide as they ask for.
        """
        return np.empty((0, self.dimension))
