"""One pulse as a generator plays it: resampled for its clock, and perhaps as a Bruker shape."""

import hashlib
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from rimsweep._errors import InputError, suggestion
from rimsweep._intake.formats.bruker import shape_text
from rimsweep._intake.notes import listing, warn
from rimsweep._intake.pulses.limits import excess
from rimsweep._intake.pulses.pulses import PulseFile
from rimsweep._intake.tables.cells import Array
from rimsweep._study.model import Reading
from rimsweep._systems.protocol import System
from rimsweep._systems.pulsed.definition.canonical import MAX_OWN_SLICES
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.numbers import real_number
from rimsweep._systems.pulsed.pulses.layout import averaged
from rimsweep._systems.pulsed.retiming import retimed

_WHOLE = 1e-6
"""The distance, in samples, within which a slice's edge counts as on a tick of the clock."""
_TYPED = 1e-7
"""The relative rounding error of a sample time that is typed with eight digits."""
_MOST_COMMON = 4096
"""The most equal slices that unequal ones may be cut into, unless `--sample-time` is given."""


def worked_out(text: str) -> float | str:
    """Evaluate an option that is an expression, such as `1/2.4`.

    A plain number, and any text that is no expression, is returned as it is.
    """
    with suppress(ValueError):
        float(text)
        return text
    with suppress(ValueError):
        return real_number(text)
    return text


def number_of(option: str, text: str, example: str) -> float:
    """Read an option's number above 0, which may be an expression."""
    with suppress(ValueError):
        if 0 < (number := float(worked_out(text))) < math.inf:
            return number
    raise InputError(f"{option} must be a number above 0 such as {example}, got {text[:40]!r}")


