"""A round of a calibration, and what an algorithm must do with it."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.protocol import Array

Shots = NDArray[np.int64]


class Round(NamedTuple):
    """The pulses that were asked for together, by their variables, and what a lab said of them."""

    variables: Array
    shots: Shots
    estimates: Array
    errors: Array


class Tuner(Protocol):
    """An algorithm of a calibration. Its state follows from the rounds that it was told."""

    best: Array
    """The variables of the pulse to use."""
    excess: float
    """The infidelity that `best` is expected to have above the chip's least, or NaN."""
    verdict: str
    """The reason why more shots will not help, or "" while they will."""

    def ask(self, rng: np.random.Generator) -> tuple[Array, Shots]:
        """Return the next round's variables and shots. It is called once before each `tell`."""

    def tell(self, told: Round) -> None: ...
