"""Fitting a system to a lab's experiments, and the result of that."""

import logging
import reprlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rimsweep._api.arguments import Array, numbers, path_of, whole
from rimsweep._api.experiment import Experiment
from rimsweep._api.sets import File
from rimsweep._api.system import System, system_of
from rimsweep._api.threads import one_thread
from rimsweep._errors import InputError
from rimsweep._fitting.data import Run
from rimsweep._fitting.unknowns import Unknowns
from rimsweep._systems.pulsed.model import Pulsed

if TYPE_CHECKING:
    from rimsweep._fitting.estimate import Estimate

_log = logging.getLogger(__name__)

_TOLERANCE = 1e-5
"""The most by which the steps or the mean over the noise may miss a predicted population."""


def _run_of(name: str, experiment: object, controls: tuple[str, ...]) -> Run:
    if not isinstance(experiment, Experiment):
        raise InputError(f"{name} must be a rimsweep.Experiment, got {reprlib.repr(experiment)}")
    if (count := experiment._run.amplitudes.shape[2]) != len(controls):
        raise InputError(
            f"{name} has amplitudes for {count} controls, and the system has {len(controls)}; "
            f"give one for each of {', '.join(controls)} on the last axis"
        )
    return experiment._run


def _with_error(value: float, error: float) -> tuple[str, str]:
    """Spell a value to the second digit of its error, and that error."""
    digits = np.floor(np.log10(abs(value) + error)) - np.floor(np.log10(error)) + 2
    return f"{value:.{int(digits)}g}", f"{error:.2g}"


