"""One time step, forwards or backwards, for as many samples as a vector register has lanes.

A step builds each sample's H, times the step's length, and picks a Chebyshev series that holds for
it. Gershgorin's discs bound the spectrum, whatever the noise, to within a *radius* ρ of its middle.
A sample that needs a lower degree, or fewer substeps, than its neighbours gets zeros for the rest,
which change no bit.

The *tape* holds earlier states for the gradient. `pattern` defines slots, and `chebyshev` the
states, costates and J_k.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import routine
from rimsweep._compiling.lanes import (
    REGISTER,
    absolute,
    aligned,
    fused,
    load_at,
    sqrt,
    store_at,
    where,
)
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact
from rimsweep._systems.pulsed.engine.kernels.sparse import chebyshev
from rimsweep._systems.pulsed.engine.kernels.sparse.chebyshev import (
    HIGHEST,
    LOWEST,
    ONE,
    Places,
    link_at,
    scale,
)
from rimsweep._systems.pulsed.engine.kernels.sparse.pattern import Indices, Pattern

_TWO, _FOUR = (0, 0), (0, 0, 0, 0)
_RESOLUTION = 64
"""The number of entries in the table of degrees for each unit of ρ."""
_STAGGER = 40
"""The gap between states, in doubles. A power of two apart, they would compete for cache lines."""

PHASE, LEFT, _RADIUS, _GAIN, _DEGREE, _SUBSTEPS, _HELD = range(7)
"""The rows of `Workspace.lanes`, which say what is known of each lane's sample.

`PHASE` is the global phase taken out so far, and `LEFT` whether the sample is left to the dense
kernel. `_GAIN` is the factor on its H, and `_HELD` the degree whose J_k are loaded for it.
"""
_STATES = 4 + HIGHEST + 1
"""The number of states in the memory before the tape starts."""


class Series(NamedTuple):
    radii: Reals
    bessels: Reals
    degrees: NDArray[np.intp]
    """The lowest degree that suffices for a radius ρ, at the index ρ·`_RESOLUTION` rounded down."""
    widest: float
    """The largest ρ allowed. A sample that exceeds it in any step is left to the dense kernel."""


def series_for(widest: float) -> Series:
    radii, bessels = chebyshev.series()
    bounds = np.arange(1, int(radii[-1] * _RESOLUTION) + 1) / _RESOLUTION
    return Series(radii, bessels, np.searchsorted(radii, bounds).clip(LOWEST), widest)


class Workspace(NamedTuple):
    memory: Reals
    lanes: Reals
    """The facts about each lane's sample, as (7, REGISTER), in the rows `PHASE` to `_HELD`."""
    at: Places
    wide: int
    """The number of columns in a lane, and so of registers for a level's real or imaginary part."""


@routine
def new_workspace(slots: int, levels: int, wide: int, taped: int) -> Workspace:
    """Allocate a workspace with `wide` columns in each lane, and a tape of `taped` states."""
    size, slots = 2 * levels * wide * REGISTER, slots * REGISTER
    zeros, stride = 2 * slots + (HIGHEST + 1) * REGISTER, size + _STAGGER
    states = zeros + stride, zeros + 2 * stride, zeros + 3 * stride, zeros + 4 * stride
    memory = aligned(np.empty(zeros + (_STATES + taped) * stride + 8))
    for at in range(zeros + size):
        memory[at] = 2 * slots <= at < 2 * slots + REGISTER  # J_0 is 1 at the degree 0
    places = Places(
        slots, 2 * slots, zeros, states[0], states[1], states[2], states[3], size, stride
    )
    return Workspace(memory, np.zeros((_HELD + 1, REGISTER)), places, wide)


@called_routine
def _assemble(memory: Reals, pattern: Pattern, areas: Reals, zero: int) -> None:
    """Build each sample's H in the slots, as the sum of the terms weighted by their `areas`."""
    keep_compact()
    item = np.uintp(0)
    for slot in range(len(pattern.counts)):
        total = load_at(memory, zero, ONE)
        for _ in range(pattern.counts[slot]):
            area = load_at(areas, np.intp(pattern.terms[item]) * REGISTER, ONE)
            total, item = fused(area, pattern.values[item], total), item + np.uintp(1)
        store_at(memory, slot * REGISTER, total)


@called_routine
def _centre(memory: Reals, links: Indices, zeros: int, lanes: Reals) -> None:
    """Shift each sample's H so that Gershgorin's bounds on its spectrum are symmetric about 0.

    In `lanes`, the shift is added to the phase, and the bound is stored as the radius.
    """
    keep_compact()
    low = high = load_at(memory, 0, ONE)
    link = slot = 0
    while link < len(links):
        reals, end = link_at(links, link), link_at(links, link + 1)
        diagonal, reach = load_at(memory, slot, ONE), load_at(memory, zeros, ONE)
        for _ in range(link + 3, reals):
            slot += REGISTER
            reach = reach + absolute(load_at(memory, slot, ONE))
        for _ in range(reals, end):
            slot += 2 * REGISTER
            h, g = load_at(memory, slot - REGISTER, ONE), load_at(memory, slot, ONE)
            reach = reach + sqrt(fused(h, h, g * g))
        low = where(low > diagonal - reach, diagonal - reach, low)
        high = where(diagonal + reach > high, diagonal + reach, high)
        link, slot = end, slot + REGISTER
    middle = 0.5 * (low + high)
    store_at(lanes, _RADIUS * REGISTER, high - middle)
    store_at(lanes, PHASE * REGISTER, load_at(lanes, PHASE * REGISTER, ONE) + middle)
    link = slot = 0
    while link < len(links):
        reals, end = link_at(links, link), link_at(links, link + 1)
        store_at(memory, slot, load_at(memory, slot, ONE) - middle)
        link, slot = end, slot + (2 * end - reals - link - 2) * REGISTER


