"""Each term's strength in each slice, given a pulse and a perturbation, and the chain rule back.

A term's *area* in a slice is its strength times the slice's length. γ is a noise term's error.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rimsweep._compiling.jit import routine
from rimsweep._compiling.lanes import WIDTH, new_tile
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals
from rimsweep._systems.pulsed.engine.kernels.compiling import called_routine
from rimsweep._systems.pulsed.engine.kernels.sizes import INSTANT

NO_STATES = np.empty((0, 0, 0), complex)
"""The array of final states that tells a kernel not to hand any back."""
NO_STOPS, NO_PATH = np.empty(0, np.intp), np.empty((0, 0, 0, 0), complex)


class Terms(NamedTuple):
    """The terms' nominal strengths and their noise, copied from `Dynamics` for compiled code.

    Jump operators count as terms here. Those from index `first_rate` on are cut at 0.
    """

    nominal: Reals
    first_rate: int
    relative: Reals
    additive: Reals
    scales: Reals
    per_slice: NDArray[np.bool_]


class Batch(NamedTuple):
    """The input of one kernel call: n pulses, each to be evolved under `each` perturbations.

    `normals` with no columns means that there is no noise.
    """

    amplitudes: Reals
    lengths: Reals
    """The length of each step of each pulse, as (n, steps)."""
    normals: Reals
    each: int
    sigma: float
    weights: Reals
    """Each sample's weight in its pulse's sums. Like `normals`, they repeat if they are too few."""
    stops: NDArray[np.intp] = NO_STOPS
    """For each step, the place in `path` of the states after it, or −1. It may be empty."""
    path: Complexes = NO_PATH
    """The states at the stops (stops, samples, rows, order), which `fidelities` writes.

    `gradients` reads it as the derivatives λ of a further cost by those states: Re Σ ⟨λ, dx⟩.
    """


class Schedule(NamedTuple):
    """The strength of every term in every slice, for one pulse under one perturbation.

    Each array is (terms, slices), with its rows padded to whole vectors.
    """

    areas: Reals
    """Each strength times its slice's length."""
    strengths: Reals
    gains: Reals
    """The factors from relative noise, which are ∂ strength / ∂ nominal strength."""
    slopes: Reals
    """The derivatives ∂F/∂ area, which a gradient's kernel fills in."""


class Gradients(NamedTuple):
    """Each pulse's fidelity and its derivatives, as weighted sums over the pulse's samples.

    `by_noise` has no columns unless it is wanted.
    """

    fidelity: Reals
    by_amplitude: Reals
    by_duration: Reals
    """The derivative by the duration, when all steps that take time share its change equally."""
    by_noise: Reals


def terms_of(dynamics: Dynamics) -> Terms:
    return Terms(
        np.array(dynamics.strengths, np.float64),
        max(len(dynamics.terms), dynamics.controls),
        np.array(dynamics.relative, np.float64, order="C"),
        np.array(dynamics.additive, np.float64, order="C"),
        np.array(dynamics.scales, np.float64),
        np.array(dynamics.per_slice, np.bool_),
    )


@routine
def new_schedule(terms: Terms, batch: Batch) -> Schedule:
    count, blocks = len(terms.nominal), -(-batch.amplitudes.shape[1] // WIDTH)
    tables = new_tile(4 * count * blocks).reshape(4, count, blocks * WIDTH)
    return Schedule(tables[0], tables[1], tables[2], tables[3])


@called_routine
def fill(schedule: Schedule, terms: Terms, batch: Batch, sample: int) -> None:
    """Fill `schedule` with each term's noisy strength in each slice, for one sample of the batch.

    `sample` is pulse · each + perturbation.
    """
    _, slices, controls = batch.amplitudes.shape
    pulse = sample // batch.each
    amplitudes, lengths = batch.amplitudes[pulse], batch.lengths[pulse]
    normals = batch.normals[sample % len(batch.normals)]
    entries = len(terms.scales) if len(normals) else 0
    for term in range(len(terms.nominal)):
        gains, strengths = schedule.gains[term], schedule.strengths[term]
        for k in range(slices):
            gains[k], strengths[k] = 1.0, 0.0
        column = 0
        for entry in range(entries):
            deviation = batch.sigma * terms.scales[entry]
            if terms.relative[entry, term]:
                _add_noise(gains, slices, deviation, normals[column:], terms.per_slice[entry])
            if terms.additive[entry, term]:
                _add_noise(strengths, slices, deviation, normals[column:], terms.per_slice[entry])
            column += slices if terms.per_slice[entry] else 1
        if term < controls:
            for k in range(slices):
                strengths[k] += amplitudes[k, term] * gains[k]
        else:
            nominal = terms.nominal[term]
            for k in range(slices):
                strengths[k] += nominal * gains[k]
        if term >= terms.first_rate:
            for k in range(slices):
                strengths[k] = max(strengths[k], 0.0)
        areas = schedule.areas[term]
        for k in range(slices):
            areas[k] = strengths[k] * lengths[k]


@called_routine
def _add_noise(row: Reals, slices: int, deviation: float, normals: Reals, per_slice: bool) -> None:
    """Add one noise term's error to `row`: a draw for each slice, or the same draw for all."""
    if per_slice:
        for k in range(slices):
            row[k] += deviation * normals[k]
    else:
        gamma = deviation * normals[0]
        for k in range(slices):
            row[k] += gamma


@called_routine
def pull_back(schedule: Schedule, terms: Terms, batch: Batch, pulse: int, out: Gradients) -> None:
    """Apply the chain rule to one sample's ∂F/∂ area, and add the result to its pulse's gradients.

    Those are by the amplitudes, by the duration and, if wanted, by the errors γ.
    """
    _, slices, controls = batch.amplitudes.shape
    lengths, slopes = batch.lengths[pulse], schedule.slopes
    by_step, lasting = 0.0, 0
    for k in range(slices):
        in_slice = 0.0
        for term in range(len(terms.nominal)):
            in_slice += schedule.strengths[term, k] * slopes[term, k]
        step = lengths[k]
        if step != INSTANT:
            by_step += in_slice
            lasting += 1
        for term in range(controls):
            out.by_amplitude[pulse, k, term] += step * schedule.gains[term, k] * slopes[term, k]
    out.by_duration[pulse] += by_step / lasting

    column = 0
    for entry in range(len(terms.scales) if out.by_noise.shape[1] else 0):
        stride = 1 if terms.per_slice[entry] else 0
        for term in range(len(terms.nominal)):
            relative, additive = terms.relative[entry, term], terms.additive[entry, term]
            for k in range(slices if relative or additive else 0):
                # This slope is only asked for at γ = 0, where a strength is the nominal one.
                response = relative * schedule.strengths[term, k] + additive
                out.by_noise[pulse, column + stride * k] += lengths[k] * response * slopes[term, k]
        column += slices if stride else 1