class Fit:
    """The values of a system's parameters that best explain some experiments, as `fit` gives them.

    Printed, it is a table with any warnings.

    Attributes:
        values, errors: each free parameter's value and standard error, by name.
        covariance: (free, free), in the order of `values`.
        chi2: χ² for each degree of freedom, which is near 1 for a right model. It counts the points
            whose errors are known, and is 1 by construction if there are none.
        readouts: each experiment's fitted offset and contrast.
        rivals: other minima that the data cannot exclude, each as a `Fit`.
        excess: a rival's χ² above that of the best fit, in all.
        warnings: the reasons to distrust the fit, which were also logged.

    >>> qubit = System(parameters={"g": 1}, controls="g*X/2", target="X", duration=1, slices=1)
    >>> rabi = Experiment(np.arange(6.0)[:, None, None], 1, counts=[1, 33, 86, 96, 47, 4], shots=99)
    >>> found = fit(qubit, rabi, free={"g": (0.5, 2)})
    >>> round(found.values["g"], 1), found.predict(Experiment([[[2.6]]], 1)).round(1)
    (1.2, array([1.]))
    """

    def __init__(
        self, estimate: "Estimate", runs: list[Run], controls: tuple[str, ...], lowest: float
    ) -> None:
        self._estimate, self._runs, self._controls = estimate, runs, controls
        names, self.covariance = estimate.unknowns.names, estimate.covariance
        self.values = dict(zip(names, estimate.values.tolist(), strict=True))
        self.errors = dict(zip(names, np.sqrt(self.covariance.diagonal()).tolist(), strict=True))
        self.chi2, self.excess = estimate.chi2, float(estimate.minimum.misfit - lowest)
        firsts = np.cumsum([0, *map(len, runs[:-1])])
        self.readouts = [(low, high - low) for low, high in estimate.at.readouts[firsts].tolist()]
        self.rivals: list[Fit] = []
        self.warnings: list[str] = []

    @cached_property
    def system(self) -> System:
        """The system at the fitted values, with their covariance as the noise entry `fit`.

        It states its `sigma`, so `optimise` and `sample` count that uncertainty by default.
        """
        own = self._estimate
        try:
            keys, written = own.unknowns.fitted(own.minimum.unit, own.covariance)
        except ValueError as error:
            raise InputError(f"at the fitted values, {error}") from None
        return System._of(Pulsed.of(keys), written)

    @one_thread()
    def predict(self, experiment: Experiment) -> Array:
        """The model's prediction for each point of an experiment, whether it was fitted or not.

        For counts, and for an experiment without data, it is the chance of a count, with the
        readout's errors if any counts were fitted. For a signal it is in that signal's units.

        Args:
            experiment: an `Experiment`. One with a signal gets an offset and a contrast of its own.
        """
        from rimsweep._fitting.estimate import accurate, predictions_at
        from rimsweep._fitting.likelihood import Likelihood

        run, own = _run_of("experiment", experiment, self._controls), self._estimate
        [predict], rows = predictions_at(own.unknowns, [run], own.minimum.unit), np.arange(len(run))
        accurate(predict, len(run), own.minimum.unit, _TOLERANCE)
        populations = predict(own.minimum.unit[None], rows)
        if run.measured is not None and run.shots is None:
            return Likelihood([run], [rows], 0.0)(populations).predicted.reshape(experiment._shape)
        counted = (k for k, fitted in enumerate(self._runs) if fitted.shots is not None)
        offset, contrast = next((self.readouts[number] for number in counted), (0.0, 1.0))
        return (offset + contrast * populations).reshape(experiment._shape)

    def plot(self, path: File) -> None:
        """Draw each experiment's data, prediction and residuals.

        Args:
            path: the figure's file, whose ending gives its format, such as .png or .pdf.
        """
        from rimsweep._figures.fit import Trace, draw_fit

        own, traces = self._estimate, []
        for number, run in enumerate(self._runs):
            rows = own.likelihood.run_of_point == number
            compared = own.likelihood.data[rows], own.at.predicted[rows], own.at.deviations[rows]
            traces.append(Trace(run.amplitudes, run.lengths, *compared, run.shots is not None))
        draw_fit(traces, self._controls, path_of("path", path))

    def __repr__(self) -> str:
        rows = [("parameter", "value", "error")]
        rows += [(name, *_with_error(x, self.errors[name])) for name, x in self.values.items()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        freedom = self._estimate.freedom.sum()
        lines.append(f"χ² is {self.chi2:.2f} for each of {freedom:,.0f} degrees of freedom.")
        if not self._estimate.likelihood.has_known_errors.any():
            lines[-1] = "The errors come from the signals' own scatter, so χ² tests nothing."
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


def _ranges(free: Any) -> dict[str, Array]:
    if not isinstance(free, Mapping) or not free:
        raise InputError("free must give each parameter its range, such as {'T1': (1e3, 1e5)}")
    ranges = {
        name: numbers(f"free[{name!r}]", free[name], -1e100, 1e100, range(2)) for name in free
    }
    for name, ends in ranges.items():
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(f"free[{name!r}] must be (lowest, highest), got {free[name]!r}")
    return ranges


def _check_enough(runs: list[Run], free: int) -> None:
    """Refuse data with fewer points than unknowns, in all or for one signal."""
    own = [2 + (not run.has_known_errors) for run in runs if run.shots is None]
    unknowns = free + sum(own) + 2 * any(run.shots is not None for run in runs)
    for number, run in enumerate(runs):
        if run.measured is None:
            raise InputError(f"experiments[{number}] has no data; give it counts or a signal")
    if (points := sum(map(len, runs))) < unknowns:
        raise InputError(
            f"there are {unknowns} unknowns, with the offsets and contrasts, and only {points} "
            "points; measure more, or free fewer parameters"
        )
    for number, run in enumerate(runs):
        if run.shots is None and len(run) < 3:
            raise InputError(
                f"experiments[{number}] has fewer than 3 points, which its own offset and contrast "
                "would match exactly; measure more, or drop it"
            )


@one_thread()
def fit(
    system: System | File,
    experiments: Experiment | Sequence[Experiment],
    free: Mapping[str, tuple[float, float]],
    *,
    sigma: float | None = None,
    seed: int = 0,
) -> Fit:
    """Find the values of a system's parameters that best explain a lab's measurements.

    The search covers the whole of each range, and needs no first guess. The system's target, its
    duration and its limits play no part. Warnings go to the `rimsweep` logger.

    Args:
        system: a `System` with `parameters`, or its file.
        experiments: the measurements, all fitted together.
        free: the (lowest, highest) value of each parameter to fit. It may be in a coefficient, a
            rate, a noise's scale or the filter.
        sigma: the σ at which the predictions are averaged over the system's noise. By default it
            is the system's own; without one, 1 if a scale is free, and else 0.
        seed: the same seed gives the same fit.

    Returns:
        A `Fit`, whose `system` is ready for `optimise`.

    >>> qubit = System(
    ...     parameters={"gain": 1}, controls="gain*X/2", target="X", duration=1, slices=1
    ... )
    >>> drive = np.linspace(0, 10, 21)
    >>> counts = np.round(1000 * np.sin(1.25 * drive / 2) ** 2)
    >>> rabi = Experiment(drive[:, None, None], 1, counts=counts, shots=1000)
    >>> round(fit(qubit, [rabi], free={"gain": (0.1, 3)}).values["gain"], 2)
    1.25
    """
    from rimsweep._fitting.doubts import doubts
    from rimsweep._fitting.estimate import estimates

    own, ranges = system_of(system), _ranges(free)
    listed = experiments if isinstance(experiments, list | tuple) else [experiments]
    runs = [_run_of(f"experiments[{k}]", one, own.controls) for k, one in enumerate(listed)]
    _check_enough(runs, len(ranges))
    level = own.sigma if sigma is None else float(numbers("sigma", sigma, 0, 50, range(1)))
    unknowns = Unknowns(own._written, ranges, level)
    best, *rivals = found = estimates(unknowns, runs, whole("seed", seed))
    warnings = [*doubts(best, rivals)]
    if level is None and not unknowns.sigma and own._written.keys.get("noise"):
        warnings.append(
            "The system states no `sigma`, so the fit and its `system` leave its noise out. "
            "Pass sigma= to keep it."
        )
    for warning in warnings:
        _log.warning("%s", warning)
    result, *others = (Fit(one, runs, own.controls, best.minimum.misfit) for one in found)
    result.rivals, result.warnings = others, warnings
    return result
