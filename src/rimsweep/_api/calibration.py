"""Tuning a pulse on a chip, from a lab's noisy estimates of its infidelity."""

import json
import logging
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rimsweep._api.amplitudes import Timed, pulse_points
from rimsweep._api.arguments import Array, path_of, real_array, whole
from rimsweep._api.sets import File, PulseSet
from rimsweep._api.system import System, model_of
from rimsweep._api.threads import one_thread
from rimsweep._calibration.settings import LoopSettings
from rimsweep._errors import InputError, shortened

_log = logging.getLogger(__name__)

_NOTICEABLE = 1e-5
"""The infidelity that making a pulse playable may add without a warning."""
_LARGEST = 1e6


def _told(name: str, given: ArrayLike, count: int, is_error: bool) -> Array:
    values = np.array(real_array(name, given).filled(np.nan))
    if values.shape != (count,) and not (is_error and not values.ndim):
        raise InputError(
            f"{name} must have one value for each of the {count} pulses that were asked for, "
            f"got the shape {values.shape}"
        )
    values = np.resize(values, count)
    if (wrong := ~(values >= 0 if is_error else np.abs(values) < _LARGEST)).any():
        raise InputError(
            f"{name} must be {'0 or more' if is_error else 'infidelities'}, got "
            f"{values[wrong][0]:g} for pulse {wrong.argmax()}; for a pulse that could not be "
            "measured, give any estimate and the error inf"
        )
    return np.where(values < _LARGEST, values, np.inf)


class Calibration:
    """A loop that asks a lab to measure some pulses, and from the answers improves its best one.

    Every pulse that it asks for keeps to the system's bounds, drives and shape. The estimates may
    have any constant added, and a scale that is off by a factor of two.

    Args:
        system: the model, as a `System` or its file. Its quasi-static noise, at its `sigma`, says
            how the chip is likely to differ.
        pulse: (slices, controls), a pulse that is good on the model. Its slices must be equal.
        algorithm: "newton", which probes the few directions in which the model's gate can err;
            or "spsa" or "cma-es", which move all variables.
        seed: the same seed and the same answers give the same pulses.
        duration: the pulse's, if the system's is free. It stays as it is.
        settings: `probe`, `first_shots`, `growth`, `most_shots` and `tolerance`, as in a study.

    On a chip whose drive is 5% too strong, and with exact answers:

    >>> from math import pi
    >>> qubit = System(controls={"x": "X/2", "y": "Y/2"}, target="X", duration=1, slices=4)
    >>> def on_chip(pulses):
    ...     return 1 - qubit.fidelity(pulses, errors={"x": 0.05})
    >>> loop = Calibration(qubit, [[pi, 0]] * 4)
    >>> while not loop.done:
    ...     pulses, shots = loop.ask()
    ...     loop.tell(on_chip(pulses), 1e-5)
    >>> bool(on_chip(loop.best) < 1e-5)
    True
    """

    @one_thread()
    def __init__(
        self,
        system: System | File,
        pulse: ArrayLike | PulseSet,
        *,
        algorithm: str = "newton",
        seed: int = 0,
        duration: ArrayLike | None = None,
        **settings: Any,
    ) -> None:
        from rimsweep._calibration.loop import Loop
        from rimsweep._calibration.start import for_pulse
        from rimsweep._study.loading import validated

        model = model_of(system)
        own = validated(LoopSettings, settings | {"algorithm": algorithm}, "Calibration")
        given = pulse.best if isinstance(pulse, PulseSet) else pulse
        points, shape = pulse_points("pulse", given, duration, model)
        if len(points) != 1:
            raise InputError(
                f"pulse must be one pulse, got {shape}; pick one, such as a set's best"
            )
        self._loop = loop = Loop(*for_pulse(model, points[0]), own, whole("seed", seed))
        self._is_timed = loop.system != model
        before, after = System._of(loop.system).fidelity([loop.pulse, loop.best])
        if abs(before - after) > _NOTICEABLE:
            _log.warning(
                "The pulse is beyond the system's limits or shape. The loop starts from the "
                "nearest within them, which loses %.2g on the model in place of %.2g.",
                *(1 - after, 1 - before),
            )

    def _timed(self, pulses: Array) -> Array:
        """Let pulses carry their times, where the user's system does not fix them."""
        if not self._is_timed:
            return pulses
        durations = np.full(pulses.shape[:-2], self._loop.system.keys["duration"])
        return Timed.of(
            pulses, durations, durations[..., None] / pulses.shape[-2] + 0 * pulses[..., 0]
        )

    @one_thread()
    def ask(self) -> tuple[Array, NDArray[np.int64]]:
        """The pulses to measure next, and the shots wanted for each. They stay until `tell`.

        Returns:
            The pulses (n, slices, controls) and the shots (n,).
        """
        pulses, shots = self._loop.ask()
        return self._timed(pulses), shots

    @one_thread()
    def tell(self, estimates: ArrayLike, errors: ArrayLike) -> None:
        """Take the measurements of the pulses that were asked for. A refusal changes nothing.

        Args:
            estimates: (n,), each pulse's infidelity, in the order of `ask`.
            errors: (n,) or one for all, their standard errors. With inf, "newton" ignores one.
        """
        if self._loop.asked is None:
            raise InputError("there are no pulses to tell of; call `ask` before each `tell`")
        count = len(self._loop.asked[1])
        self._loop.tell(
            _told("estimates", estimates, count, False), _told("errors", errors, count, True)
        )

    @property
    def best(self) -> Array:
        """The pulse to use, (slices, controls). It is inferred, and was not itself measured."""
        return self._timed(self._loop.best.copy())

    @property
    def rounds(self) -> int:
        """The number of rounds that have been told."""
        return len(self._loop.rounds)

    @property
    def shots(self) -> int:
        """The shots of all those rounds."""
        return self._loop.shots

    @property
    def waveforms(self) -> int:
        """The pulses of all those rounds."""
        return sum(len(told.shots) for told in self._loop.rounds)

    @property
    def excess(self) -> float:
        """The infidelity that more calibration is expected to remove. Only "newton" knows it."""
        return self._loop.tuner.excess

    @property
    def done(self) -> bool:
        """Whether more shots will not help. The loop can still go on, to follow a drift."""
        return bool(self._loop.tuner.verdict)

    def __repr__(self) -> str:
        spent = f"After {self.shots:,} shots on {self.waveforms:,} waveforms"
        if np.isnan(self.excess):
            return f"{spent}, {self._loop.settings.algorithm} cannot say how good its pulse is."
        verdict = self._loop.tuner.verdict
        ending = f"More will not help, as {verdict}." if verdict else "More will help."
        return f"{spent}, the pulse is about {self.excess:.1e} from the best within reach. {ending}"

    def save(self, path: File) -> None:
        """Write the loop as JSON that needs no other file, at any time between its calls.

        Args:
            path: the file, which appears whole or not at all.
        """
        from rimsweep._storage.atomic import write_bytes

        keys = self._loop.as_keys() | {"is_timed": self._is_timed}
        write_bytes(path_of("path", path), json.dumps(keys).encode())

    @classmethod
    @one_thread()
    def load(cls, path: File) -> Self:
        """Read a saved loop, which goes on with the same next `ask`.

        Args:
            path: a file from `save`.
        """
        from rimsweep._calibration.loop import Loop, read_keys

        own, keys = cls.__new__(cls), read_keys(path_of("path", path))
        try:
            own._loop, own._is_timed = Loop.of_keys(keys), bool(keys.get("is_timed"))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged ({shortened(str(error))}); use an earlier copy"
            ) from None
        return own
