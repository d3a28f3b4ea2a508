"""Fidelities and gradients of any system, from each slice's exponential or its action on states.

The states are the rows of X (see `linear_form`), and X_k+1 = X_k·exp(A_k). Going back, the
*costate* Λ_k = exp(A_k)·Λ_k+1 has dF = Re Tr(dX_k·Λ_k). With L(A, M) the derivative of exp at A
towards M, Tr(M·L(A, G)) = Tr(G·L(A, M)), so the one derivative towards M = Λ_k+1·X_k gives F's
slope by every term G of the slice.

The *tape* is what the forward pass stores for the backward one: each slice's X, and its frame
(see `exponential`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import kernel
from rimsweep._compiling.lanes import Tile, new_tile, store
from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.engine.kernels.action import (
    ADJOINT,
    CHANGE,
    RESERVED,
    Action,
    act,
    act_back,
    action_for,
    plan,
)
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine, keep_compact
from rimsweep._systems.pulsed.engine.kernels.exponential import (
    DIRECTION,
    FRAME,
    IDENTITY,
    Series,
    differentiate,
    expand,
    series_for,
    square_up,
)
from rimsweep._systems.pulsed.engine.kernels.linear_form import LinearForm, Score, scored
from rimsweep._systems.pulsed.engine.kernels.matrices import (
    Layout,
    copy,
    dot,
    entry,
    layout_for,
    multiply_part,
    order_of,
    packed,
    set_entry,
    span_of,
    weighted_sum,
)
from rimsweep._systems.pulsed.engine.kernels.strengths import (
    Batch,
    Gradients,
    Schedule,
    Terms,
    fill,
    new_schedule,
    pull_back,
)

TAPE_BYTES = 40e6
"""The most memory that a gradient takes for its tape, and again for checkpoints of the state."""

# The places of this file's matrices in the tile, counted in matrices. The tape follows them, with a
# record for each slice: X, then a frame.
_TARGET, _OVERLAP, _SEED, _COSTATE, _SPARE, _STATE, _TAPE = range(RESERVED, RESERVED + 7)
_RECORD = 1 + FRAME


class Model(NamedTuple):
    layout: Layout
    rows: int
    generators: Tile
    adjoints: Tile
    ends: Tile
    """The identity, the initial X and the target, one after another."""
    score: Score
    series: Series
    action: Action
    tape: int
    """The number of matrices that fit into `TAPE_BYTES`."""


def prepare(form: LinearForm) -> Model:
    rows, order = form.start.shape
    closed = np.iscomplexobj(form.generators)
    layout = layout_for(order, closed)
    ends = [packed(layout, matrix[None]) for matrix in (np.eye(order), form.start, form.target)]
    return Model(
        layout,
        rows,
        packed(layout, form.generators),
        packed(layout, form.generators.conj().transpose(0, 2, 1)),
        np.concatenate(ends),
        form.score,
        series_for(imaginary=closed),
        action_for(form.generators, rows, imaginary=closed),
        max(int(TAPE_BYTES // ends[0].nbytes), _RECORD),
    )


@called_routine
def _advance(
    tile: Tile, model: Model, areas: Reals, first: int, last: int, schemes: NDArray[np.intp]
) -> None:
    """Evolve the state through slices first … last − 1.

    Unless `schemes` is empty, each slice is recorded on the tape, for the gradient.
    """
    keep_compact()
    layout, generators = model.layout, model.generators
    span, order = span_of(layout), order_of(layout)
    taping = len(schemes) > 0
    state, frame = _TAPE * span, (_TAPE + 1) * span
    following = state + _RECORD * span if taping else _STATE * span
    copy(tile, layout, state, tile, _STATE * span, 1.0)
    for k in range(first, last):
        choice, degree, substeps = plan(model.action, layout, areas, k)
        scheme = 0
        if substeps:
            weighted_sum(tile, layout, frame, generators, areas[:, k], 1.0 / substeps)
            c = model.action.coefficients[choice, : degree + 1]
            act(tile, layout, c, substeps, frame, following, state, model.rows)
        else:
            weighted_sum(tile, layout, frame, generators, areas[:, k], 1.0)
            scheme = expand(tile, layout, model.series, frame)
            step = square_up(tile, layout, frame, scheme)
            multiply_part(tile, layout, following, state, step, (model.rows, order, order), False)
        if taping:
            schemes[k - first] = scheme
            state, frame, following = following, following + span, following + _RECORD * span
        else:
            state, following = following, state
    copy(tile, layout, _STATE * span, tile, state, 1.0)


@called_routine
def _retreat(
    tile: Tile,
    model: Model,
    schedule: Schedule,
    first: int,
    slices: tuple[int, int],
    schemes: NDArray[np.intp],
) -> None:
    """Take the costate (∂F/∂X) back through a range of slices, and store ∂F/∂ area in `schedule`.

    The tape starts at the slice `first`.
    """
    keep_compact()
    layout, rows, areas, adjoints = model.layout, model.rows, schedule.areas, model.adjoints
    span, order = span_of(layout), order_of(layout)
    costate, spare = _COSTATE * span, _SPARE * span
    for k in range(slices[1] - 1, slices[0] - 1, -1):
        state = (_TAPE + (k - first) * _RECORD) * span
        frame, (choice, degree, substeps) = state + span, plan(model.action, layout, areas, k)
        if substeps:
            change, length = CHANGE * span, 1.0 / substeps
            weighted_sum(tile, layout, ADJOINT * span, adjoints, areas[:, k], length)
            copy(tile, layout, change, tile, IDENTITY * span, 0.0)
            c = model.action.coefficients[choice, : degree + 1]
            act_back(tile, layout, c, substeps, frame, costate, state, rows)
        else:
            direction, length = DIRECTION * span, 1.0
            multiply_part(tile, layout, direction, costate, state, (order, rows, order), False)
            step, change = differentiate(tile, layout, model.series, frame, schemes[k - first])
            multiply_part(tile, layout, spare, step, costate, (order, order, rows), False)
            costate, spare = spare, costate
        for term in range(len(areas)):
            schedule.slopes[term, k] = length * dot(tile, layout, change, adjoints, term * span)
    copy(tile, layout, _COSTATE * span, tile, costate, 1.0)


@called_routine
def _begin(tile: Tile, model: Model) -> None:
    keep_compact()
    span = span_of(model.layout)
    for index, matrix in enumerate((IDENTITY, _STATE, _TARGET)):
        copy(tile, model.layout, matrix * span, model.ends, index * span, 1.0)


@called_routine
def _read_out(tile: Tile, model: Model) -> tuple[float, float, complex]:
    """Return the final state's fidelity, the chain-rule factor of `scored`, and Tr W.

    W, the matrix of overlaps with the target, is left in the tile.
    """
    keep_compact()
    layout, rows, span = model.layout, model.rows, span_of(model.layout)
    overlap, shape = _OVERLAP * span, (rows, order_of(layout), rows)
    multiply_part(tile, layout, overlap, _STATE * span, _TARGET * span, shape, False)
    trace = 0j
    for row in range(rows):
        trace += entry(tile, layout, overlap, row, row)
    fidelity, slope = scored(model.score, trace, dot(tile, layout, overlap, tile, overlap))
    return fidelity, slope, trace


@called_routine
def _seed_costate(tile: Tile, model: Model, slope: float, trace: complex) -> None:
    """Start the backward pass: set the costate Λ to the fidelity's derivative by the final state.

    Λ = target·S, where dF = Re Tr(dW·S).
    """
    keep_compact()
    layout, rows, span, score = model.layout, model.rows, span_of(model.layout), model.score
    diagonal = score.linear + 2.0 * score.square * trace.conjugate() + score.coherent
    for row in range(rows):
        for column in range(rows):
            value = 2.0 * score.kept * entry(tile, layout, _OVERLAP * span, column, row).conjugate()
            if row == column:
                value += diagonal
            set_entry(tile, layout, _SEED * span, row, column, slope * value)
    shape = order_of(layout), rows, rows
    multiply_part(tile, layout, _COSTATE * span, _TARGET * span, _SEED * span, shape, False)


@called_routine
def _clear_if_spoilt(tile: Tile, fidelity: float) -> None:
    """Zero the tile if the fidelity is NaN.

    The NaN would stay in the matrices' padding, and spoil the next sample.
    """
    if np.isnan(fidelity):
        for row in range(len(tile)):
            store(tile, row, 0.0)


@called_routine
def _note_states(tile: Tile, layout: Layout, states: Complexes) -> None:
    keep_compact()
    for row in range(states.shape[0]):
        for column in range(states.shape[1]):
            states[row, column] = entry(tile, layout, _STATE * span_of(layout), row, column)


@called_routine
def _add_to_costate(tile: Tile, layout: Layout, slopes: Complexes) -> None:
    """Add a further cost's derivatives by the states (rows, order) to the costate."""
    keep_compact()
    costate = _COSTATE * span_of(layout)
    for row in range(slopes.shape[0]):
        for level in range(slopes.shape[1]):
            value = entry(tile, layout, costate, level, row) + slopes[row, level].conjugate()
            set_entry(tile, layout, costate, level, row, value)


