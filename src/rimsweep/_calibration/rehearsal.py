"""A calibration on a simulated chip, which the algorithm meets only through its counts.

A shot plays the gate n times, and fails with the chance ε + (½ − ε)·(1 − (1 − 2(r + floor))ⁿ) for
the infidelity r and the readout's error ε.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rimsweep._calibration.loop import Loop
from rimsweep._calibration.rounds import Shots
from rimsweep._calibration.settings import LoopSettings, Rehearsal, RehearsalJob
from rimsweep._calibration.start import chips_of
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.simulation.chips import Chips


def chances(infidelities: Array, setting: Rehearsal) -> Array:
    """Return the chance that a shot fails, for gates of these infidelities."""
    kept = (1 - 2 * (infidelities + setting.floor)).clip(0, 1) ** setting.repeats
    return 0.5 - (0.5 - setting.readout_error) * kept


def estimated(failures: Shots, shots: Shots, setting: Rehearsal) -> tuple[Array, Array]:
    """Return the infidelities that a lab would infer from its counts, and their standard errors.

    Where about half the shots fail, it is the least infidelity that could give as many.
    """
    share = (failures + 0.5) / (shots + 1)
    error = np.sqrt(share * (1 - share) / shots)
    gap = np.maximum(0.5 - share, error / 2)
    kept = (gap / (0.5 - setting.readout_error)) ** (1 / setting.repeats)
    return (1 - kept) / 2, error * kept / (2 * setting.repeats * gap)


class HiddenChip:
    """One draw of the chips' quasi-static noise. All algorithms meet the same for one number."""

    def __init__(self, job: RehearsalJob) -> None:
        self._job, self._pulse = job, np.array(job.setting.pulse)
        self._chips = Chips(*chips_of(job.setting), self._pulse)
        self._errors = self._chips.drawn(stream(job.seed, "chip", job.number), 1)

    def infidelities(self, pulses: Array) -> Array:
        return self._chips.infidelities(pulses, self._errors)

    def dissipation(self, pulses: Array) -> Array:
        """Return the part of these pulses' infidelities that dissipation causes."""
        return self.infidelities(pulses) - self._chips.closed.infidelities(pulses, self._errors)

    def failures(self, pulses: Array, shots: Shots, round_number: int) -> Shots:
        job = self._job
        rng = stream(job.seed, "shots", job.entrant.title, job.number, round_number)
        return rng.binomial(shots, chances(self.infidelities(pulses), job.setting))


def new_loop(job: RehearsalJob) -> Loop:
    assert job.setting.system is not None
    settings = LoopSettings.model_validate(job.entrant.model_dump(exclude={"name"}))
    seed = int(stream(job.seed, "loop", job.number).integers(2**63))
    return Loop(Pulsed.of(job.setting.system), np.array(job.setting.pulse), settings, seed)


def play(loop: Loop, failures: Callable[[Array, Shots, int], Shots], setting: Rehearsal) -> bool:
    """Play one more round if the budget has room for it, and return whether it had."""
    pulses, shots = loop.ask()
    if len(loop.rounds) == setting.rounds or loop.shots + shots.sum() > setting.shots:
        return False
    loop.tell(*estimated(failures(pulses, shots, len(loop.rounds)), shots, setting))
    return True


def course(loop: Loop, chip: HiddenChip) -> dict[str, Any]:
    """Return the columns of a finished loop's rows, for its start and for each round."""
    pulses = loop.directions.pulses(np.array(loop.bests))
    return {
        "round": [*range(len(pulses))],
        "shots": np.cumsum([0, *(told.shots.sum() for told in loop.rounds)]).tolist(),
        "waveforms": np.cumsum([0, *(len(told.shots) for told in loop.rounds)]).tolist(),
        "infidelity": chip.infidelities(pulses).tolist(),
        "dissipation": chip.dissipation(pulses).tolist(),
    }
