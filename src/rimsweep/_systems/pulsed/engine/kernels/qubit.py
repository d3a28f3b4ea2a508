"""Fidelities and gradients of a closed system of two levels, in closed form.

exp(−i v·σ) is the unit quaternion (cos θ, v·sin θ/θ) with θ = |v|, where a quaternion q stands for
q_0 − i(q_1·X + q_2·Y + q_3·Z). Here the lanes of a vector hold one sample's slices, and a *block*
is `WIDTH` slices. `linear_form` defines the states X and their overlaps W with the target.
"""

from typing import NamedTuple

import numpy as np

from rimsweep._compiling.jit import kernel, lane_routine
from rimsweep._compiling.lanes import (
    WIDTH,
    Lanes,
    Tile,
    load,
    new_tile,
    sine_cosine,
    spread,
    sqrt,
    store,
)
from rimsweep._systems.pulsed.dynamics import Complexes, Reals
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine
from rimsweep._systems.pulsed.engine.kernels.linear_form import LinearForm, Score, scored
from rimsweep._systems.pulsed.engine.kernels.strengths import (
    Batch,
    Gradients,
    Terms,
    fill,
    new_schedule,
    pull_back,
)

Quaternion = tuple[float, float, float, float]

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_UNITS = np.concatenate([np.eye(2)[None], -1j * _PAULIS]).transpose(0, 2, 1)
"""The matrices of the four basis quaternions, transposed because states are rows."""
_TINY_SQUARE = 1e-30
"""A number added to θ² to avoid dividing by 0. It is too small to change a result."""


class Model(NamedTuple):
    axes: Reals
    """Each term's rotation vector v when its strength times the step's length is 1: (terms, 3)."""
    traces: Complexes
    """The overlap Tr W with the target, for each of the four basis quaternions."""
    images: Complexes
    """The states X to which each basis quaternion takes the initial ones, as (rows, 2, 4)."""
    is_gate: bool
    score: Score


def prepare(form: LinearForm) -> Model:
    axes = np.einsum("tij,aij->ta", form.generators, _UNITS[1:].conj()).real / 2
    traces = np.einsum("ri,aij,jr->a", form.start, _UNITS, form.target)
    images = np.einsum("ri,aij->rja", form.start, _UNITS)
    return Model(axes.copy(), traces.copy(), images.copy(), len(form.start) == 2, form.score)


@lane_routine
def _times(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        (a[0] * b[0] - a[1] * b[1]) - (a[2] * b[2] + a[3] * b[3]),
        (a[0] * b[1] + a[1] * b[0]) + (a[2] * b[3] - a[3] * b[2]),
        (a[0] * b[2] + a[2] * b[0]) + (a[3] * b[1] - a[1] * b[3]),
        (a[0] * b[3] + a[3] * b[0]) + (a[1] * b[2] - a[2] * b[1]),
    )


@lane_routine
def _inverse(q: Quaternion) -> Quaternion:
    return q[0], -q[1], -q[2], -q[3]


