"""The jobs of a study's `calibration`: one for each algorithm on each chip."""

from pathlib import Path

from rimsweep._calibration.settings import RehearsalJob
from rimsweep._calibration.start import prepared, stated_start
from rimsweep._errors import InputError
from rimsweep._names import as_folder
from rimsweep._study.model import Reading, Study
from rimsweep._systems.protocol import Array, System


def _start(study: Study) -> tuple[System, Array]:
    """Return the model of a rehearsal, and its starting pulse as a controller."""
    own = study.calibration
    if isinstance(own.pulse, str):
        from rimsweep._intake.controllers import first_choice, read_controllers

        found, *_ = read_controllers(Path(own.pulse), Reading(system=own.system), simulate=False)
        return found.point.problem, found.points[first_choice(Path(own.pulse), found)]
    return stated_start(own)


def with_pulse_read(study: Study, thorough: bool) -> Study:
    """Return the study with any rehearsal's pulse as numbers, so that no job reads its file."""
    if study.calibration.pulse is None:
        return study
    try:
        setting = prepared(study.calibration, *_start(study), thorough)
    except InputError as error:
        raise InputError(f"calibration: {error}") from None
    return study.model_copy(update={"calibration": setting})


def rehearsals(study: Study) -> dict[str, RehearsalJob]:
    """Return the jobs by their keys. What only the tables depend on is no part of a job."""
    own = study.calibration
    setting = own.model_copy(update={"chips": 1, "goal": 0.5})
    return {
        f"{as_folder(entrant.title)}/chip{number}": RehearsalJob.model_construct(
            setting=setting.model_copy(update={"algorithms": [entrant]}),
            number=number,
            seed=study.seed,
        )
        for entrant in own.algorithms * (own.pulse is not None)
        for number in range(own.chips)
    }


def notes(study: Study) -> list[str]:
    """Return the warnings about a rehearsal that may mislead."""
    own = study.calibration
    chip = own.chip or own.system
    if own.pulse is None or chip is None:
        return []
    fast = [entry["name"] for entry in chip["noise"] if entry["per_slice"] or "spectrum" in entry]
    found = [
        "The rehearsal's chips differ from the model only in ways that it knows, which flatters "
        "newton. Give `calibration` a `chip` with errors of other kinds."
    ] * (chip == own.system)
    return found + [
        f"The rehearsal leaves out the noise {name!r}, as it varies in time." for name in fast
    ]
