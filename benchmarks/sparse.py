"""The kernels on labs' systems, beside our dense one, JAX by hand, dynamiqs and QuTiP."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numba
import numpy as np
from scipy.optimize import minimize

from benchmarks import by_hand, libraries
from benchmarks.devices import SIGMA, Device
from benchmarks.jobs import print_table
from benchmarks.timing import race, timed
from benchmarks.trial import sized, some
from rimsweep._compiling.lanes import REGISTER, fused, load_at, store_at
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.cost import Sparse
from rimsweep._systems.pulsed.engine.kernels.sparse.chebyshev import series
from rimsweep._systems.pulsed.engine.propagator import Propagator

_SAMPLES, _FEW = 512, 32
_FOUR = (0,) * 4
_GOAL, _MEMBERS, _PATIENCE = 1e-5, 8, 40
"""A robust gate's mean infidelity, the samples in that mean, and the seconds allowed for it."""


def _cells(ours: float, *theirs: float) -> list[str]:
    return [f"{1e6 * ours:,.1f}", *(f"{1e6 * own:,.0f} ({own / ours:.1f}×)" for own in theirs)]


@numba.njit
def _multiply_add(memory: Reals, repeats: int) -> None:
    """Do nothing but multiply-adds, to measure the core's peak rate.

    Twelve registers of independent sums keep every multiplier busy.
    """
    size, factor = len(_FOUR) * REGISTER, load_at(memory, 0, (0,))
    a, b, c = (
        load_at(memory, 0, _FOUR),
        load_at(memory, size, _FOUR),
        load_at(memory, 2 * size, _FOUR),
    )
    for _ in range(repeats):
        a, b, c = fused(factor, factor, a), fused(factor, factor, b), fused(factor, factor, c)
    store_at(memory, 0, a + b + c)


def _share_of_peak(device: Device) -> str:
    """Return the sparse kernel's rate of multiply-adds as a share of the core's peak rate.

    The series' degree is found for each slice of the actual pulse, from Gershgorin's bound on its
    spectrum. `Sparse` estimates that bound only for a typical step.
    """
    hamiltonians = np.tensordot(device.strengths(1, device.pulse)[0], device.dynamics.terms, 1)
    centres = np.einsum("kii->ki", hamiltonians).real
    reaches = np.abs(hamiltonians).sum(axis=2) - np.abs(centres)
    degrees = np.searchsorted(
        series()[0], np.ptp([centres - reaches, centres + reaches], (0, 2)) / 2
    )
    memory, repeats = np.zeros(3 * len(_FOUR) * REGISTER), 10**5
    peak = timed(partial(_multiply_add, memory, repeats), repeats * memory.size)
    count = _FEW * int(degrees.sum()) * Sparse(device.dynamics).multiply_adds
    least, ours = race(peak, timed(device.ours("fidelities", _FEW), count), rounds=9)
    return f"{least / ours:.0%} of {2e-9 / least:.0f} GFLOP/s"


def _against_the_dense_kernel() -> None:
    rows = []
    for levels in some((3, 4, 5)):
        device, cells = Device(2, levels, 100), []
        for what in ("fidelities", "gradients"):
            ours, dense = (device.ours(what, _FEW, is_dense) for is_dense in (False, True))
            np.testing.assert_allclose(ours()[0], dense()[0], rtol=0, atol=1e-10)
            cells += _cells(*race(timed(ours, _FEW), timed(dense, _FEW), rounds=9))
        rows.append([device.title, *cells, _share_of_peak(device)])
    heads = ["system", "fidelity", "dense", "gradient", "dense", "of the peak"]
    print_table("Two transmons: µs for each sample", heads, rows)


def _with_gradient(fidelities: Callable[[Any], Any]) -> Callable[[Reals], tuple[float, Reals]]:
    both = jax.jit(jax.value_and_grad(lambda pulse: fidelities(pulse).mean()))
    return lambda pulse: jax.device_get(both(pulse))


def _fastest(
    device: Device, count: int, solvers: list[Callable[[Any], Any]], agreement: float
) -> Callable[[Any], Any]:
    """Return the fastest of a peer's ways to the fidelities, all of which must agree with ours."""
    works = [partial(lambda own: np.asarray(own(device.pulse)), solver) for solver in solvers]
    for work in works:
        expected = device.ours("fidelities", count)()[0]
        np.testing.assert_allclose(work(), expected, rtol=0, atol=agreement)
    return solvers[np.argmin(race(*(timed(work, count) for work in works), rounds=2))]


