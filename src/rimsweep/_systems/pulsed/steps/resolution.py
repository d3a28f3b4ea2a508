"""The one rule for how finely a pulse is cut, in scoring, searches, checks and figures.

A pulse whose H changes within a slice, behind a filter or on a carrier, is cut into intervals by a
number of *halvings* of the `Ruler`'s units. So is one with a running cost. A noise process is cut
into the `Cells` of some *level*, and each level halves those of the last.

Two cuts that are both too coarse can agree, since each averages the same fast change away. So the
first cut resolves the pulse's own slices and the fastest rotation that matters. Only from there is
it halved, until the last halving changed little. Where a limit ends that, a warning says so.
"""

import logging
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems.pulsed.dynamics import Dynamics, Reals
from rimsweep._systems.pulsed.steps.process import FIRST_LEVEL, MAX_LEVEL, MAX_MODES, level_at
from rimsweep._systems.pulsed.steps.ruler import Ruler
from rimsweep._systems.pulsed.steps.spectra import Spectrum
from rimsweep._systems.pulsed.steps.timeline import Line

MAX_STEPS = 2**19
PROBES = 6
"""The number of perturbations under which two cuts are compared."""
RELATIVE = 2e-3
"""The share of an infidelity by which halving a filter's intervals may move it.

The finer result then errs by a 15th of that.
"""

_FEWEST_JOINED_LEVEL = 7
"""The base-2 logarithm of the fewest intervals into which slices that a filter blurs are joined."""
_MOST_FOR_RINGING = 3
"""The most halvings that a ringing filter starts with. Faster swings have little area."""
_OF_A_PROCESS = 0.012
"""The share of a noise process's cost by which halving its cells may move that cost.

The finer result then errs by a third as much.
"""
_AT_THE_LIMIT = 0.03
"""The share by which the last possible halving may move that cost, for it to be right to 1%."""
_SEARCH_ANGLE, _MOST_SEARCH_LEVEL = 1.0, 8
"""The largest angle, in radians, by which the controls may rotate the state in a search's cell.

With more, a search would find rotations that only seem to undo noise. The second number is the
highest level that this rule may ask for.
"""
_LEAST_FAST_POWER = 0.01
"""The share of a process's variance that may lie above the frequencies that a search resolves."""
_REACH, _KEPT_VARIANCE = 2.5, 0.97
"""If so many standard deviations take a rate to 0, cells must keep this share of the variance."""
_ROUNDING, _ROUNDING_OF_A_STEP = 1e-14, 1e-16

_log = logging.getLogger(__name__)


