"""A pulse's RIM before and after it is put on a clock, and a new descent on that clock."""

import numpy as np

from rimsweep._api.sampling import sampled
from rimsweep._api.search import optimise
from rimsweep._api.system import System
from rimsweep._outgoing.played import Played
from rimsweep._systems.pulsed.retiming import retimed

_SAMPLES, _SAMPLING_SECONDS = (6, 10), 5.0
"""The base-2 logarithms of a RIM's fewest and most samples, and the time that it may take."""


def rim_of(pulse: Played, sigma: float) -> float:
    """Return a pulse's RIM. Pulses of one system meet the same Sobol samples."""
    samples = 2 ** int(
        np.clip(np.log2(_SAMPLING_SECONDS / pulse.system.fidelity_seconds), *_SAMPLES)
    )
    return 1 - float(sampled(pulse.system, pulse.point[None], sigma, samples, 0, "sobol").mean())


def polished(clocked: Played, original: Played, sigma: float, budget: float) -> Played:
    """Descend on a pulse's own samples, and return the result unless that is no better.

    The starts are the pulse as it is, and its `original` stretched over any samples that it left
    idle.
    """
    system = retimed(clocked.system, len(clocked.lengths), float(clocked.lengths.sum()))
    stretched = system.split(system.layout.refitted(original.amplitudes, original.lengths))[0]
    starts = np.concatenate([clocked.amplitudes[None], stretched[1:2]])
    space = system.parametrisation()
    starts = system.split(space.controllers(space.fitted(starts.reshape(len(starts), -1))))[0]
    algorithm = "rim-lbfgs" if sigma else "lbfgs"
    found = optimise(
        System._of(system), sigma=sigma, budget=budget, algorithm=algorithm, start=starts, keep=2
    )
    better = Played(clocked.system, np.array(found.best), clocked.lengths)
    return min(clocked, better, key=lambda own: rim_of(own, sigma))
