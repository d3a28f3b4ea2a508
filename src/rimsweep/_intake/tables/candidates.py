"""Candidate readings of a file, judged by the fidelities that they give.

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
"""Fidelities above which a controller looks optimised, and below which it does not."""

_NEARLY_ALL = 0.9
_CLEARLY_BETTER = 10
"""How many times smaller a candidate's infidelity must be to put a reading in doubt."""
_FLOOR = 1e-4
"""Infidelities below this tell readings apart no better, as files round their numbers."""


def are_bad(fidelities: Array) -> bool:
    return bool(fidelities.size and np.mean(fidelities < BAD) >= _NEARLY_ALL)


def probes(count: int, most: int = 32) -> NDArray[np.int64]:
    """Rows that are enough to judge a reading by."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


@dataclass(frozen=True)
class Candidate:
    """What makes the reading, and the noiseless fidelities of some controllers under it.

    A wrong reading seldom gives as many nines of fidelity as `chance`, summed over them.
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
    """`others` are looked at only if they may be needed, and `otherwise` is said if none fits."""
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
