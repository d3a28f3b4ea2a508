"""The public library. It checks its arguments; the modules behind it trust theirs."""

import logging
import math
import reprlib
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rimsweep._errors import InputError
from rimsweep._measures import ranks
from rimsweep._measures import rim as measures
from rimsweep._measures.arim import FEWEST_CONTROLLERS, TOO_FEW, Estimate, arims
from rimsweep._measures.ranks import Tau
from rimsweep._seeds import stream
from rimsweep._systems.network.model import Network, Topology
from rimsweep._systems.protocol import MAX_MAGNITUDE, Noise

Array = NDArray[np.float64]

_AS_KEYWORDS = " (in Python, write options as keywords: spins=5, or header=False for --no-header)"


def _masked_numbers(
    name: str, given: ArrayLike, low: float, high: float, axes: range
) -> tuple[Array, NDArray[np.bool_]]:
    """The checked values, and which of them count: all but a masked array's masked ones."""
    try:
        if np.iscomplexobj(given):
            raise TypeError("complex values")
        masked: Any = np.ma.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error})") from None
    array = np.asarray(masked.filled(low))
    if array.ndim not in axes or not array.size:
        expected = f"{axes[0]}" if len(axes) == 1 else f"{axes[0]} or more"
        raise InputError(f"{name} must have values along {expected} axes, got shape {array.shape}")
    wrong = ~((array >= low - measures.SLACK) & (array <= high + measures.SLACK))
    if wrong.any():
        at = f" at {np.argwhere(wrong)[0].tolist()}" if array.ndim else ""
        raise InputError(f"{name} must lie in [{low:g}, {high:g}], got {array[wrong][0]:g}{at}")
    return array.clip(low, high), ~np.ma.getmaskarray(masked)


def _numbers(name: str, given: ArrayLike, low: float, high: float, axes: range) -> Array:
    array, counted = _masked_numbers(name, given, low, high, axes)
    if not counted.all():
        raise InputError(f"{name} has masked values; fill them in, or leave them out")
    return array


def _shares(name: str, given: ArrayLike) -> Array:
    """Values (n,) from 0 to 1, less any masked ones."""
    array, counted = _masked_numbers(name, given, 0, 1, range(1, 2))
    if not counted.any():
        raise InputError(f"{name} must have a value that is not masked")
    return array[counted]


def _whole(name: str, given: object) -> int:
    value = np.asarray(given, dtype=object)[()]
    if not (isinstance(value, Real) and float(value) >= 0 and value % 1 == 0):
        raise InputError(f"{name} must be a whole number from 0 up, got {reprlib.repr(given)}")
    return math.floor(value)


def _rims(fidelities: ArrayLike, p: float) -> tuple[Array, NDArray[np.int64], float]:
    """RIM_p over the last axis, the number of samples behind each, and p."""
    if isinstance(p, str | bytes):
        raise InputError(f"p must be a number from 1 to 100, got the text {p!r}")
    order = float(_numbers("p", p, 1, 100, range(1)))
    samples, counted = _masked_numbers("fidelities", fidelities, 0, 1, range(1, 33))
    counts = counted.sum(axis=-1)
    if not counts.all():
        raise InputError("fidelities must have a sample that is not masked in every row")
    # A perfect sample adds nothing to the sum of errors, which leaves only the count to correct.
    padded = measures.rim(np.where(counted, samples, 1.0), order)
    return padded * (samples.shape[-1] / counts) ** (1 / order), counts, order


def _controllers(
    biases: ArrayLike, time: ArrayLike, source: int, target: int, topology: Topology
) -> tuple[Network, Array, tuple[int, ...]]:
    energies = _numbers("biases", biases, -MAX_MAGNITUDE, MAX_MAGNITUDE, range(1, 33))
    times = _numbers("time", time, 0, MAX_MAGNITUDE, range(33))
    transition = _whole("source", source), _whole("target", target)
    try:
        problem = Network(energies.shape[-1], *transition, topology)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        shape = np.broadcast_shapes(energies.shape[:-1], times.shape)
    except ValueError:
        raise InputError(
            f"time must broadcast against biases (..., M), got {times.shape} and {energies.shape}"
        ) from None
    points = np.empty((*shape, problem.spins + 1))
    points[..., :-1], points[..., -1] = energies, times
    return problem, points.reshape(-1, problem.spins + 1), shape


def fidelity(
    biases: ArrayLike, time: ArrayLike, source: int, target: int, *, topology: Topology = "chain"
) -> Array:
    """F = |⟨target| exp(−iHt) |source⟩|², for biases (..., M) and times (...). Spins count from 1.

    >>> round(float(fidelity([0, 0, 0], np.pi / 2**0.5, 1, 3)), 12)
    1.0
    """
    from rimsweep._systems.network.simulator import Simulator

    problem, points, shape = _controllers(biases, time, source, target, topology)
    return Simulator(problem).fidelities(points).reshape(shape)[()]


