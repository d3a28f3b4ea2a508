"""Fidelities and gradients of a sparse system's batch, one vector register of samples at a time.

A *column* holds a state that is evolved, or several that can never meet on a level. A lane of the
register holds up to four columns of one sample. Where the samples are too few to fill the register,
each spreads its columns over more lanes. A column meets the same arithmetic either way.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel, routine
from rimsweep._compiling.lanes import REGISTER
from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.engine.cost import Sparse
from rimsweep._systems.pulsed.engine.kernels import dense
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact
from rimsweep._systems.pulsed.engine.kernels.linear_form import LinearForm, Score, scored
from rimsweep._systems.pulsed.engine.kernels.sizes import INSTANT, WIDEST
from rimsweep._systems.pulsed.engine.kernels.sparse import steps
from rimsweep._systems.pulsed.engine.kernels.sparse.pattern import Pattern, owners_of, pattern_of
from rimsweep._systems.pulsed.engine.kernels.sparse.steps import LEFT, PHASE, Series, Workspace
from rimsweep._systems.pulsed.engine.kernels.strengths import (
    NO_STATES,
    Batch,
    Gradients,
    Terms,
    fill,
    new_schedule,
    pull_back,
)

_MOST_COPIED = 2**20
_LOAD, _STORE, _ADD = range(3)
_NO_GRADIENTS = Gradients(np.empty(0), np.empty((0, 0, 0)), np.empty(0), np.empty((0, 0)))


class _Arrays(NamedTuple):
    lasting: Pattern
    instant: Pattern
    """H's pattern in the instantaneous steps. Their terms can be dense without slowing the rest."""
    series: Series
    start: Complexes
    target: Complexes
    """The conjugated target states, as (columns, levels), which is the shape of `start` too."""
    owners: NDArray[np.intp]
    """The state that each column holds on each level, or −1; see `pattern.owners_of`."""
    tape: int
    """The most doubles of earlier states that a gradient stores. It evolves back for the rest."""


class Model(NamedTuple):
    arrays: _Arrays
    score: Score
    dense: Callable[[], dense.Model]
    fewest: float
    """The number of samples below which gradients go to the dense kernel.

    Fidelities never do for that reason, because they must not depend on the size of their batch.
    """


