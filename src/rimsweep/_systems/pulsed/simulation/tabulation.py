"""A table of every strength and rate in every step of some samples, and the chain rule back.

A value goes from the slices through the filter, then the noise, and then into the coefficients.
Where those change within an interval, they are taken at its two Gauss nodes and mixed into two
steps, which is the commutator-free Magnus step of fourth order. Nothing here compiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rimsweep._systems.pulsed.definition.parameters import TIME
from rimsweep._systems.pulsed.device import Device
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.kernels.sizes import INSTANT
from rimsweep._systems.pulsed.notation.formulas import Value
from rimsweep._systems.pulsed.steps.noise import single_errors
from rimsweep._systems.pulsed.steps.timeline import Steps
from rimsweep._systems.pulsed.steps.uncertain_line import Blend

_BEYOND_NODES = 1 / np.sqrt(3) - 0.5
"""How far a step's value lies beyond its node's, as a share of the two nodes' difference."""
_LARGEST_AREA = 1e12
"""The largest strength times the whole time that counts as finite."""
_SHORTEST = 1e-60
"""A length added to every step, so that a pulse of no duration still has a slope by that."""


def mix_nodes(at_nodes: Reals, out: Reals) -> Reals:
    """Write the steps' values for these values at the nodes, on the last axis, into `out`.

    The map is its own transpose.
    """
    first, second = at_nodes[..., ::2], at_nodes[..., 1::2]
    tilt = _BEYOND_NODES * (second - first)
    np.subtract(first, tilt, out=out[..., ::2])
    np.add(second, tilt, out=out[..., 1::2])
    return out