@called_routine
def begin_step(space: Workspace, pattern: Pattern, series: Series, areas: Reals) -> int:
    """Build each sample's H for a step, choose its series, and return the most substeps of any.

    The slots then hold 2·H/ρ. The result is 0 if every sample is left to the dense kernel.
    """
    keep_compact()
    memory, lanes, most = space.memory, space.lanes, 0
    _assemble(memory, pattern, areas, space.at.zeros)
    _centre(memory, pattern.links, space.at.zeros, lanes)
    for lane in range(REGISTER):
        degree, substeps, gain = 0, 0, 0.0
        if lanes[_RADIUS, lane] <= series.widest and not lanes[LEFT, lane]:
            place, substeps = lanes[_RADIUS, lane] * _RESOLUTION, 1
            if place >= len(series.degrees):
                substeps += int(place / (len(series.degrees) - 1))
                place /= substeps
            degree = series.degrees[int(place)]
            gain = 2.0 / (series.radii[degree] * substeps)
        lanes[_DEGREE, lane], lanes[_SUBSTEPS, lane], lanes[_GAIN, lane] = degree, substeps, gain
        lanes[LEFT, lane], most = substeps == 0, max(most, substeps)
    scale(memory, 0, 0, len(pattern.counts) * REGISTER, load_at(lanes, _GAIN * REGISTER, ONE))
    return most


@called_routine
def begin_substep(space: Workspace, series: Series, substep: int) -> int:
    """Load each sample's Chebyshev coefficients for a substep, and return the highest degree."""
    keep_compact()
    lanes, highest = space.lanes, LOWEST
    for lane in range(REGISTER):
        degree = int(lanes[_DEGREE, lane]) * (substep < lanes[_SUBSTEPS, lane])
        if degree != lanes[_HELD, lane]:
            first, bessels = space.at.factors + lane, series.bessels[degree]
            for k in range(max(degree, int(lanes[_HELD, lane])) + 1):
                space.memory[np.uintp(first + k * REGISTER)] = bessels[np.uintp(k)]
        lanes[_HELD, lane], highest = degree, max(highest, degree)
    return highest


@called_routine
def iterate(space: Workspace, pattern: Pattern, degree: int, is_costate: bool) -> None:
    """Apply one substep's Chebyshev series to the state, or to the costate if `is_costate`."""
    keep_compact()
    if space.wide == 4:
        chebyshev.clenshaw(space.memory, pattern.links, space.at, degree, is_costate, _FOUR)
    elif space.wide == 2:
        chebyshev.clenshaw(space.memory, pattern.links, space.at, degree, is_costate, _TWO)
    else:
        chebyshev.clenshaw(space.memory, pattern.links, space.at, degree, is_costate, ONE)


@called_routine
def _reverse(space: Workspace, pattern: Pattern) -> None:
    """Negate the stored H, which takes M to M†, so that a substep goes back in time."""
    keep_compact()
    scale(space.memory, 0, 0, len(pattern.counts) * REGISTER, -1.0)


@called_routine
def _record(space: Workspace, record: int) -> int:
    return space.at.zeros + (_STATES + record) * space.at.stride


@called_routine
def tape(space: Workspace, record: int) -> None:
    """Copy the current state into the tape's entry `record`, for the backward pass."""
    keep_compact()
    scale(space.memory, _record(space, record), space.at.state, space.at.size, 1.0)


@called_routine
def retreat(space: Workspace, pattern: Pattern, degree: int, record: int) -> None:
    """Take the costate (∂F/∂ state) back through a substep, and add to the slopes by H's entries.

    The state goes back too: it is read from the tape's entry `record`, or evolved backwards if that
    is negative.
    """
    keep_compact()
    _reverse(space, pattern)
    if record < 0:
        iterate(space, pattern, degree, np.bool_(False))
    else:
        scale(space.memory, space.at.state, _record(space, record), space.at.size, 1.0)
    iterate(space, pattern, degree, np.bool_(True))
    _reverse(space, pattern)
    if space.wide == 4:
        chebyshev.differentiate(space.memory, pattern.links, space.at, degree, _FOUR)
    elif space.wide == 2:
        chebyshev.differentiate(space.memory, pattern.links, space.at, degree, _TWO)
    else:
        chebyshev.differentiate(space.memory, pattern.links, space.at, degree, ONE)


@called_routine
def end_step(space: Workspace, pattern: Pattern, slopes: Reals) -> None:
    """Convert a step's slopes by H's entries into ∂F/∂ area of each term, and add them to `slopes`.

    The slopes by the entries are cleared for the next step.
    """
    keep_compact()
    memory, item = space.memory, np.uintp(0)
    gain, zero = load_at(space.lanes, _GAIN * REGISTER, ONE), load_at(memory, space.at.zeros, ONE)
    for slot in range(len(pattern.counts)):
        slope = gain * load_at(memory, space.at.slopes + slot * REGISTER, ONE)
        store_at(memory, space.at.slopes + slot * REGISTER, zero)
        for _ in range(pattern.counts[slot]):
            at = np.intp(pattern.terms[item]) * REGISTER
            store_at(slopes, at, fused(slope, -pattern.values[item], load_at(slopes, at, ONE)))
            item += np.uintp(1)
