"""How finely a pulse is cut: until the last halving changed little, under a few perturbations."""

import logging
from collections.abc import Callable
from functools import cache

import numpy as np

from rimsweep._errors import InputError
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.process import MAX_LEVEL, MAX_MODES
from rimsweep._systems.pulsed.timeline import TOO_MANY_STEPS

PROBES = 6
_RELATIVE = 2e-3
"""How far halving a filter's steps may move an infidelity. It then errs by a 15th of that."""
_NOISELESS = 2e-8
"""And how far at the most, without noise."""
_OF_A_PROCESS = 0.012
"""How far halving its cells may move what it costs. That then errs by a third as much."""
_ROUNDING = 1e-14

_log = logging.getLogger(__name__)


def filter_halvings(
    infidelities: Callable[[int], Reals | None], is_noisy: bool, enough: float = 0.0
) -> int:
    """`infidelities` are at so many halvings, or None beyond the limit of steps."""
    coarser, halvings = np.full(1, np.inf), 0
    while (finer := infidelities(halvings)) is not None:
        allowed = min(_RELATIVE * finer.mean(), 1 if is_noisy else _NOISELESS)
        if not np.abs(finer - coarser).mean() > (enough or allowed) + _ROUNDING:
            return halvings
        coarser, halvings = finer, halvings + 1
    raise InputError(TOO_MANY_STEPS)


@cache
def _warn_once() -> None:
    _log.warning(
        "a noise process is not resolved to 1%% by the limit of %s modes, so its RIM may be off; "
        "use a rotating frame, or a shorter pulse",
        f"{MAX_MODES:,}",
    )


def process_level(
    infidelities: Callable[[int, Reals], Reals], draws: Callable[[int], int], plain: int, first: int
) -> int:
    """At a level there are so many `draws`, of which the `plain` ones belong to no process.

    Each probe meets the finer level's new modes with both signs, which leaves only their mean
    effect, and is itself taken with both signs.
    """
    rng = np.random.default_rng(0)
    for level in range(min(first, MAX_LEVEL - 1), MAX_LEVEL):
        probes = rng.choice([-1.0, 1.0], (PROBES, draws(level + 1)))
        probes[:, :plain] = 0
        probes = np.vstack([probes, -probes])
        mirrored = probes * np.where(np.arange(probes.shape[1]) < draws(level), 1, -1)
        coarser = infidelities(level, probes).reshape(2, PROBES).mean(axis=0)
        found = infidelities(level + 1, np.vstack([probes, mirrored, 0 * probes[:1]]))
        finer, nominal = found[:-1].reshape(4, PROBES).mean(axis=0), found[-1]
        cost = np.abs(finer - nominal).mean() + 1e-3 * nominal
        if not np.abs(finer - coarser).mean() > _OF_A_PROCESS * cost + _ROUNDING:
            return level + 1
    _warn_once()
    return MAX_LEVEL