def sample(
    biases: ArrayLike,
    time: ArrayLike,
    source: int,
    target: int,
    *,
    sigma: float,
    samples: int = 100,
    noise: Noise = "additive-complex",
    topology: Topology = "chain",
    seed: int = 0,
) -> Array:
    """Fidelities (..., samples) under independent perturbations of strength `sigma`.

    >>> sample([[0, 0, 0], [1, 0, 1]], 2.2, 1, 3, sigma=0.05, samples=500).shape
    (2, 500)
    """
    from rimsweep._sampling.monte_carlo import blocks, sample_block
    from rimsweep._sampling.settings import SampleJob
    from rimsweep._study.loading import validated

    problem, points, shape = _controllers(biases, time, source, target, topology)
    level = float(_numbers("sigma", sigma, 0, 100, range(1)))
    keys = {"seed": seed, "noise": noise, "sigma_sim": [level], "samples": samples}
    job = validated(SampleJob, keys | {"store_samples": True, "orders": []}, "sample")
    parts = [sample_block(problem, "library", points, job, b) for b in blocks(len(points), job)]
    return np.concatenate(parts).reshape(*shape, job.samples)


def rim(fidelities: ArrayLike, p: float = 1) -> Array:
    """RIM_p = mean((1 − f)^p)^(1/p), over the last axis. Masked samples are left out.

    >>> float(rim([1.0, 0.5]))
    0.25
    """
    return _rims(fidelities, p)[0]


def rim_interval(fidelities: ArrayLike, p: float = 1) -> tuple[Array, Array]:
    """The ends of a 95% interval for RIM_p that holds for any distribution, over the last axis."""
    return measures.rim_interval(*_rims(fidelities, p))


def ecdf(fidelities: ArrayLike) -> tuple[Array, Array, Array, Array]:
    """For samples (n,): their distinct values, the ECDF there, and its 95% DKW band's two edges."""
    return measures.ecdf(_shares("fidelities", fidelities))


def arim(rims: ArrayLike, *, seed: int = 0) -> Estimate:
    """The mean of a set's RIMs (n,), with a 95% bootstrap interval: `value`, `low` and `high`.

    Fewer than five RIMs get a wide, distribution-free interval, and a warning in the log.

    >>> arim([0.25, 0.75]).value
    0.5
    """
    values, rng = _shares("rims", rims), stream(_whole("seed", seed), "bootstrap")
    if len(values) < FEWEST_CONTROLLERS:
        logging.getLogger(__name__).warning("arim: %s", TOO_FEW)
    return arims(values[:, None], rng)[0]


def ordinal_tau(first: ArrayLike, second: ArrayLike, *, alpha: float = 0.05) -> Tau:
    """Kendall's tau-b between binned `first` and unbinned `second`: `tau` and `p_value`.

    Both are a set's RIMs (n,). If either is constant, there is no τ̃ and the result is NaN.

    >>> ordinal_tau([0.1, 0.2, 0.3], [0.6, 0.5, 0.4]).tau
    -1.0
    """
    one, in_one = _masked_numbers("first", first, 0, 1, range(1, 2))
    other, in_other = _masked_numbers("second", second, 0, 1, range(1, 2))
    if one.shape != other.shape:
        raise InputError(f"first and second must be equally long, got {len(one)} and {len(other)}")
    paired = in_one & in_other
    if not paired.any():
        raise InputError("first and second must have a pair of values that are not masked")
    width = float(_numbers("alpha", alpha, 0, 1, range(1)))
    return ranks.tau_b(ranks.ordinal_bins(one[paired], width), other[paired])


@dataclass(frozen=True)
class ControllerSet:
    """`biases` (n, M), `time` (n,) and noiseless `fidelity` (n,), in their file's order."""

    biases: Array
    time: Array
    fidelity: Array
    source: int
    target: int
    topology: Topology
    algorithm: str
    sigma_train: float | None


def load_controllers(
    path: str | PathLike[str],
    source: int | None = None,
    target: int | None = None,
    *,
    algorithm: str | None = None,
    sigma_train: float | None = None,
    **options: Any,
) -> ControllerSet:
    """Read a set from any file that `rimsweep score` reads.

    `algorithm` and `sigma_train` pick one set from a file of many. `options` are those of `score`:
    `topology`, `spins`, `columns`, `header`, `transpose`, `summaries`, `sheet`, `array`, `calls`,
    `encoding`, `keep` and `ignore_fidelity`.
    """
    from rimsweep._intake.controllers import read_controllers
    from rimsweep._study.loading import validated
    from rimsweep._study.model import Reading

    if not isinstance(path, str | PathLike):
        raise InputError(
            f"path must name a file, got a {type(path).__name__}; "
            "save it first, or pass its biases and times to `fidelity` or `sample`"
        )
    reading = validated(
        Reading, {"source": source, "target": target, **options}, "load_controllers"
    )
    try:
        sets = read_controllers(Path(path), reading)
    except InputError as error:
        hint = _AS_KEYWORDS if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    chosen = [
        s
        for s in sets
        if algorithm in (None, s.point.algorithm) and sigma_train in (None, s.point.sigma_train)
    ]
    if len(chosen) != 1:
        names = ", ".join(dict.fromkeys(s.point.algorithm for s in sets))
        raise InputError(
            f"{len(chosen)} of the {len(sets)} sets in {path} match; "
            f"pick one with algorithm ({names}) and sigma_train"
        )
    point, found = chosen[0].point, chosen[0].controllers(reading.keep)
    network = chosen[0].network
    transition = network.source, network.target, network.topology
    biases, time = found.points[:, :-1], found.points[:, -1]
    return ControllerSet(
        biases, time, found.fidelity, *transition, point.algorithm, point.sigma_train
    )