@dataclass(eq=False)
class Table:
    """The strengths and rates of n pulses under `each` perturbations, as the kernels take them.

    `gammas` has every error, as an array that broadcasts to (n, each, steps). Without it there is
    no noise. A sample is *lost* if a coefficient is not finite in it, and then its values are 0.
    """

    system: Device
    steps: Steps
    gammas: Sequence[Value] | None = None
    each: int = 1

    def __post_init__(self) -> None:
        system, steps, coefficients = self.system, self.steps, self.system.coefficients
        self._shape = count, each, length = len(steps.lengths), self.each, steps.lengths.shape[1]
        zeros = [np.float64(0)] * len(coefficients.errors)
        inputs = dict(zip(coefficients.errors, self.gammas or zeros, strict=True))
        self._settings = coefficients.settings.evaluated(inputs)
        self._blends, is_lost = self._filters()
        controls = [*np.ascontiguousarray(np.moveaxis(steps.values[:, None], 3, 0))]
        for blend in self._blends:
            assert steps.timeline
            passed = blend.passed(steps.timeline, steps.amplitudes)
            for place, control in enumerate(blend.controls):
                controls[control] = passed[..., place]
        inputs |= dict(zip(coefficients.controls, controls, strict=True))
        inputs |= (
            {TIME: steps.timeline.intervals.nodes} if system.at_nodes and steps.timeline else {}
        )
        self._slots = coefficients.formulas.evaluated(inputs)

        has_frame, terms = "frame" in system.keys["target"], len(coefficients.terms)
        self.columns = [
            k + has_frame * (k >= terms) for k in range(len(coefficients.formulas.results))
        ]
        values = np.zeros((count, each, length + has_frame, len(self.columns) + has_frame))
        with np.errstate(all="ignore"):
            for column, slot in zip(self.columns, coefficients.formulas.results, strict=True):
                own, out = self._slots[slot], values[:, :, :length, column]
                if system.at_nodes and np.shape(own)[-1:] == (length,):
                    mix_nodes(own, out)
                else:
                    out[...] = own
            self.values = values = values.reshape(count * each, *values.shape[2:])
            """The strengths and rates (n·each, steps, T + J), with any frame's term and step."""
            self.lengths = (steps.lengths + _SHORTEST).repeat(each, axis=0)
            times, flat = self.lengths.sum(axis=1), values.reshape(len(values), -1)
            areas = np.sqrt(np.einsum("sk,sk->s", flat, flat) / length) * times
        self.is_lost = ~(areas < _LARGEST_AREA) | np.broadcast_to(is_lost, (count, each)).ravel()
        values[self.is_lost] = 0
        if has_frame:
            values[:, -1, terms] = times / INSTANT
            self.lengths = np.c_[self.lengths, np.full(len(times), INSTANT)]

    def _filters(self) -> tuple[list[Blend], Value]:
        """Return each sample's own filters, and whether its settings leave it without any."""
        if not (self.gammas and (line := self.system.uncertain_line)):
            return [], np.array(False)
        own = (self._settings[slot] for slot in self.system.coefficients.settings.results)
        settings = np.array(np.broadcast_arrays(*own, np.empty((1, self.each, 1)))[:-1])[..., 0]
        coordinates = line.coordinates(settings)
        return [*line.blends(np.nan_to_num(coordinates))], np.isnan(coordinates).any(axis=0)

    @property
    def cause(self) -> str:
        """What has gone wrong in the lost samples, in words."""
        keys, own = self.system.keys, self.system.coefficients
        names = [TIME, *keys["controls"], *(e["name"] for _, e in single_errors(keys["noise"]))]
        words = dict(zip([TIME, *own.controls, *own.errors], names, strict=True))
        for slot, value in enumerate(self._slots):
            if not np.isfinite(value).all():
                named = (words[name] for name in words if name in own.formulas.needs(slot))
                return f"a coefficient of {', '.join(dict.fromkeys(named))} is not finite"
        return "a coefficient is not finite, or a filter's bandwidth or time is not above 0"

    def _by_input(self, by_value: Reals, names: list[str]) -> list[Reals]:
        """Convert slopes by the values into those by these inputs, each as (n, each, steps).

        `by_value` may lack the rates.
        """
        slopes = by_value.reshape(*self._shape[:2], *by_value.shape[1:])[:, :, : self._shape[2]]
        formulas, by_result = self.system.coefficients.formulas, []
        for column, slot in zip(self.columns, formulas.results, strict=True):
            is_needed = column < slopes.shape[3] and not formulas.needs(slot).isdisjoint(names)
            own: Value = slopes[..., column] if is_needed else 0.0
            by_result.append(
                mix_nodes(own, np.empty(self._shape)) if is_needed and self.system.at_nodes else own
            )
        found = formulas.pulled_back(self._slots, by_result, {*names})
        kept = [np.broadcast_to(found[name], self._shape) for name in names]
        is_lost = self.is_lost.reshape(*self._shape[:2], 1)
        return [np.where(is_lost, 0, own) for own in kept] if is_lost.any() else kept

    def pull_back(self, by_value: Reals) -> tuple[Reals, Reals]:
        """Convert slopes by the values into each pulse's by its amplitudes and by its duration.

        The samples' slopes are added up. A free duration stretches every step, and the time.
        """
        steps, own, is_free = self.steps, self.system.coefficients, self.system.has_time
        slopes = self._by_input(by_value, own.controls + [TIME] * (is_free and own.is_timed))
        by_duration = np.zeros(len(steps.lengths))
        if is_free:
            by_area = np.einsum("skc,skc->s", by_value, self.values[..., : by_value.shape[2]])
            by_duration = by_area.reshape(self._shape[:2]).sum(axis=1)
            if own.is_timed and steps.timeline:
                by_duration += slopes.pop().sum(axis=1) @ steps.timeline.intervals.nodes
            by_duration /= (steps.lengths + _SHORTEST).sum(axis=1)
        by_step = np.stack([slope.sum(axis=1) for slope in slopes], axis=2)
        by_amplitude = steps.timeline.pull_back(by_step) if steps.timeline else by_step
        for blend in self._blends:
            assert steps.timeline
            by_sample = np.stack([slopes[control] for control in blend.controls], axis=3)
            by_amplitude[..., blend.controls] = blend.passed_back(steps.timeline, by_sample)
        return by_amplitude, by_duration

    def by_errors(self, by_value: Reals) -> Reals:
        """Convert slopes by a noiseless table into those by each error: (errors, n, steps).

        An error's effect through the filter is put into the first step.
        """
        own, steps = self.system.coefficients, self.steps
        slopes = np.array(self._by_input(by_value, own.errors + own.controls))[:, :, 0]
        by_error, by_control = np.split(slopes, [len(own.errors)])
        if (line := self.system.uncertain_line) and steps.timeline:
            by_setting = line.by_settings(
                steps.timeline, steps.amplitudes, np.dstack([*by_control])
            )
            through = own.settings.pulled_back(self._settings, by_setting, {*own.errors})
            for name, slope in zip(own.errors, by_error, strict=True):
                slope[:, 0] += through[name]
        return by_error