@lane_routine
def _of_slice(tile: Tile, k: int) -> Quaternion:
    row, lane = 4 * (k // WIDTH), k % WIDTH
    return tile[row, lane], tile[row + 1, lane], tile[row + 2, lane], tile[row + 3, lane]


@lane_routine
def _rotation(axes: Reals, areas: Reals, block: int) -> tuple[Lanes, ...]:
    """Return the rotations exp(−i v·σ) of a block of slices: v_x, v_y, v_z, θ², cos θ and sin θ/θ.

    θ is |v|.
    """
    x, y, z = spread(0.0), spread(0.0), spread(0.0)
    for term in range(len(axes)):
        area = load(areas[term], block)
        x, y, z = x + area * axes[term, 0], y + area * axes[term, 1], z + area * axes[term, 2]
    square = x * x + y * y + z * z + _TINY_SQUARE
    angle = sqrt(square)
    sine, cosine = sine_cosine(angle)
    return x, y, z, square, cosine, sine / angle


@called_routine
def _evolve(model: Model, areas: Reals, slices: int, steps: Tile) -> Quaternion:
    """Return the whole pulse's unitary as a quaternion, and store each slice's in `steps`."""
    for block in range(len(steps) // 4):
        x, y, z, _, cosine, sinc = _rotation(model.axes, areas, block)
        store(steps, 4 * block, cosine)
        store(steps, 4 * block + 1, sinc * x)
        store(steps, 4 * block + 2, sinc * y)
        store(steps, 4 * block + 3, sinc * z)
    q = 1.0, 0.0, 0.0, 0.0
    for k in range(slices):
        q = _times(_of_slice(steps, k), q)
    # Rounding in the norm would count as infidelity in first order.
    norm = np.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2)
    return q[0] / norm, q[1] / norm, q[2] / norm, q[3] / norm


@called_routine
def _read_out(model: Model, q: Quaternion, weight: float) -> tuple[float, Quaternion]:
    """Return the fidelity of the unitary with quaternion q, and `weight` times its gradient by q.

    Tr W†W is 2 for a gate, and |Tr W|² for a state.
    """
    w, score = model.traces, model.score
    trace = w[0] * q[0] + w[1] * q[1] + w[2] * q[2] + w[3] * q[3]
    fidelity, slope = scored(score, trace, 2.0 if model.is_gate else abs(trace) ** 2)
    square = score.square if model.is_gate else score.square + score.kept
    pull = weight * (2.0 * slope * square * trace.conjugate() + score.coherent)
    return fidelity, (
        (pull * w[0]).real,
        (pull * w[1]).real,
        (pull * w[2]).real,
        (pull * w[3]).real,
    )


@called_routine
def _retreat(steps: Tile, slices: int, total: Quaternion, by_total: Quaternion) -> None:
    """Replace each slice's quaternion in `steps` with the fidelity's gradient by that quaternion.

    `total` is the whole pulse's quaternion, and `by_total` the gradient by it.
    """
    carried = _times(by_total, _inverse(total))
    for k in range(slices - 1, -1, -1):
        step = _of_slice(steps, k)
        by_step = _times(carried, step)
        carried = _times(_inverse(step), by_step)
        for part in range(4):
            steps[4 * (k // WIDTH) + part, k % WIDTH] = by_step[part]


@called_routine
def _note_slopes(model: Model, areas: Reals, by_steps: Tile, slopes: Reals) -> None:
    """Fill `slopes` with ∂F/∂ area, given F's gradient by each slice's quaternion in `by_steps`."""
    axes = model.axes
    for block in range(len(by_steps) // 4):
        x, y, z, square, cosine, sinc = _rotation(axes, areas, block)
        by_cosine, gx = load(by_steps, 4 * block), load(by_steps, 4 * block + 1)
        gy, gz = load(by_steps, 4 * block + 2), load(by_steps, 4 * block + 3)
        radial = (cosine - sinc) / square * (x * gx + y * gy + z * gz) - sinc * by_cosine
        gx, gy, gz = sinc * gx + radial * x, sinc * gy + radial * y, sinc * gz + radial * z
        for term in range(len(axes)):
            store(slopes[term], block, gx * axes[term, 0] + gy * axes[term, 1] + gz * axes[term, 2])


@kernel
def fidelities(model: Model, terms: Terms, batch: Batch, out: Reals, states: Complexes) -> None:
    """Write the fidelity of every sample in the batch into `out` (n·each,).

    Unless it is empty, `states` (n·each, rows, 2) gets each sample's final X.
    """
    schedule, slices = new_schedule(terms, batch), batch.amplitudes.shape[1]
    steps = new_tile(4 * -(-slices // WIDTH))
    for sample in range(len(out)):
        fill(schedule, terms, batch, sample)
        q = _evolve(model, schedule.areas, slices, steps)
        out[sample] = _read_out(model, q, 1.0)[0]
        for row in range(states.shape[1] if len(states) else 0):
            for level in range(2):
                x = model.images[row, level]
                states[sample, row, level] = x[0] * q[0] + x[1] * q[1] + x[2] * q[2] + x[3] * q[3]


@kernel
def gradients(model: Model, terms: Terms, batch: Batch, out: Gradients) -> None:
    """Add each sample's weighted fidelity and gradient to its pulse's sums in `out`."""
    schedule, slices = new_schedule(terms, batch), batch.amplitudes.shape[1]
    steps = new_tile(4 * -(-slices // WIDTH))
    for sample in range(len(batch.lengths) * batch.each):
        fill(schedule, terms, batch, sample)
        total = _evolve(model, schedule.areas, slices, steps)
        weight = batch.weights[sample % len(batch.weights)]
        fidelity, by_total = _read_out(model, total, weight)
        _retreat(steps, slices, total, by_total)
        _note_slopes(model, schedule.areas, steps, schedule.slopes)
        out.fidelity[sample // batch.each] += weight * fidelity
        pull_back(schedule, terms, batch, sample // batch.each, out)
