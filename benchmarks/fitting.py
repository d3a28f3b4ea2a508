"""Whether a fit finds the global minimum, and whether its intervals cover the truth."""

import logging
import time
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import xlogy

import rimsweep
from benchmarks import lab_data, tune_up
from benchmarks.continuous import Reals
from benchmarks.jobs import print_table
from benchmarks.trial import sized

_FREE = {"gain": (0.5, 2), "offset": (-0.06, 0.06), "alpha": (-2.2, -0.6), "T2": (1e3, 1e5)}
_COMPARED, _TRIALS = 50, 200
_SLACK = 1.0
"""The χ² by which a fit may lie above the minimum beside the truth, and still count as as low."""


class Trial(NamedTuple):
    is_covered: list[bool]
    excess: float
    seconds: float


def _model() -> rimsweep.System:
    return rimsweep.System(
        parameters={"gain": 1, "offset": 0, "alpha": -1.3, "T1": lab_data.T1, "T2": 1e4},
        subsystems={"q": 3},
        drift="offset*q.n + alpha/2*q.n*(q.n - 1)",
        controls={"x": "gain*(q.a + q.adag)/2", "y": "gain*1j*(q.adag - q.a)/2", "shift": "q.n"},
        dissipation=[
            {"operator": "q.a", "rate": "1/T1"},
            {"operator": "q.n", "rate": "2/T2 - 1/T1"},
        ],
        target={"gate": "X", "subspace": "computational"},
        duration=20,
        slices=20,
    )


def _excess(fit: rimsweep.Fit, truth: lab_data.Transmon, counts: Reals) -> float:
    """Return the fit's deviance above that which SciPy reaches from the truth, both by SciPy."""

    def residuals(x: Reals) -> Reals:
        chip, shots = lab_data.Transmon(*x[:4]), lab_data.SHOTS
        populations = np.concatenate(
            [lab_data.excited(chip, *p) for p in lab_data.pulses().values()]
        )
        expected, missed = shots * (x[4] + x[5] * populations), shots - counts
        squares = xlogy(counts, counts / expected) + xlogy(missed, missed / (shots - expected))
        return np.sign(counts - expected) * np.sqrt(2 * squares.clip(0))

    scales = [*fit.errors.values(), 1e-3, 1e-3]
    nearest = least_squares(residuals, [*truth, 0.03, 0.9], x_scale=scales, ftol=1e-4)
    return float(
        (residuals(np.r_[[*fit.values.values()], fit.readouts[0]]) ** 2).sum() - 2 * nearest.cost
    )


def trial(seed: int) -> Trial:
    logging.getLogger("rimsweep").setLevel(logging.ERROR)
    rng = np.random.default_rng(1000 + seed)
    chip, pulses = lab_data.random_transmon(rng), lab_data.pulses().values()
    counts = [lab_data.counted(lab_data.excited(chip, *pulse), rng) for pulse in pulses]
    experiments = [
        rimsweep.Experiment(*pulse, counts=own, shots=lab_data.SHOTS)
        for pulse, own in zip(pulses, counts, strict=True)
    ]
    started = time.process_time()
    fit = rimsweep.fit(_model(), experiments, _FREE)
    seconds = time.process_time() - started
    covered = [abs(fit.values[k] - x) < 1.96 * fit.errors[k] for k, x in chip._asdict().items()]
    excess = _excess(fit, chip, np.concatenate(counts)) if seed < _COMPARED else np.nan
    return Trial(covered, excess, seconds)


def fitting(pool: Executor) -> int:
    """Print the tables, and return the number of targets missed."""
    trials = list(pool.map(trial, range(sized(_TRIALS, 1))))
    found = sum(own.excess < _SLACK for own in trials[:_COMPARED])
    coverage, seconds = np.mean([k.is_covered for k in trials], axis=0), [k.seconds for k in trials]
    row = [f"{found} of {len(trials[:_COMPARED])}", f"{np.median(seconds):.1f}, {max(seconds):.1f}"]
    heads = ["global minimum", "CPU seconds: median, most", *(f"{name} covered" for name in _FREE)]
    print_table("fitting", heads, [row + [f"{share:.1%}" for share in coverage]])
    missed = (found < _COMPARED - 1) + (max(seconds) > 30) + (np.abs(coverage - 0.95) > 0.03).sum()
    return int(missed) + tune_up.report()