@kernel
def fidelities(model: Model, terms: Terms, batch: Batch, out: Reals, states: Complexes) -> None:
    """Write the fidelity of every sample in the batch into `out` (n·each,).

    Unless it is empty, `states` (n·each, rows, order) gets each sample's final X.
    """
    keep_compact()
    tile = new_tile((_TAPE + _RECORD) * span_of(model.layout))
    schedule, untaped = new_schedule(terms, batch), np.empty(0, np.intp)
    for sample in range(len(out)):
        fill(schedule, terms, batch, sample)
        _begin(tile, model)
        first = np.intp(0)
        for k in range(len(batch.stops)):
            if batch.stops[k] >= 0:
                _advance(tile, model, schedule.areas, first, k + 1, untaped)
                _note_states(tile, model.layout, batch.path[batch.stops[k], sample])
                first = np.intp(k + 1)
        _advance(tile, model, schedule.areas, first, batch.amplitudes.shape[1], untaped)
        out[sample] = _read_out(tile, model)[0]
        if len(states):
            _note_states(tile, model.layout, states[sample])
        _clear_if_spoilt(tile, out[sample])


@kernel
def gradients(model: Model, terms: Terms, batch: Batch, out: Gradients) -> None:
    """Add each sample's weighted fidelity and gradient to its pulse's sums in `out`.

    Slices that the tape cannot hold are computed again from checkpoints.
    """
    keep_compact()
    layout, span, slices = model.layout, span_of(model.layout), batch.amplitudes.shape[1]
    records = min(slices, model.tape // _RECORD)
    spacing = records * -(-slices // (records * model.tape))  # slices between checkpoints
    tile = new_tile((_TAPE + records * _RECORD + 1) * span)
    checkpoints = new_tile(-(-slices // spacing) * span)
    schedule, schemes = new_schedule(terms, batch), np.empty(records, np.intp)
    areas, untaped = schedule.areas, schemes[:0]
    final = (slices - 1) // records * records
    for sample in range(len(batch.lengths) * batch.each):
        fill(schedule, terms, batch, sample)
        _begin(tile, model)
        for first in range(0, slices, records):
            if first % spacing == 0:
                copy(checkpoints, layout, first // spacing * span, tile, _STATE * span, 1.0)
            last = min(first + records, slices)
            _advance(tile, model, areas, first, last, schemes if first == final else untaped)
        fidelity, slope, trace = _read_out(tile, model)
        weight = batch.weights[sample % len(batch.weights)]
        _seed_costate(tile, model, weight * slope, trace)
        for first in range(final, -1, -records):
            last = min(first + records, slices)
            if first != final:
                copy(tile, layout, _STATE * span, checkpoints, first // spacing * span, 1.0)
                _advance(tile, model, areas, first // spacing * spacing, first, untaped)
                _advance(tile, model, areas, first, last, schemes)
            for k in range(min(last, len(batch.stops)) - 1, first - 1, -1):
                if batch.stops[k] >= 0:
                    _retreat(tile, model, schedule, first, (k + 1, last), schemes)
                    _add_to_costate(tile, layout, batch.path[batch.stops[k], sample])
                    last = k + 1
            _retreat(tile, model, schedule, first, (first, last), schemes)
        out.fidelity[sample // batch.each] += weight * fidelity
        pull_back(schedule, terms, batch, sample // batch.each, out)
        _clear_if_spoilt(tile, fidelity)
