"""What a calibration starts from: a pulse, and systems with that pulse's slices and duration."""

import numpy as np

from rimsweep._calibration.settings import Rehearsal
from rimsweep._errors import InputError
from rimsweep._systems.protocol import Array, System
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.retiming import retimed

_WORST_START = 0.25


def for_pulse(system: Pulsed, point: Array) -> tuple[Pulsed, Array]:
    """Return the system of a controller's own slices and duration, and its amplitudes."""
    amplitudes, lengths = system.layout.pulse(point)
    if not np.allclose(lengths, lengths[0], 1e-6, 0):
        raise InputError(
            "a calibration needs equal slices; put the pulse on a clock with `export --rate`"
        )
    return retimed(system, len(lengths), float(lengths.sum())), amplitudes.copy()


def check_start(infidelity: float) -> None:
    if infidelity > _WORST_START:
        raise InputError(
            f"the pulse loses {infidelity:.2g} on the model, and a calibration needs one near its "
            "target; design it with `optimise` first"
        )


def chips_of(setting: Rehearsal) -> tuple[Pulsed, float]:
    """Return the system that a rehearsal's chips are drawn from, and the σ of those draws."""
    assert setting.system is not None
    model = Pulsed.of(setting.system)
    chip = Pulsed.of(setting.chip) if setting.chip else model
    if [*chip.keys["controls"]] != [*model.keys["controls"]]:
        raise InputError(
            f"the chip has the controls {', '.join(chip.keys['controls'])}, and the model "
            f"{', '.join(model.keys['controls'])}; give both the same, in the same order"
        )
    if (sigma := chip.sigma if setting.sigma is None else setting.sigma) is None:
        raise InputError("the chips' system states no `sigma`; give one there, or here")
    chip = chip.of({key: own for key, own in chip.keys.items() if key != "shape"})
    return retimed(chip, model.keys["slices"], model.keys["duration"]), sigma


def fidelity_seconds(setting: Rehearsal) -> float:
    return max(Pulsed.of(keys).fidelity_seconds for keys in (setting.system, setting.chip) if keys)


def stated_start(setting: Rehearsal) -> tuple[Pulsed, Array]:
    """Return a rehearsal's model, and the controller of a pulse that it gives as numbers."""
    if setting.system is None:
        raise InputError("the `pulse` needs its `system`; name that file")
    system, rows = Pulsed.of(setting.system), setting.pulse or []
    if (len(rows), *{*map(len, rows)}) != system.shape or system.has_time:
        raise InputError(
            "a `pulse` of numbers needs {} rows of {}, and a fixed duration; give those, or a "
            "file".format(*system.shape)
        )
    return system, np.ravel(rows)


def prepared(setting: Rehearsal, system: System, point: Array, thorough: bool) -> Rehearsal:
    """Return a rehearsal with this controller as its pulse, once its chips have been checked."""
    if not isinstance(system, Pulsed):
        raise InputError("a rehearsal is for pulses; give a `pulse` and its `system`")
    if thorough:
        check_start(1 - system.simulator().fidelities(point[None]).item())
    model, pulse = for_pulse(system, point)
    setting = setting.model_copy(update={"pulse": pulse.tolist(), "system": model.keys})
    chips_of(setting)
    return setting