def _peer_rows(device: Device) -> list[list[str]]:
    """Return the table rows that time a device's fidelity and gradient, by us and each peer."""
    count, few, pulse = sized(_SAMPLES, 8), sized(_FEW, 8), device.pulse
    sizes = count, few, 1
    dynamiqs = {s: libraries.by_dynamiqs(device, few, s) for s in some(libraries.DYNAMIQS_SOLVERS)}
    qutip = {s: libraries.by_qutip(device, 1, s) for s in some(libraries.QUTIP_SOLVERS)}
    peers = [
        _fastest(device, count, [*by_hand.forms(device, count)], 1e-10),
        _fastest(device, few, [*dynamiqs.values()], 1e-6),
        _fastest(device, 1, [*qutip.values()], 1e-6),
    ]
    works: list[Any] = [lambda peer=peer: np.asarray(peer(pulse)) for peer in peers]
    times = race(timed(device.ours("fidelities", count), count), *map(timed, works, sizes))
    names = ", ".join(name for name, own in [*dynamiqs.items(), *qutip.items()] if own in peers)
    rows = [[device.title, "fidelity", *_cells(*times), names]]

    exact = some(libraries.DYNAMIQS_EXPONENTIALS)
    slopes = [*map(_with_gradient, [peers[0], *map(dynamiqs.__getitem__, exact)])]
    slopes, counts = [*slopes, libraries.by_qtrl(device, 1)], [count, *[few] * len(exact), 1]
    for slope, size in zip(slopes, counts, strict=True):
        expected = device.ours("gradients", size)()[1][0]
        np.testing.assert_allclose(slope(pulse)[1], expected, atol=1e-9)
    works = [lambda slope=slope: [slope(pulse * sign) for sign in (1, -1)] for slope in slopes]
    timings = (timed(work, 2 * size) for work, size in zip(works, counts, strict=True))
    ours, own, *either, qtrl = race(
        timed(device.ours("gradients", count), count), *timings, rounds=3
    )
    return [*rows, [device.title, "gradient", *_cells(ours, own, min(either), qtrl), ""]]


def _descent(mean: Callable[[Reals], tuple[float, Reals]], start: Reals) -> list[Any]:
    """Run L-BFGS-B on a mean fidelity, and return its seconds, evaluations and final infidelity.

    The time to compile is left out.
    """
    mean(start)
    started = time.perf_counter()

    def cost(flat: Reals) -> tuple[float, Reals]:
        value, slopes = mean(flat.reshape(start.shape))
        return np.log(1 - value), -slopes.ravel() / (1 - value)

    def stop(intermediate_result: Any) -> None:
        is_late = time.perf_counter() - started > sized(_PATIENCE, 0)
        if is_late or intermediate_result.fun < np.log(_GOAL):
            raise StopIteration

    box, options = [(-0.3, 0.3)] * start.size, {"maxcor": 25, "ftol": 0, "gtol": 0}
    found = minimize(cost, start.ravel(), jac=True, bounds=box, callback=stop, options=options)
    return [f"{time.perf_counter() - started:.2f}", found.nfev, f"{np.exp(found.fun):.1e}"]


def _time_to_a_robust_gate() -> None:
    """Print how long L-BFGS-B takes to reach a robust gate with each library's gradients.

    The start and the samples are the same for all.
    """
    device = Device(1, 5, 40)
    propagator, normals = Propagator(device.dynamics, SIGMA), device.normals(_MEMBERS)

    def ours(pulse: Reals) -> tuple[float, Reals]:
        [mean], [slopes], _ = propagator.gradients(pulse[None], np.ones((1, 40)), normals, _MEMBERS)
        return mean, slopes

    peers = {
        "ours": ours,
        "dynamiqs": _with_gradient(libraries.by_dynamiqs(device, _MEMBERS, "Expm")),
        "qutip-qtrl": libraries.by_qtrl(device, _MEMBERS),
    }
    rows = [[name, *_descent(mean, device.pulse)] for name, mean in peers.items()]
    heads = ["gradients by", "seconds", "values", "mean infidelity"]
    print_table(f"The time to a robust X gate on {device.title}", heads, rows)


def report() -> None:
    _against_the_dense_kernel()
    devices = Device(2, 2, 40), Device(1, 5, 40), Device(2, 3, 40), Device(2, 5, 40)
    print_table(
        "Labs' systems: µs for each sample, and the ratio to ours",
        ["system", "work", "ours", "JAX by hand", "dynamiqs", "QuTiP", "their best solvers"],
        [row for device in some(devices) for row in _peer_rows(device)],
    )
    _time_to_a_robust_gate()