def prepare(form: LinearForm, is_instant: NDArray[np.bool_], cost: Sparse) -> Model:
    """Prepare a closed system for the sparse kernel.

    `is_instant` marks the terms that act only in steps that take no time.
    """
    terms = list(1j * form.generators.transpose(0, 2, 1))
    nothing = np.zeros_like(terms[0])
    lasting, instant = (
        pattern_of([term if acts else nothing for term, acts in zip(terms, own, strict=True)])
        for own in (~is_instant, is_instant)
    )
    start, target = (np.array(end, complex, order="C") for end in (form.start, form.target.T))
    series, tape = steps.series_for(cost.widest), int(dense.TAPE_BYTES // 8)
    arrays = _Arrays(lasting, instant, series, start, target, owners_of(terms, start), tape)
    return Model(arrays, form.score, cache(lambda: dense.prepare(form)), cost.fewest)


@called_routine
def _spread(columns: int, samples: int) -> tuple[int, int]:
    """Choose how samples share a vector register: return the columns per lane and lanes per sample.

    `samples` is the number that are still to be evolved.
    """
    wide = 1
    while True:
        lanes = 1
        while lanes * wide < columns:
            lanes *= 2
        if lanes * samples <= REGISTER or wide >= min(columns, WIDEST):
            return wide, min(lanes, REGISTER)
        wide *= 2


class _Group(NamedTuple):
    """The samples that share the vector register, and the columns of theirs that it holds."""

    first: int
    samples: int
    lanes: int
    """The number of lanes that each sample has."""
    column: int
    """The first of the columns."""
    owners: NDArray[np.intp]


@called_routine
def _exchange(space: Workspace, state: int, columns: Complexes, group: _Group, way: int) -> None:
    """Move a group's state vectors between `columns` and the workspace, in one of three ways.

    `columns` is (samples, columns, levels), and `state` is the vectors' offset in the workspace.
    """
    keep_compact()
    memory, half = space.memory, space.wide * REGISTER
    for place in range(half):
        sample, own = divmod(place % REGISTER, group.lanes)
        column, at = group.column + own * space.wide + place // REGISTER, state + place
        is_used = sample < group.samples and column < len(group.owners)
        for level in range(columns.shape[2]):
            re, im = np.uintp(at), np.uintp(at + half)
            owner, at = group.owners[column, level] if is_used else -1, at + 2 * half
            if way == _LOAD:
                value = columns[sample, np.uintp(owner), level] if owner >= 0 else 0j
                memory[re], memory[im] = value.real, value.imag
            elif owner >= 0 and way == _STORE:
                columns[sample, np.uintp(owner), level] = complex(memory[re], memory[im])
            elif owner >= 0:
                value = columns[sample, np.uintp(owner), level]
                memory[re], memory[im] = memory[re] + value.real, memory[im] + value.imag


@called_routine
def _advance(
    space: Workspace, model: _Arrays, areas: Reals, batch: Batch, group: _Group, taped: int
) -> None:
    """Evolve the workspace's state through all the steps of a pulse.

    From step `taped` on, the state before each step is stored for the gradient. If that is −1, no
    gradient follows, and the states go into the batch's path.
    """
    keep_compact()
    for k in range(len(areas)):
        pattern = model.instant if batch.lengths[0, k] == INSTANT else model.lasting
        if k >= taped >= 0:
            steps.tape(space, k - taped)
        substeps = steps.begin_step(space, pattern, model.series, areas[k])
        if not substeps:
            return
        for substep in range(substeps):
            degree = steps.begin_substep(space, model.series, substep)
            steps.iterate(space, pattern, degree, np.bool_(False))
        if taped < 0 and len(batch.stops) and batch.stops[k] >= 0:
            stop = batch.path[batch.stops[k], group.first :]
            _exchange(space, space.at.state, stop, group, np.intp(_STORE))


@called_routine
def _retreat(
    space: Workspace,
    model: _Arrays,
    areas: Reals,
    batch: Batch,
    group: _Group,
    taped: int,
    slopes: Reals,
) -> None:
    """Take the costate (∂F/∂ state) back through all the steps, and add ∂F/∂ area to `slopes`."""
    keep_compact()
    for k in range(len(areas) - 1, -1, -1):
        pattern = model.instant if batch.lengths[0, k] == INSTANT else model.lasting
        if len(batch.stops) and batch.stops[k] >= 0:
            stop = batch.path[batch.stops[k], group.first :]
            _exchange(space, space.at.costate, stop, group, np.intp(_ADD))
        substeps = steps.begin_step(space, pattern, model.series, areas[k])
        if not substeps:
            return
        for substep in range(substeps - 1, -1, -1):
            degree = steps.begin_substep(space, model.series, substep)
            steps.retreat(space, pattern, degree, -1 if substep else k - taped)
        steps.end_step(space, pattern, slopes[k])


@called_routine
def _read_out(
    target: Complexes, score: Score, ends: Complexes, turn: complex, overlaps: Complexes
) -> tuple[float, float, complex]:
    """Return the fidelity of the final states `ends`, the chain-rule factor of `scored`, and Tr W.

    Each state is first normalised and multiplied by the phase factor `turn`, in place. `overlaps`
    gets W, the states' overlaps with the targets.
    """
    keep_compact()
    trace, kept = 0j, 0.0
    for row in range(len(ends)):
        square = 0.0
        for value in ends[row]:
            square += value.real**2 + value.imag**2
        for level in range(ends.shape[1]):
            ends[row, level] *= turn * (1.0 / np.sqrt(square))
        for column in range(len(target)):
            total = 0j
            for level in range(ends.shape[1]):
                total += ends[row, level] * target[column, level]
            overlaps[row, column], kept = total, kept + total.real**2 + total.imag**2
        trace += overlaps[row, row]
    fidelity, slope = scored(score, trace, kept)
    return fidelity, slope, trace


@called_routine
def _seed(
    target: Complexes,
    score: Score,
    overlaps: Complexes,
    trace: complex,
    factor: complex,
    out: Complexes,
) -> None:
    """Start the backward pass: fill `out` with the fidelity's derivatives by the final states.

    These are the costates λ with dF = Re Σ ⟨λ, dx⟩.
    """
    keep_compact()
    diagonal = score.linear + 2.0 * score.square * trace.conjugate() + score.coherent
    for row in range(len(out)):
        for level in range(out.shape[1]):
            total = diagonal * target[row, level]
            for column in range(len(target) if score.kept else 0):
                total += (
                    2.0 * score.kept * overlaps[row, column].conjugate() * target[column, level]
                )
            out[row, level] = (factor * total).conjugate()


@routine
def _some(
    model: _Arrays,
    score: Score,
    terms: Terms,
    batch: Batch,
    span: tuple[int, int],
    spread: tuple[int, int],
    fidelities: Reals,
    states: Complexes,
    out: Gradients,
) -> None:
    """Evolve the samples from span[0] up to span[1], and write their fidelities.

    `states` gets their final states and `out` their gradients, unless those are empty. All the
    samples share the lanes in one way, `spread`. One that is left to the dense kernel gets the
    fidelity −1.
    """
    keep_compact()
    (wide, lanes), (columns, levels), count = spread, model.start.shape, batch.lengths.shape[1]
    is_gradient, at_once = len(out.fidelity) > 0, wide * lanes
    kept = min(count, model.tape // (2 * levels * wide * REGISTER)) * is_gradient
    slots = max(len(model.lasting.counts), len(model.instant.counts))
    space = steps.new_workspace(slots, levels, wide, kept)
    schedule = new_schedule(terms, batch)
    tables = np.empty((1 + is_gradient, count, len(terms.nominal) * REGISTER))
    areas, slopes, last = tables[0], tables[-1], (len(model.owners) - 1) // at_once * at_once
    work = np.empty((3, REGISTER // lanes, columns, levels), np.complex128)
    overlaps = np.empty((columns, columns), np.complex128)
    for first in range(span[0], span[1], REGISTER // lanes):
        samples = min(REGISTER // lanes, span[1] - first)
        starts, ends, costates = work[0, :samples], work[1, :samples], work[2, :samples]
        for own in range(REGISTER // lanes):
            fill(schedule, terms, batch, first + min(own, samples - 1))
            _deal(schedule.areas, areas, own * lanes, lanes)
        for own in range(samples):
            _put(starts[own], model.start)
            _put(ends[own], model.start)  # for the zeros on the levels that a state never reaches
        for column in range(0, len(model.owners), at_once):
            for lane in range(REGISTER):
                space.lanes[PHASE, lane] = space.lanes[LEFT, lane] = 0.0
            group, taped = (
                _Group(first, samples, lanes, column, model.owners),
                count - kept * (column == last),
            )
            _exchange(space, space.at.state, starts, group, np.intp(_LOAD))
            _advance(space, model, areas, batch, group, taped if is_gradient else -1)
            _exchange(space, space.at.state, ends, group, np.intp(_STORE))
        if is_gradient:
            for own in range(samples):
                _put(starts[own], ends[own])
        for own in range(samples):
            sample, phase = first + own, space.lanes[PHASE, own * lanes]
            turn = complex(np.cos(phase), -np.sin(phase))
            fidelity, slope, trace = _read_out(model.target, score, ends[own], turn, overlaps)
            fidelities[sample] = -1.0 if space.lanes[LEFT, own * lanes] else fidelity
            if len(states):
                _put(states[sample], ends[own])
            if is_gradient:
                factor = batch.weights[sample % len(batch.weights)] * slope * turn
                _seed(model.target, score, overlaps, trace, factor, costates[own])
        if not is_gradient:
            continue
        for at in range(slopes.size):
            slopes.flat[at] = 0.0
        for column in range(last, -1, -at_once):
            group, taped = (
                _Group(first, samples, lanes, column, model.owners),
                count - kept * (column == last),
            )
            _exchange(space, space.at.state, starts, group, np.intp(_LOAD))
            _exchange(space, space.at.costate, costates, group, np.intp(_LOAD))
            _retreat(space, model, areas, batch, group, taped, slopes)
        for own in range(samples):
            sample = first + own
            if not fidelities[sample] < 0:
                weight, pulse = batch.weights[sample % len(batch.weights)], sample // batch.each
                out.fidelity[pulse] += weight * fidelities[sample]
                fill(schedule, terms, batch, sample)
                _gather(schedule.slopes, slopes, own * lanes, lanes)
                pull_back(schedule, terms, batch, pulse, out)


@called_routine
def _put(to: Complexes, source: Complexes) -> None:
    keep_compact()
    for row in range(source.shape[0]):
        for level in range(source.shape[1]):
            to[row, level] = source[row, level]


@called_routine
def _deal(own: Reals, table: Reals, first: int, lanes: int) -> None:
    """Copy one sample's areas (terms, steps) into its lanes of `table` (steps, terms·REGISTER)."""
    keep_compact()
    for term in range(len(own)):
        for lane in range(term * REGISTER + first, term * REGISTER + first + lanes):
            for k in range(len(table)):
                table[k, np.uintp(lane)] = own[term, k]


@called_routine
def _gather(own: Reals, table: Reals, first: int, lanes: int) -> None:
    """Sum one sample's lanes of `table` (steps, terms·REGISTER) into `own` (terms, steps)."""
    keep_compact()
    for term in range(len(own)):
        for k in range(len(table)):
            total = 0.0
            for lane in range(term * REGISTER + first, term * REGISTER + first + lanes):
                total += table[k, np.uintp(lane)]
            own[term, k] = total


@kernel
def _evolve(
    model: _Arrays,
    score: Score,
    terms: Terms,
    batch: Batch,
    fidelities: Reals,
    states: Complexes,
    out: Gradients,
) -> bool:
    """Evolve every sample of the batch, and return whether any was left to the dense kernel.

    Such a sample gets the fidelity −1.
    """
    keep_compact()
    count, columns = len(fidelities), len(model.owners)
    whole = count - count % (REGISTER // _spread(columns, np.intp(REGISTER))[1])
    for span in ((np.intp(0), whole), (whole, count)):
        if span[0] < span[1]:
            spread = _spread(columns, span[1] - span[0])
            _some(model, score, terms, batch, span, spread, fidelities, states, out)
    for fidelity in fidelities:  # noqa: SIM110
        if fidelity < 0:
            return True
    return False


def _left(batch: Batch, fidelities: Reals) -> Iterator[tuple[NDArray[np.intp], Batch]]:
    """Yield the samples left to the dense kernel, some at a time: their indices, and their batch.

    In that batch every sample has a pulse of its own.
    """
    left = np.flatnonzero(fidelities < 0)
    for own in np.array_split(
        left, min(len(left) * batch.amplitudes[0].size // _MOST_COPIED + 1, len(left))
    ):
        normals, weights = (x[own % len(x)] for x in (batch.normals, batch.weights))
        pulses = batch.amplitudes[own // batch.each], batch.lengths[own // batch.each]
        path = batch.path.take(own, axis=1) if len(batch.stops) else batch.path
        yield own, Batch(*pulses, normals, 1, batch.sigma, weights, batch.stops, path)


def fidelities(model: Model, terms: Terms, batch: Batch, out: Reals, states: Complexes) -> None:
    """Write the fidelity of every sample in the batch into `out` (n·each,).

    Unless it is empty, `states` (n·each, columns, levels) gets each sample's final states. A sample
    with a very long step goes to the dense kernel.
    """
    if _evolve(model.arrays, model.score, terms, batch, out, states, _NO_GRADIENTS):
        for own, part in _left(batch, out):
            found, ends = out[own], states[own] if len(states) else states
            dense.fidelities(model.dense(), terms, part, found, ends)
            out[own] = found
            if len(states):
                states[own] = ends
            if len(batch.stops):
                batch.path[:, own] = part.path


def gradients(model: Model, terms: Terms, batch: Batch, out: Gradients) -> None:
    """Add each sample's weighted fidelity and gradient to its pulse's sums in `out`.

    Any sample with a very long step goes to the dense kernel. So does a small batch, unless it has
    a path, whose states have the global phases of the kernel that wrote them.
    """
    found = np.empty(len(batch.lengths) * batch.each)
    if len(found) < model.fewest and not len(batch.stops):
        dense.gradients(model.dense()._replace(score=model.score), terms, batch, out)
    elif _evolve(model.arrays, model.score, terms, batch, found, NO_STATES, out):
        for own, part in _left(batch, found):
            sums = Gradients(*(np.zeros((len(own), *total.shape[1:])) for total in out))
            dense.gradients(model.dense()._replace(score=model.score), terms, part, sums)
            for total, added in zip(out, sums, strict=True):
                np.add.at(total, own // batch.each, added)
