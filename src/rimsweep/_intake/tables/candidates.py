"""Comparing the ways to read a file, by the fidelities that its controllers get under each.

People bring optimised controllers, and a wrong reading makes them as good as random ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rimsweep._intake.notes import warn
from rimsweep._intake.tables.cells import Array

GOOD, BAD = 0.9, 0.5
"""The fidelity above which a controller looks optimised, and that below which it does not."""

_NEARLY_ALL = 0.9
_CLEARLY_BETTER = 10
"""The factor by which a candidate's infidelity must be smaller to put a reading in doubt."""
_FLOOR = 1e-4
"""The smallest infidelity that tells readings apart, since files round their numbers."""


def are_bad(fidelities: Array) -> bool:
    return bool(fidelities.size and np.mean(fidelities < BAD) >= _NEARLY_ALL)


def probes(count: int, most: int = 32) -> NDArray[np.int64]:
    """Return up to `most` evenly spaced indices of `count` rows, enough to judge a reading by."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


@dataclass(frozen=True)
class Candidate:
    """One way to read a file: its options, and some controllers' noiseless fidelities under it.

    `chance` is a number of nines of fidelity, −log₁₀(1 − F) summed over those controllers, that a
    wrong reading seldom reaches.
    """

    options: str
    fidelities: Array
    chance: float = 0

    @property
    def median(self) -> float:
        return float(np.median(self.fidelities))

    @property
    def error(self) -> float:
        return max(1 - self.median, _FLOOR)

    @property
    def is_convincing(self) -> bool:
        nines = -np.log10(np.maximum(1 - self.fidelities, _FLOOR)).sum()
        return self.median > GOOD and nines >= self.chance

    def outdoes(self, other: "Candidate") -> bool:
        return self.is_convincing and _CLEARLY_BETTER * self.error < other.error

    def __str__(self) -> str:
        return f"{self.options} gives a median noiseless fidelity of {self.median:.3g}"


def warn_if_bad(
    path: Path | str, noun: str, fidelities: Array, others: Iterable[Candidate], otherwise: str = ""
) -> None:
    """Warn if the fidelities are nearly all bad, or if another reading gives far better ones.

    `others` are evaluated only if they may be needed. The warning names the best of them, or says
    `otherwise` if none fits.
    """
    own = Candidate("", fidelities)
    if own.median >= GOOD:
        return
    best = min(others, key=lambda candidate: candidate.error, default=own)
    if are_bad(fidelities) or best.outdoes(own):
        verdict = f"nearly every {noun} is bad" if are_bad(fidelities) else f"the {noun}s are poor"
        advice = f"With {best.options} it is {best.median:.6g}" if best.median > BAD else otherwise
        warn(
            f"{path}: as it is read, {verdict}, with a median fidelity of {own.median:.3g}. "
            f"{advice}."
        )
