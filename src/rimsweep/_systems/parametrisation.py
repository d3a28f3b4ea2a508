"""What a search moves, and how that becomes a controller."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Parametrisation:
    """*Variables* (n, dimension) within a box. Here they are the controllers themselves.

    A subclass with other variables overrides `controllers`, `pull_back` and `fitted`. Every
    algorithm then searches among them, and stores the controllers that they give.
    """

    def __init__(self, lower: Array, upper: Array, ends_in_time: bool = False) -> None:
        self.lower, self.upper, self.dimension = lower, upper, len(lower)
        self.ends_in_time = ends_in_time
        """Whether the last variable is a duration."""

    def controllers(self, variables: Array) -> Array:
        return variables

    def pull_back(self, variables: Array, slopes: Array) -> Array:
        """From gradients by the controllers to gradients by the variables."""
        return slopes

    def fitted(self, controllers: Array) -> Array:
        """The variables within the box that come nearest to these controllers."""
        return controllers.clip(self.lower, self.upper)

    @property
    def scales(self) -> Array:
        """The change of each variable that turns the state by roughly a radian."""
        return np.ones(self.dimension)

    def starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """Even points of the unit cube (groups, size, dimension), moved to where searches begin."""
        return unit

    def robust_starts(self, unit: Array, rng: np.random.Generator) -> Array:
        """The same for a search that seeks a low RIM, and screens each group."""
        return self.starts(unit, rng)

    def varied(self, variables: Array, rng: np.random.Generator) -> Array:
        """Other starts that good ones suggest. They may lie outside the box."""
        return variables + self.scales * rng.standard_normal(variables.shape)

    def retimed(self, variables: Array, rng: np.random.Generator) -> Array:
        """The same for ones that press on their limits, to which they would only return."""
        return self.varied(variables, rng)

    def mirrored(self, point: Array) -> Array:
        """(images, dimension): the same played backwards, in ways that could be as good."""
        return np.empty((0, self.dimension))

    def chirps(self, errors: Array, stretch: float) -> Array:
        """A start (1, dimension) that sweeps across the resonances, or no row if there is none.

        `errors` (2, terms) holds each noise term's lowest and highest σ·ξ. The sweep is `stretch`
        times as wide as they ask for.
        """
        return np.empty((0, self.dimension))