@dataclass(frozen=True)
class Played:
    """One pulse as the generator plays it, before any filter.

    It has `amplitudes` (slices, controls) and the slices' `lengths`, and ends with an `idle` time
    at zero amplitude.
    """

    system: Pulsed
    amplitudes: Array
    lengths: Array
    idle: float = 0.0

    @classmethod
    def of(cls, system: System, point: Array) -> Self:
        """Return the pulse that the controller `point` holds, without its slices of length 0."""
        assert isinstance(system, Pulsed)
        amplitudes, lengths = system.layout.pulse(point)
        if not lengths.any():
            raise InputError("the pulse lasts no time; pick another with --controller")
        return cls(system, amplitudes[lengths > 0], lengths[lengths > 0])

    @property
    def point(self) -> Array:
        """The pulse as a controller of its system, with any idle time as a last slice."""
        rest = ((0, int(self.idle > 0)), (0, 0))
        lengths = np.pad(self.lengths, rest[0], constant_values=self.idle)
        return self.system.layout.of_steps(np.pad(self.amplitudes, rest)[None], lengths[None])[0]

    @property
    def fidelity(self) -> float:
        return float(self.system.simulator().fidelities(self.point[None]).item())

    def _ticks(self, tick: float) -> tuple[float, float]:
        """Return the pulse's duration in samples, and how near to a whole number is that one."""
        duration = float(self.lengths.sum())
        if not 1 - _WHOLE <= (ticks := duration / tick if tick > 0 else 0) <= MAX_OWN_SLICES - 1:
            raise InputError(
                f"--sample-time must be from {duration / (MAX_OWN_SLICES - 1):.3g} to the pulse's "
                f"duration, {duration:.8g}, in the system's units; got {tick:g}, which is 1/--rate"
            )
        return ticks, max(_WHOLE, _TYPED * ticks)

    def in_blocks(self, tick: float, block: int) -> Self:
        """Resample the pulse, and add samples of 0 until it fills whole blocks of so many.

        Where that outlasts a fixed duration, the result's system is as much longer.
        """
        ticks, slack = self._ticks(tick)
        if (count := math.ceil((ticks - slack) / block) * block) >= MAX_OWN_SLICES:
            raise InputError(f"the pulse would have {count:,} samples; lower --granularity")
        if count - ticks <= slack:
            return self.on_clock(tick)
        idling = np.pad(self.amplitudes, ((0, 1), (0, 0)))
        amplitudes = averaged(idling, np.append(self.lengths, (count - ticks) * tick), count)
        amplitudes[math.ceil(ticks - slack) :] = 0
        system = self.system
        if not system.has_time:
            system = retimed(system, system.keys["slices"], count * tick)
        return type(self)(system, amplitudes, np.full(count, tick))

    def on_clock(self, tick: float) -> Self:
        """Resample the pulse for a generator whose samples each last `tick`.

        Each sample is the mean of what it covers. A pulse that is no whole number of samples is
        stretched to the next whole number or, within a fixed duration, squeezed to the last and
        followed by idle time. Either way its area is kept, except that a nonlinear control, such as
        a flux on a resonance, keeps its amplitude.
        """
        duration, is_free = float(self.lengths.sum()), self.system.has_time
        ticks, slack = self._ticks(tick)
        count = math.ceil(ticks - slack) if is_free else math.floor(ticks + slack)
        amplitudes = averaged(self.amplitudes, self.lengths, count)
        if abs(count - ticks) <= slack:
            return replace(self, amplitudes=amplitudes, lengths=np.full(count, duration / count))
        idle = 0.0 if is_free else duration - count * tick
        own = replace(
            self,
            amplitudes=np.where(self.system.nonlinear, amplitudes, amplitudes * ticks / count),
            lengths=np.full(count, tick),
            idle=idle,
        )
        kept = "the area of its linear controls" if self.system.nonlinear.any() else "its area"
        how = "stretched" if is_free else "squeezed"
        warn(
            f"the duration {duration:.8g} is {ticks:.6g} samples, so the pulse is {how} to "
            f"{count:,}, with {kept} kept" + f", and then rests for {idle:.6g}" * (idle > 0) + "."
        )
        if left := excess(self.system, own.point[None]):
            warn(f"on the clock, {left}.")
        return own

    def on_equal_slices(self) -> Self:
        """Cut the pulse into the fewest equal slices that keep its edges and each slice's area."""
        edges = np.cumsum(self.lengths) / self.lengths.sum()
        sizes = np.abs(self.amplitudes).sum(axis=1)
        for count in range(len(edges), max(len(edges), _MOST_COMMON) + 1):
            if np.abs(edges * count - np.round(edges * count)).max() <= _WHOLE:
                repeats = np.diff(np.round(edges * count), prepend=0).astype(int)
                lengths = np.full(count, self.lengths.sum() / count)
                moved = sizes @ np.abs(repeats * lengths[0] - self.lengths)
                if moved <= 2 * _WHOLE * (sizes @ self.lengths):
                    amplitudes = self.amplitudes.repeat(repeats, axis=0)
                    return replace(self, amplitudes=amplitudes, lengths=lengths)
        raise InputError("this format has equal slices, and the pulse has not; give --sample-time")

    @property
    def drives(self) -> list[tuple[int, ...]]:
        """The indices of each drive's controls. One that is in no drive counts as a drive."""
        file = PulseFile(Path(), self.system, Reading())
        alone = [(at,) for at in range(len(file.controls)) if not any(at in x for x in file.drives)]
        return [*file.drives, *alone]

    def _drive(self, control: str | None) -> tuple[int, ...]:
        """Return the indices of the controls of the one drive that a Bruker shape is to hold.

        That is the drive with `control`, or else the only one that the pulse uses.
        """
        file, drives = PulseFile(Path(), self.system, Reading()), self.drives
        used = [own for own in drives if self.amplitudes[:, own].any()] or drives[:1]
        if control is None and len(used) > 1:
            choices = listing(f"--drive {file.controls[own[0]]}" for own in used)
            pairing = "" if file.drives else "; the system's `drives` would pair its controls"
            raise InputError(
                f"a Bruker shape holds one drive, and this pulse has {len(used)}; write a file "
                f"for each, with {choices}{pairing}"
            )
        if control is None:
            return used[0]
        if (place := file.control(control)) is None:
            raise InputError(
                f"--drive names no control {control!r}; {suggestion(control, file.controls)}"
            )
        if others := [file.controls[at] for own in used if place not in own for at in own]:
            warn(f"the shape leaves out {listing(others)}; score it together with their shapes.")
        return next(own for own in drives if place in own)

    def as_bruker(self, title: str, control: str | None) -> str:
        """Return the text of a Bruker shape file for one drive. The slices must be equal.

        If the pulse uses several drives, `control` picks one by naming one of its controls.
        """
        places, names = self._drive(control), list(self.system.keys["controls"])
        stated: dict[str, object] = {"DURATION": float(self.lengths.sum())}
        stated |= {"IDLE": float(self.idle)} if self.idle else {}
        stated["CONTROLS"] = [names[place] for place in places]
        stated["PULSE"] = hashlib.sha256(self.point.tobytes()).hexdigest()[:12]
        return shape_text(title, self.amplitudes[:, places], stated)
