"""A calibration's rounds of asking and telling, and the file that holds them.

The file has no algorithm's state, only what was asked and told. Loading tells it all again.
"""

import json
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np

from rimsweep._calibration.blind import CmaEs, Spsa
from rimsweep._calibration.directions import Directions
from rimsweep._calibration.newton import Newton
from rimsweep._calibration.rounds import Round, Shots, Tuner
from rimsweep._calibration.settings import LoopSettings
from rimsweep._errors import InputError
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.model import Pulsed

FORMAT, FORMAT_VERSION = "rimsweep calibration", 4
_TUNERS: dict[str, Callable[[Directions, LoopSettings], Tuner]] = {
    "newton": Newton,
    "spsa": Spsa,
    "cma-es": CmaEs,
}


class Loop:
    """The calibration of one pulse (slices, controls), on a system of its slices and duration."""

    def __init__(self, system: Pulsed, pulse: Array, settings: LoopSettings, seed: int) -> None:
        self.system, self.pulse, self.settings, self._seed = system, pulse, settings, seed
        self.directions = Directions(system, pulse)
        self.tuner: Tuner = _TUNERS[settings.algorithm](self.directions, settings)
        self.rounds: list[Round] = []
        self.bests = [self.tuner.best]
        """The variables of the best pulse at the start, and after each round."""
        self.asked: tuple[Array, Shots] | None = None

    @property
    def best(self) -> Array:
        return self.directions.pulses(self.tuner.best[None])[0]

    @property
    def shots(self) -> int:
        return sum(int(told.shots.sum()) for told in self.rounds)

    def ask(self) -> tuple[Array, Shots]:
        """Return the pulses to measure and their shots, which stay the same until they are told."""
        if self.asked is None:
            self.asked = self.tuner.ask(stream(self._seed, "calibration", len(self.rounds)))
        return self.directions.pulses(self.asked[0]).copy(), self.asked[1].copy()

    def tell(self, estimates: Array, errors: Array) -> None:
        assert self.asked is not None
        tuner = copy(self.tuner)  # so that an interrupted round leaves no trace
        tuner.tell(told := Round(*self.asked, estimates, errors))
        self.tuner = tuner
        self.rounds.append(told)
        self.bests.append(self.tuner.best)
        self.asked = None

    def as_keys(self) -> dict[str, Any]:
        """Return all that `of_keys` needs, as JSON can hold it. An infinite error is null there."""
        rounds = [{k: own.tolist() for k, own in told._asdict().items()} for told in self.rounds]
        for told in rounds:
            told["errors"] = [own if np.isfinite(own) else None for own in told["errors"]]
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "settings": self.settings.model_dump(),
            "seed": self._seed,
            "system": self.system.keys,
            "pulse": self.pulse.tolist(),
            "rounds": rounds,
            "asked": self.asked and [own.tolist() for own in self.asked],
        }

    @classmethod
    def of_keys(cls, keys: dict[str, Any]) -> Self:
        system = Pulsed.of(canonical(keys["system"], "system", Path()))
        pulse = np.array(keys["pulse"], float).reshape(system.shape)
        loop = cls(system, pulse, LoopSettings.model_validate(keys["settings"]), int(keys["seed"]))
        for told in keys["rounds"]:
            loop._asked_again(told["variables"], told["shots"])
            estimates, errors = np.array([told["estimates"], told["errors"]], float).reshape(
                2, len(told["shots"])
            )
            loop.tell(estimates, np.nan_to_num(errors, nan=np.inf))
        if keys["asked"]:
            loop._asked_again(*keys["asked"])
        return loop

    def _asked_again(self, variables: list[list[float]], shots: list[int]) -> None:
        """Ask as before, and take the stored pulses, from which rounding may have moved these."""
        self.ask()
        shape = len(shots), len(self.tuner.best)
        self.asked = np.array(variables, float).reshape(shape), np.array(shots, np.int64)


def read_keys(path: Path) -> dict[str, Any]:
    """Read a saved loop's keys, and refuse any other file."""
    try:
        keys = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check its path") from None
    except (ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict) or keys.get("format") != FORMAT:
        raise InputError(f"{path} is no saved calibration, or is cut short; give one from `save`")
    if keys.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{path} was saved by a newer rimsweep; upgrade this one")
    return keys