def most_halvings(ruler: Ruler) -> int:
    """Return the most halvings of a unit that keep a filtered pulse within the limit of steps."""
    return int(np.log2(MAX_STEPS / 2 / ruler.units) // 1)


def _driven(dynamics: Dynamics, amplitudes: Reals) -> Reals:
    """Return how fast the controls can rotate the state in each slice."""
    return np.abs(amplitudes) @ dynamics.rates[: dynamics.controls]


def rotation_rates(dynamics: Dynamics, amplitudes: Reals) -> Reals:
    """Return how fast the whole Hamiltonian and any decay can move the state in each slice."""
    steady = slice(dynamics.controls, None)
    own = dynamics.strengths[steady] @ dynamics.rates[steady] + dynamics.pace
    return _driven(dynamics, amplitudes) + own


def first_halvings(
    dynamics: Dynamics, line: Line | None, ruler: Ruler, amplitudes: Reals, at_nodes: bool
) -> int:
    """Return the number of halvings from which to refine a pulse whose H changes within slices.

    An interval then holds at most one slice, unless the filter blurs several into each other,
    and at most one period of any carrier, or of any transition that the changing controls drive. It
    also follows a filter that rings, and any filter if the pulse is only known `at_nodes`.
    """
    changing = line.is_filtered if line and not dynamics.pace else slice(None)
    beat = dynamics.beats[: dynamics.controls][changing].max() + dynamics.pace
    needed = [ruler.halvings_for(_driven(dynamics, amplitudes) + beat, 2 * np.pi)]
    for response, *_ in line.branches if line else ():
        for_response = int(np.ceil(np.log2(ruler.mean_length / (2 * response.detail))))
        can_join = response.is_smooth and line and line.is_continuous
        fewest = min(_FEWEST_JOINED_LEVEL - level_at(ruler, 0), 0) if can_join else 0
        most = np.inf if at_nodes else _MOST_FOR_RINGING if response.rings else 0
        needed.append(int(np.clip(for_response, fewest, most)))
    return max(needed) if line else max(*needed, 0)


def running_halvings(
    name: str,
    dynamics: Dynamics,
    ruler: Ruler,
    amplitudes: Reals,
    fewest: int,
    costs: Callable[[int], Reals],
) -> int:
    """Return the number of halvings, from `fewest` on, that the integral of a running cost needs.

    Its value is settled on intervals of under half a period of any rotation that matters. The
    result is the coarsest cut that agrees with that value, as do all finer ones.
    """
    fastest = dynamics.beats[: dynamics.controls].max() + dynamics.own_beat + dynamics.pace
    first = max(ruler.halvings_for(_driven(dynamics, amplitudes) + fastest, np.pi), fewest)
    halvings = refined_halvings(name, ruler, first, costs, lambda size: RELATIVE * size)
    settled = costs(halvings)
    allowed = RELATIVE * np.abs(settled).mean() + _ROUNDING
    while halvings > fewest and np.abs(costs(halvings - 1) - settled).mean() <= allowed:
        halvings -= 1
    return halvings


def refined_halvings(
    name: str,
    ruler: Ruler,
    first: int,
    results: Callable[[int], NDArray[np.inexact]],
    wanted: Callable[[float], float],
) -> int:
    """Return the number of halvings, from `first` on, at which a pulse's `results` have settled.

    Each halving cuts the pulse's intervals in two. `wanted` says how far one may move
    results of a given size. `name` is the system's, for the warning at the limit.
    """
    most, change, size = most_halvings(ruler), np.inf, 0.0
    halvings = most if first > most else min(first, most - 1)
    finer = results(halvings)
    while halvings < most:
        halvings, coarser = halvings + 1, finer
        finer = results(halvings)
        rounding = _ROUNDING + _ROUNDING_OF_A_STEP * ruler.units * 2.0**halvings
        change, size = np.abs(finer - coarser).mean() - rounding, np.abs(finer).mean()
        if not change > wanted(size):
            return halvings
    if change > RELATIVE * size:
        _log.warning(
            "In %s, a pulse is not resolved by the limit of %s steps, so its fidelity and "
            "RIM may be wrong. Use a rotating frame, fewer slices or less padding.",
            *(name, f"{MAX_STEPS:,}"),
        )
    return halvings


def first_level(dynamics: Dynamics, ruler: Ruler, amplitudes: Reals) -> int:
    """Return the coarsest level, within the limit, whose cells rotate the state by at most π."""
    level = level_at(ruler, ruler.halvings_for(rotation_rates(dynamics, amplitudes), np.pi))
    return int(np.clip(level, FIRST_LEVEL, MAX_LEVEL))


def levels_for_rates(
    dynamics: Dynamics, ruler: Ruler, spectra: dict[int, Spectrum], sigma: float
) -> list[int]:
    """Return the level that each process needs for its effect on decay, perhaps over the limit.

    A rate is cut at 0, which a cell's mean hides. So a process that can take a rate there needs
    cells that keep nearly all of its variance. `spectra` go by the numbers of their noise entries.
    """
    jumps = slice(len(dynamics.terms), None)
    rates, needed = dynamics.strengths[jumps], []
    for entry, spectrum in spectra.items():
        [variance] = spectrum.power_above(np.zeros(1))
        responses = dynamics.relative[entry, jumps] * rates + dynamics.additive[entry, jumps]
        reach = _REACH * sigma * dynamics.scales[entry] * np.sqrt(variance)
        is_cut = (reach * responses > rates).any()
        needed.append(level_for_variance(ruler, spectrum, 1 - _KEPT_VARIANCE) if is_cut else 0)
    return needed


def level_for_variance(ruler: Ruler, spectrum: Spectrum, allowed: float) -> int:
    """Return the level, even over the limit, whose cells miss at most this share of a variance."""
    widths = ruler.mean_length * 2.0 ** (level_at(ruler, 0) - np.arange(MAX_LEVEL + 1))
    [variance] = spectrum.power_above(np.zeros(1))
    return int((spectrum(widths) < (1 - allowed) * variance * widths**2).sum())


def warn_of_modes(name: str, entries: Iterable[str], figure: str = "its RIM") -> None:
    """Warn that these noise entries of a system need more modes than the limit allows."""
    _log.warning(
        "In %s, the noise %s is not resolved to 1%% by the limit of %s modes, so %s may be wrong. "
        "Use a rotating frame, fewer slices or less time, or give fast noise as `dissipation`.",
        *(name, " or ".join(map(repr, entries)), f"{MAX_MODES:,}", figure),
    )


def refined_level(
    infidelities: Callable[[int, Reals], Reals], draws: Callable[[int], int], plain: int, first: int
) -> int | None:
    """Return the level of cells, from `first` on, at which the noise processes' cost has settled.

    None means that it had not at the limit. At a level there are so many `draws`, of which the
    `plain` ones belong to no process. Each probe meets the finer level's new modes with both
    signs, which leaves only their mean effect, and is itself taken with both signs.
    """
    rng = np.random.default_rng(0)
    for level in range(first, MAX_LEVEL):
        probes = rng.choice([-1.0, 1.0], (PROBES, draws(level + 1)))
        probes[:, :plain] = 0
        probes = np.vstack([probes, -probes])
        mirrored = probes * np.where(np.arange(probes.shape[1]) < draws(level), 1, -1)
        coarser = infidelities(level, probes).reshape(2, PROBES).mean(axis=0)
        found = infidelities(level + 1, np.vstack([probes, mirrored, 0 * probes[:1]]))
        finer, nominal = found[:-1].reshape(4, PROBES).mean(axis=0), found[-1]
        cost = np.abs(finer - nominal).mean() + 1e-3 * nominal
        allowed = _OF_A_PROCESS if level + 1 < MAX_LEVEL else _AT_THE_LIMIT
        if not np.abs(finer - coarser).mean() > allowed * cost + _ROUNDING:
            return level + 1
    return None


def search_levels(
    dynamics: Dynamics,
    ruler: Ruler,
    strongest: Reals,
    spectra: dict[int, Spectrum],
    pieces: int,
    nonlinear: NDArray[np.bool_],
) -> list[int]:
    """Return the level of cells that each noise process needs in a search, even over the limit.

    A search has one cut for all its pulses, which change in up to so many `pieces`. `spectra` go by
    the numbers of their noise entries. The cells resolve the `strongest` pulse's rotations. Where a
    process has power, they also resolve the transitions that it drives, and the pieces of any
    control that it multiplies.

    Noise on a `nonlinear` control that commutes with all controls, as that on a flux does, is
    undone by no rotation. Its effect only follows the pulse, so its cells resolve just the pieces.
    """
    rates = np.linalg.norm(strongest * dynamics.rates[: dynamics.controls], axis=1)
    for_angles = level_at(ruler, ruler.halvings_for(rates, _SEARCH_ANGLE))
    least, levels = int(np.clip(for_angles, FIRST_LEVEL, _MOST_SEARCH_LEVEL)), []
    for entry, spectrum in spectra.items():
        acts = (dynamics.relative + dynamics.additive)[entry, : len(dynamics.terms)] > 0
        for_pieces = int(np.ceil(np.log2(pieces / len(strongest))))
        if acts[: dynamics.controls][nonlinear].any() and dynamics.commute_with_controls(acts):
            levels.append(
                int(np.clip(level_at(ruler, for_pieces), FIRST_LEVEL, _MOST_SEARCH_LEVEL))
            )
            continue
        beat = np.max(acts * dynamics.beats) + dynamics.pace
        halvings = ruler.halvings_for(np.full(len(strongest), beat), np.pi)
        if dynamics.relative[entry, : dynamics.controls].any():
            halvings = max(halvings, for_pieces)
        finer = np.arange(least, level_at(ruler, halvings))
        highest = 2.0 ** (finer - 1 - level_at(ruler, 0)) / ruler.mean_length
        levels.append(least + int((spectrum.share_above(highest) > _LEAST_FAST_POWER).sum()))
    return levels
